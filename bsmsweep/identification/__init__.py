"""Makes an MPC's linear model from a test on the simulated plant, before any run that needs it.

Start at `identify`: `excitation` is the test, and `pem` the fit.
"""
