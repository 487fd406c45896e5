"""One run, with every file it names turned into numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine.course import Course
from bsmsweep.engine.program import Program
from bsmsweep.schemas.protocol import StartState
from bsmsweep.schemas.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    course: Course
    start: StartState | None = None  # None for the steady state
    # For each of the controller's measurements, a standard normal value a minute. Empty with ideal sensors.
    noise: tuple[NDArray[np.float32], ...] = ()
    program: Program | None = None
    refinement: float = 1.0  # multiplies the scenario's tolerance
    patient: bool = False  # settle more closely, because the result hangs on the last of the sludge
