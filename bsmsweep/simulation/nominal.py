"""The kinetics that a nonlinear MPC predicts with: its sweep's base, kept with the sweep's files."""

from bsmsweep.schemas.files import Files
from bsmsweep.schemas.plant import Kinetics
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.models import IDENTIFIED

_NAME = f"{IDENTIFIED}kinetics"


def provide_kinetics(scenario: Scenario, files: Files, nominal: Scenario) -> None:
    if scenario.controller.kind == "nmpc":
        files.provide(_NAME, lambda: nominal.kinetics.model_dump_json().encode())


def nominal_kinetics(scenario: Scenario, files: Files) -> Kinetics:
    """A run that belongs to no sweep has its own."""
    return Kinetics.model_validate_json(files.read(_NAME)) if _NAME in files.contents else scenario.kinetics
