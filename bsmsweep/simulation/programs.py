"""The compiled controller of a scenario."""

import threading

import numpy as np

from bsmsweep.engine.program import Program
from bsmsweep.engine.sampled import custom, mpc
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.models import model_for

_last = threading.local()  # runs with one tuning mostly come one after another


def program_for(scenario: Scenario, files: Files) -> Program:
    """Thread-safe. For a custom controller, this runs the user's file."""
    if scenario.controller.kind == "custom":
        return _custom_program(scenario, files)
    tuning, model = scenario.controller.mpc, model_for(scenario, files)
    if getattr(_last, "key", None) != (model, tuning):
        try:
            _last.program, _last.key = mpc.program(model, tuning), (model, tuning)
        except np.linalg.LinAlgError:
            raise InputError(
                "controller.mpc: these weights are too far apart to solve for. Raise the inputs' rate_weight."
            ) from None
    return _last.program


def _custom_program(scenario: Scenario, files: Files) -> Program:
    own = scenario.controller.custom
    if own.file is None:
        raise InputError("controller.custom.file is required, because controller.kind is custom.")
    if not own.outputs:
        raise InputError(f"controller.custom.outputs is empty. List the handles or set points that {own.file} sets.")
    return custom.program(own, own.file, files.read(own.file))
