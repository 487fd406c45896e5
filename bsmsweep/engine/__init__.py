"""The plant, its controllers, the integrator and the scoring. Arrays in, arrays out."""
