"""The slow path that tests compare the kernel with: plain equations, SciPy's integrator, and no shared code."""
