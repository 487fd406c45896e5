"""Identifying an MPC's model from a test on the simulated plant."""

from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario


def provide_models(scenario: Scenario, files: Files, nominal: Scenario | None = None) -> None:
    if scenario.controller.kind == "mpc" and scenario.controller.mpc.model is None:
        raise NotImplementedError
