"""PI loops. The two defaults are BSM1's (Alex et al. 2008, with the Lund tuning of 2009)."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from bsmsweep.schemas.base import Model, part, quantity
from bsmsweep.schemas.signals import checked_measurement

Measurement = Annotated[str, AfterValidator(checked_measurement)]
Handle = str | Annotated[dict[str, Annotated[float, Field(ge=0, le=1e6)]], Field(min_length=1)]


class FeedForward(Model):
    """Adds gain * (measurement - reference) to a loop's output."""

    measurement: Measurement = Field("q_influent", description="what is fed forward")
    gain: float = quantity(0.0, "", "output per unit of the measurement; 0 is off", ge=-1e9, le=1e9)
    reference: float = quantity(0.0, "", "the measurement at which nothing is added", ge=-1e9, le=1e9)
    one_sided: bool = Field(False, description="act only above the reference, and after the loop's own limits")


def _measurement(default: Any = ...) -> Any:
    return Field(default, description="what the loop measures")


def _handle(default: Any = ...) -> Any:
    return Field(default, description="a handle, another loop's set point, or several with their shares")


def _setpoint(default: Any = ..., unit: str = "", highest: float = 1e9) -> Any:
    return quantity(default, unit, "set point, where nothing else drives it", ge=0, le=highest)


def _gain(default: Any = ..., unit: str = "", lowest: float = -1e9) -> Any:
    return quantity(default, unit, "proportional gain K on set point minus measurement", ge=lowest, le=1e9)


def _integral_time(default: Any = ...) -> Any:
    return quantity(default, "d", "integral time T_i; null for proportional control", ge=1e-6, le=1e4)


def _tracking_time(default: Any) -> Any:
    return quantity(default, "d", "anti-windup time T_t; null for half of T_i", ge=1e-6, le=1e4)


def _bias(default: Any, unit: str = "") -> Any:
    return quantity(default, unit, "output at zero error and zero integral", ge=-1e9, le=1e9)


class Loop(Model):
    """A PI loop with back-calculation anti-windup."""

    enabled: bool = Field(True, description="false leaves the handle at its fixed value")
    measurement: Measurement = _measurement()
    handle: Handle = _handle()
    setpoint: float = _setpoint()
    gain: float = _gain()
    integral_time: float | None = _integral_time()
    tracking_time: float | None = _tracking_time(None)
    bias: float = _bias(0.0)
    min: float = quantity(0.0, "", "lowest output", ge=0, le=1e9)
    max: float | None = quantity(None, "", "highest output; if not set, the handle's BSM1 limit", ge=0, le=1e9)
    feedforward: FeedForward = part(FeedForward)

    @property
    def shares(self) -> dict[str, float]:
        """Each target gets the loop's output times its share."""
        return {self.handle: 1.0} if isinstance(self.handle, str) else self.handle


class OxygenLoop(Loop):
    measurement: Measurement = _measurement("s_o_tank5")
    handle: Handle = _handle("kla_tank5")
    setpoint: float = _setpoint(2.0, "g O2/m3", highest=60)
    gain: float = _gain(25.0, "m3/(g O2 d)", lowest=0)
    integral_time: float | None = _integral_time(0.002)
    tracking_time: float | None = _tracking_time(0.001)
    bias: float = _bias(144.0, "1/d")


class NitrateLoop(Loop):
    measurement: Measurement = _measurement("s_no_tank2")
    handle: Handle = _handle("q_internal")
    setpoint: float = _setpoint(1.0, "g N/m3", highest=1000)
    gain: float = _gain(10000.0, "m6/(g N d)")
    integral_time: float | None = _integral_time(0.025)
    tracking_time: float | None = _tracking_time(0.015)
    bias: float = _bias(18500.0, "m3/d")
