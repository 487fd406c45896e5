"""The compiled controller of a scenario."""

from bsmsweep.engine.program import Program
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario


def program_for(scenario: Scenario, files: Files) -> Program:
    raise NotImplementedError


def warm_programs(scenario: Scenario, files: Files) -> None:
    if scenario.controller.sampled:
        program_for(scenario, files)
