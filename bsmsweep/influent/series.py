"""Influent in the form that the engine takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SECONDS_PER_DAY = 86400


@dataclass(frozen=True, eq=False)
class Influent:
    """Rows are interpolated linearly, flow and concentrations separately. Never changed once made."""

    time: NDArray[np.float64]  # d, from 0, rising by at least a second
    flow: NDArray[np.float64]  # m3/d
    states: NDArray[np.float64]  # (row, 13), in the order and units of signals.ASM1_STATES
    temperature: NDArray[np.float64] | None = None  # degC
    synthetic: bool = False
    notes: tuple[str, ...] = ()  # what was assumed, filled or converted: one sentence each, shown to the user

    @property
    def duration(self) -> float:
        """Days covered. The last row lasts one usual step, unless it merely closes a whole day."""
        if len(self.time) == 1:
            return 1.0
        span, step = float(self.time[-1]), float(np.median(np.diff(self.time)))
        closes_a_day = step < 0.99 and abs(span - round(span)) < 1 / SECONDS_PER_DAY
        return span if closes_a_day else span + step
