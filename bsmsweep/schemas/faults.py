"""Sensors and actuators that go wrong. None does during the warm-up."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bsmsweep.schemas.base import Model, quantity
from bsmsweep.schemas.errors import shorten, suggest
from bsmsweep.schemas.loops import Measurement
from bsmsweep.schemas.protocol import LONGEST_RUN_DAYS
from bsmsweep.schemas.signals import HANDLES

MOST_FAULTS = 16
_KINDS = {"sensor": ("bias", "drift", "stuck", "dead"), "actuator": ("stuck", "capacity")}


class Fault(Model):
    """Of one sensor or one actuator: between two days, or with `per_month` in spells at seeded times."""

    enabled: bool = Field(True, description="false leaves it sound")
    sensor: Measurement | None = Field(None, description="the measurement whose sensor fails")
    actuator: str | None = Field(None, description="the handle whose actuator fails")
    kind: Literal["bias", "drift", "stuck", "dead", "capacity"] = Field(description="what goes wrong")
    size: float | None = quantity(
        None, "", "added to the reading (bias), or per day (drift); share that is lost (capacity)", ge=-1e9, le=1e9
    )
    from_day: float = quantity(0.0, "d", "when it starts, or when its spells can", ge=0, le=LONGEST_RUN_DAYS)
    until_day: float | None = quantity(None, "d", "when it is mended; if not set, never", gt=0, le=LONGEST_RUN_DAYS)
    per_month: float | None = quantity(None, "1/(30 d)", "mean number of spells", ge=0, le=1000)
    hours: float = quantity(24.0, "h", "length of a spell", ge=0.1, le=24 * LONGEST_RUN_DAYS)
    seed: int = quantity(1, "", "chooses the spells' times", ge=0, lt=2**32)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sensor is None) == (self.actuator is None):
            raise ValueError("give either a sensor or an actuator.")
        if self.actuator and self.actuator not in HANDLES:
            raise ValueError(f"actuator: {shorten(self.actuator)} is not a handle. {suggest(self.actuator, HANDLES)}")
        part = "sensor" if self.sensor else "actuator"
        if self.kind not in _KINDS[part]:
            raise ValueError(f"kind is {self.kind}; for a {part} it must be one of {', '.join(_KINDS[part])}.")
        if self.size is None and self.kind in ("bias", "drift", "capacity"):
            raise ValueError(f"size is required, because kind is {self.kind}.")
        if self.kind == "capacity" and not 0 <= (self.size or 0) <= 1:
            raise ValueError(f"size is {self.size:g}; the share of capacity that is lost must be from 0 to 1.")
        if self.until_day is not None and self.until_day <= self.from_day:
            raise ValueError(f"until_day is {self.until_day:g}; it must be after from_day, {self.from_day:g}.")
        return self
