"""The plant, its controllers, the integrator and the scoring. Arrays in, arrays out.

Start at `solve`. The equations are in `kernel`, and the metrics in `scoring`.
"""
