"""Controllers that the integrator calls at each sample: the MPC, the test signal and users' functions."""
