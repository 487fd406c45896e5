"""Fill short gaps and refuse long ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError
from bsmsweep.tables.times import DAY, Times

HOUR = 3600
_SHORT_GAP, _SHORT_GAP_STEPS = 6 * HOUR, 4


def usual_step(seconds: NDArray) -> float:
    return float(np.median(np.diff(seconds))) if len(seconds) > 1 else float(DAY)


def span(seconds: float) -> str:
    size, unit = (DAY, "d") if seconds >= DAY else (HOUR, "h") if seconds >= HOUR else (60, "min")
    return f"{seconds / size:.3g} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


@dataclass
class Gaps:
    """Looks for gaps in the rows of one file."""

    file: str
    times: Times
    seconds: NDArray[np.float64]
    rows: NDArray[np.int64]
    max_hours: float | None

    def in_rows(self) -> list[str]:
        """Refuse a long gap between rows, or return a note on the short ones."""
        steps, step = np.diff(self.seconds), usual_step(self.seconds)
        self._refuse_long(np.arange(len(self.seconds)), step, "no rows")
        regular = np.sum(abs(steps - step) < 0.1 * step) > 0.6 * len(steps)
        gaps = np.flatnonzero(steps > (1.5 if regular else 4) * step)
        if not gaps.size:
            return []
        worst = gaps[steps[gaps].argmax()]
        return [
            f"{self.file}: filled {counted(len(gaps), 'gap')} in time; "
            f"the longest is {span(steps[worst])}, after row {self.rows[worst]}."
        ]

    def in_column(self, label: str, values: NDArray) -> list[str]:
        """The same for the missing values of one column."""
        good = np.flatnonzero(np.isfinite(values))
        if len(good) == len(values):
            return []
        if not good.size or (len(good) == 1 and self.seconds[-1] - self.seconds[0] > self._limit(DAY)):
            raise InputError(
                f"{self.file}: column {label} has {counted(len(good), 'usable value')} in the span read. "
                "Give a constant with influent.columns, or list it in influent.ignore."
            )
        step = usual_step(self.seconds[good])
        self._refuse_long(np.union1d(good, [0, len(values) - 1]), step, f"no usable value in column {label}")
        if len(good) < len(values) / 2 and step > 1.5 * usual_step(self.seconds):
            return [f"{self.file}: column {label} has a value about every {span(step)}; filled in between."]
        first = self.rows[np.isnan(values).argmax()]
        cells = counted(len(values) - len(good), "empty or faulty cell")
        return [f"{self.file}: filled {cells} in column {label}, the first in row {first}."]

    def _limit(self, step: float) -> float:
        if self.max_hours is None:
            return max(_SHORT_GAP, _SHORT_GAP_STEPS * step)
        return max(self.max_hours * HOUR, 1.5 * step)

    def _refuse_long(self, good: NDArray, step: float, what: str) -> None:
        seconds = self.seconds[good]
        long = np.flatnonzero(np.diff(seconds) > self._limit(step))
        if not long.size:
            return
        starts, ends = seconds[np.r_[0, long + 1]], seconds[np.r_[long, -1]]
        best, at, show = (ends - starts).argmax(), long[0], self.times.show
        longest = np.diff(seconds).max()
        others = f" There are {len(long)} such gaps, up to {span(longest)}." if len(long) > 1 else ""
        raise InputError(
            f"{self.file}: a gap of {span(seconds[at + 1] - seconds[at])} with {what}, from {show(seconds[at])} "
            f"(row {self.rows[good[at]]}) to {show(seconds[at + 1])} (row {self.rows[good[at + 1]]}). "
            f"Gaps up to {span(self._limit(step))} are filled.{others} Choose a span with influent.start and "
            f"influent.end (the longest without one is {show(starts[best])} to {show(ends[best])}), "
            f"or set influent.max_gap_hours to {np.ceil(longest / HOUR):.0f}."
        )


def rows_across_gaps(seconds: NDArray) -> NDArray:
    """The times, with rows added inside gaps, at the usual step or every 15 minutes."""
    step = max(usual_step(seconds), DAY / 96)
    long = np.flatnonzero(np.diff(seconds) > 1.5 * step) if step <= 3 * HOUR else ()
    added = [np.arange(seconds[i] + step, seconds[i + 1] - step / 2, step).round() for i in long]
    return np.sort(np.concatenate([seconds, *added])) if added else seconds


def usual_day(grid: NDArray, seconds: NDArray, values: NDArray) -> NDArray:
    """At each time of `grid`, the median of `values` for that hour of the day."""
    hour = seconds % DAY // HOUR
    inside = [hour == h for h in np.unique(hour)]
    centres = [(seconds[rows] % DAY).mean() for rows in inside]
    return np.interp(grid % DAY, centres, [np.median(values[rows]) for rows in inside], period=DAY)


def filled(grid: NDArray, seconds: NDArray, values: NDArray) -> NDArray:
    """Values on `grid`: linear across a short gap, and following the column's usual day across a long one."""
    result = np.interp(grid, seconds, values)
    if len(seconds) > 1 and usual_step(seconds) <= 3 * HOUR:
        after = np.searchsorted(seconds, grid).clip(1, len(seconds) - 1)
        hidden = (seconds[after] - seconds[after - 1] > _SHORT_GAP) & (grid != seconds[after])
        if hidden.any() and (usual := usual_day(seconds, seconds, values)).min() > 0:
            level = np.interp(grid[hidden], seconds, values / usual)
            result[hidden] = level * usual_day(grid[hidden], seconds, values)
    return result
