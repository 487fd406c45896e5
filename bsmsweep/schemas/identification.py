"""The test from which an MPC's model is identified."""

from typing import Annotated, Literal

from pydantic import Field

from bsmsweep.schemas.base import Model, quantity

HIGHEST_ORDER = 20


class Identification(Model):
    """Single steps at all times of day on the real influent, or Liu and Yoo's (2016) test on the mean influent."""

    method: Literal["steps", "prbs"] | None = Field(
        None, description="if not set, `steps`, unless `samples` or `hold_samples` is set or protocol.rules is 1"
    )
    samples: int | None = quantity(
        None, "samples", "length of a `prbs` test; if not set, 14 days, within 1344 to 4032", ge=300, le=30000
    )
    hold_samples: int | None = quantity(
        None, "samples", "shortest time between `prbs` steps; if not set, an hour", ge=1, le=1000
    )
    amplitude: float = quantity(0.15, "1", "step to either side, over the input's steady value", gt=0, le=1)
    amplitudes: dict[str, Annotated[float, Field(gt=0, le=1e9)]] = Field(
        default_factory=dict, description="steps in an input's own unit, by input, in place of `amplitude`"
    )
    order: int | None = quantity(
        None, "", "number of states; if not set, chosen on the held-back data", ge=1, le=HIGHEST_ORDER
    )
    max_order: int = quantity(12, "", "highest order that is tried", ge=1, le=HIGHEST_ORDER)
    seed: int = quantity(1, "", "chooses the signal of a `prbs` test", ge=0, lt=2**63)

    def timing(self, sample_minutes: int) -> tuple[int, int]:
        """`samples` and `hold_samples`, with the defaults filled in."""
        return (
            self.samples or min(max(14 * 1440 // sample_minutes, 1344), 4032),
            self.hold_samples or max(60 // sample_minutes, 1),
        )
