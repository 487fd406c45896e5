"""A typical day for values that are known only by the day, or not at all."""

import numpy as np
from numpy.typing import NDArray

from bsmsweep.influent.gaps import usual_day
from bsmsweep.influent.patterns import FLOW, STEPS_PER_DAY, relative, relative_loads
from bsmsweep.influent.series import CONSTANT_STATES, STATE
from bsmsweep.tables.times import DAY

_CARBON = [STATE[name] for name in ("S_I", "S_S", "X_I", "X_S", "X_BH")]
_WEEKDAY = np.arange(STEPS_PER_DAY) / STEPS_PER_DAY


def whole_days(seconds: NDArray) -> NDArray:
    """Times at 15 minutes over every calendar day that `seconds` reaches."""
    return np.arange(seconds[0] // DAY * DAY, (seconds[-1] // DAY + 1) * DAY, DAY / STEPS_PER_DAY)


def by_day(grid: NDArray, seconds: NDArray, values: NDArray) -> NDArray:
    """Each value held over its calendar day, with days that have none interpolated."""
    days, index = np.unique(seconds // DAY, return_inverse=True)
    return np.interp(grid // DAY, days, np.bincount(index, values) / np.bincount(index))


def day_mean(grid: NDArray, values: NDArray, weights: NDArray | float = 1.0) -> NDArray:
    """At each time, the weighted mean of its calendar day."""
    index = (grid // DAY - grid[0] // DAY).astype(int)
    weights = (np.gradient(grid) if len(grid) > 1 else np.ones(1)) * np.maximum(weights, 1e-9)
    return np.bincount(index, weights * values)[index] / np.bincount(index, weights)[index]


def typical_day(quantity: str, grid: NDArray) -> NDArray:
    """Relative flow or concentration at each time of day. The data has its own weekends."""
    shape = relative(FLOW, _WEEKDAY, weekly=0)
    if quantity != "flow":
        loads = relative_loads(_WEEKDAY, weekly=0)
        if quantity in ("cod", "bod5"):
            shape = np.average(loads[:, _CARBON], axis=1, weights=CONSTANT_STATES[_CARBON]) / shape
        else:
            shape = loads[:, STATE["S_NH" if quantity in ("tkn", "tn") else quantity]] / shape
    return np.interp(grid / DAY, _WEEKDAY, shape, period=1)


def spread(grid: NDArray, daily: NDArray, shape: NDArray, flow: NDArray | float = 1.0) -> NDArray:
    """Daily values with the course of `shape` through each day, keeping each whole day's volume or load."""
    day, shape = grid // DAY, np.maximum(shape, 1e-9)
    partial = ((day == day[0]) & (grid[0] % DAY > 0.1 * DAY)) | ((day == day[-1]) & (grid[-1] % DAY < 0.85 * DAY))
    means = day_mean(grid, shape, flow)
    # Part of a day has another mean than the whole, so it takes the other days'.
    means[partial] = shape.mean() if partial.all() else np.median(means[~partial])
    return daily * shape / means


def dilution(grid: NDArray, flow: NDArray) -> NDArray:
    """The share of sewage in the flow, taking anything above the usual flow of that hour as clean water."""
    usual = usual_day(grid, grid, flow)
    return np.divide(usual, flow, out=np.ones_like(flow), where=(flow > usual) & (usual > 0))
