"""One run of the plant."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from bsmsweep.schemas.base import Model, part, quantity
from bsmsweep.schemas.control import SETPOINT, Controller
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.evaluation import Evaluation
from bsmsweep.schemas.influent import InfluentSpec
from bsmsweep.schemas.plant import Kinetics, Plant
from bsmsweep.schemas.protocol import Protocol

# The paths whose value may name a file.
FILE_PATHS = frozenset(
    {
        "influent.source",
        "influent.warmup",
        "protocol.start",
        "controller.noise",
        "controller.mpc.model",
        "controller.custom.file",
    }
)


FINEST_TOLERANCE = 0.001  # below it, rounding in single precision outweighs what smaller steps gain


class Solver(Model):
    tolerance: float = quantity(
        1.0, "1", "error allowed in one step, as a multiple of the validated default", ge=FINEST_TOLERANCE, le=1
    )


class Scenario(Model):
    """One run. Every field defaults to BSM1 and has a dotted path, such as `kinetics.mu_A`."""

    kinetics: Kinetics = part(Kinetics)
    plant: Plant = part(Plant)
    controller: Controller = part(Controller)
    influent: InfluentSpec = part(InfluentSpec)
    protocol: Protocol = part(Protocol)
    evaluation: Evaluation = part(Evaluation)
    solver: Solver = part(Solver)

    @model_validator(mode="after")
    def _fit_parts(self) -> Self:
        """All that involves two parts, and so is done again when a sweep mixes parts that were validated apart."""
        self.__dict__["controller"] = self.controller.sized(self.plant.scale)
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        try:
            return super().model_copy(update=update, deep=deep)._fit_parts()  # type: ignore[operator]
        except ValueError as error:
            raise InputError(str(error)) from None


def why_unused(scenario: Scenario, path: str) -> str | None:
    """Why setting `path` changes nothing in this scenario, or None if it does."""
    controller = scenario.controller
    loops = controller.active_loops()
    driven_by = {target: f"the {name} loop" for name, loop in loops.items() for target in loop.shares}
    match path.replace("controller.loops.", "controller.").split("."):
        case ["plant", *keys] if "_".join(keys) in driven_by:
            return f"{driven_by['_'.join(keys)]} drives it"
        case ["influent", key, *_]:
            return scenario.influent.why_unused(key)
        case ["controller", "mpc" | "custom" as kind, *_] if kind != controller.kind:
            return f"controller.kind is {controller.kind}"
        case ["controller", "mpc", "identification", *_] if controller.mpc.model:
            return "controller.mpc.model names a model"
        case ["controller", "noise" | "instruments", *_] if controller.sensors == "ideal":
            return "controller.sensors is ideal"
        case ["controller", name, "setpoint"] if name + SETPOINT in driven_by:
            return f"{driven_by[name + SETPOINT]} drives it"
        case ["controller", name, key, *_] if key != "enabled" and name not in loops:
            if name in ("oxygen", "nitrate", *controller.loops):
                return f"the {name} loop does not run"
    return None
