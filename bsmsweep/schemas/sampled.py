"""What the rest of the product needs to know about any sampled controller."""

from bsmsweep.schemas.base import Model, quantity


class SampledController(Model):
    """A controller that reads its measurements at fixed times and holds its outputs in between."""

    sample_minutes: int = quantity(15, "min", "time between samples", ge=1, le=1440)

    def reads(self) -> tuple[str, ...]:
        """The measurements it is given, in order."""
        raise NotImplementedError

    def drives(self) -> tuple[str, ...]:
        """The handles and `<loop>_setpoint`s it sets, in order."""
        raise NotImplementedError

    def tracks(self) -> dict[str, float]:
        """The measurements it holds at a set point, with those set points. Each is scored like a loop."""
        return {}
