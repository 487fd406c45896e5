"""A controller written by the user."""

from bsmsweep.schemas.sampled import SampledController


class Custom(SampledController):
    pass
