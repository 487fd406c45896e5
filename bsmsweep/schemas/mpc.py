"""The cascade MPC of Liu and Yoo (2016)."""

from bsmsweep.schemas.sampled import SampledController


class Mpc(SampledController):
    pass
