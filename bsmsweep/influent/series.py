"""Influent in the form that the engine takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.signals import ASM1_STATES

SECONDS_PER_DAY = 86400
STATE = {name: index for index, name in enumerate(ASM1_STATES)}

# BSM1's constant influent (Alex et al. 2008, Lund report TEIE-7229).
CONSTANT_FLOW = 18446.0
CONSTANT_STATES = np.array([30, 69.5, 51.2, 202.32, 28.17, 0, 0, 0, 0, 31.56, 6.95, 10.59, 7])
CONSTANT_STATES.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Influent:
    """Rows are interpolated linearly, flow and concentrations separately. Never changed once made."""

    time: NDArray[np.float64]  # d, from 0, rising by at least a second
    flow: NDArray[np.float64]  # m3/d
    states: NDArray[np.float64]  # (row, 13), in the order and units of signals.ASM1_STATES
    temperature: NDArray[np.float64] | None = None  # degC
    synthetic: bool = False
    notes: tuple[str, ...] = ()  # what was assumed, filled or converted: one sentence each, shown to the user

    @cached_property
    def duration(self) -> float:
        """Days covered. The last row lasts one usual step, unless it merely closes a whole day."""
        if len(self.time) == 1:
            return 1.0
        span, step = float(self.time[-1]), float(np.median(np.diff(self.time)))
        closes_a_day = step < 0.99 and abs(span - round(span)) < 1 / SECONDS_PER_DAY
        return span if closes_a_day else span + step
