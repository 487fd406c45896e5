"""The nitrification state, from a line through five days of effluent ammonium (appendix D)."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from bsmsweep.schemas.adviser import Levels

DAYS = 5
FEWEST_READINGS = 3
_SLOPE, _LAST_DAY, _TOTAL = 45, 35, 20  # weights, %
_ERRATIC_READINGS = 4


class State(IntEnum):
    OPTIMUM = 0
    POTENTIAL_PROBLEM = 1
    PROBLEM = 2
    SEVERE_PROBLEM = 3

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Trend:
    """`rise`, `last_day` and `total` are read off the line, in g N/m3."""

    state: State
    rise: float
    last_day: float
    total: float
    erratic: bool


def weighted_state(slope: State, last_day: State, total: State) -> State:
    """A state is reached when the weighted grade exceeds what its total alone would add to the one below."""
    grade = _SLOPE * slope + _LAST_DAY * last_day + _TOTAL * total
    return State(sum(grade > 100 * below + _TOTAL for below in range(3)))


def _grade(value: float, thresholds: np.ndarray) -> State:
    return State(int((value >= thresholds).sum()))


def five_day_trend(ammonium: ArrayLike, limit: float, levels: Levels) -> Trend | None:
    """The trend of five daily values, oldest first and NaN where missing. None if too few are known."""
    values = np.asarray(ammonium, dtype=float)
    days = np.flatnonzero(np.isfinite(values))
    if len(days) < FEWEST_READINGS:
        return None
    readings = values[days]
    line = np.polyval(np.polyfit(days, readings, 1), np.arange(DAYS))
    rise, last_day, total = line[-1] - line[0], line[-1], line.sum()

    # Each state has a reference line, from the normal level on day 1 to its own level on day 5.
    start, ends = limit * levels.normal, limit * np.array([levels.potential, levels.problem, levels.severe])
    state = weighted_state(_grade(rise, ends - start), _grade(last_day, ends), _grade(total, DAYS * (start + ends) / 2))
    erratic = bool((abs(readings - line[days]) > limit * levels.scatter).sum() >= _ERRATIC_READINGS)
    if erratic or max(readings[-1], np.median(readings)) > limit:
        state = max(state, State.PROBLEM)
    elif readings.max() > limit:
        state = max(state, State.POTENTIAL_PROBLEM)
    # The slope weighs so much that a plant which has lost nitrification for good would never be severe.
    state = max(state, _grade(readings.min(), ends))
    return Trend(state, float(rise), float(last_day), float(total), erratic)
