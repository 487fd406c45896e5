"""The sampled controller of a scenario."""

import threading

import numpy as np

from bsmsweep.engine.batched import script
from bsmsweep.engine.kernel.entry import pausing_kernel
from bsmsweep.engine.program import Program
from bsmsweep.engine.sampled import custom, mpc
from bsmsweep.schemas.custom import Custom, Python
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.models import model_for

_last = threading.local()  # runs with one tuning mostly come one after another


def program_for(scenario: Scenario, files: Files) -> Program:
    """Thread-safe. For a custom controller, this runs the user's file."""
    if own := scenario.controller.code:
        return _own_program(own, scenario.controller.kind, files)
    tuning, model = scenario.controller.mpc, model_for(scenario, files)
    if getattr(_last, "key", None) != (model, tuning):
        try:
            _last.program, _last.key = mpc.program(model, tuning), (model, tuning)
        except np.linalg.LinAlgError:
            raise InputError(
                "controller.mpc: these weights are too far apart to solve for. Raise the inputs' rate_weight."
            ) from None
    return _last.program


def _own_program(own: Custom, kind: str, files: Files) -> Program:
    if own.file is None:
        raise InputError(f"controller.{kind}.file is required, because controller.kind is {kind}.")
    if not own.outputs:
        raise InputError(f"controller.{kind}.outputs is empty. List the handles or set points that {own.file} sets.")
    return (
        script.program(own, files) if isinstance(own, Python) else custom.program(own, own.file, files.read(own.file))
    )


def check_script(program: Program, files: Files) -> list[str]:
    """Runs a Python controller's file, so that it is known to load, and returns what to tell its user."""
    if program.script is None:
        return []
    notes = program.script.check(files)
    pausing_kernel()
    return notes
