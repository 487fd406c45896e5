"""Daylight-saving changes in timestamps that name no time zone."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from bsmsweep.tables.dates import DAY, HOUR

# The Sundays on which clocks change in Europe, North America, Australia and New Zealand:
# the month, and the first day of the month that the Sunday can fall on.
_FORWARD = ((3, 25), (3, 8), (10, 1), (9, 24))
_BACK = ((10, 25), (11, 1), (4, 1))


def _sundays(seconds: NDArray, rules: tuple[tuple[int, int], ...]) -> list[date]:
    first, last = (date(1970, 1, 1) + timedelta(seconds=float(s)) for s in (seconds.min(), seconds.max()))
    earliest = (date(year, month, day) for year in range(first.year, last.year + 1) for month, day in rules)
    sundays = (day + timedelta(6 - day.weekday()) for day in earliest)
    return [day for day in sundays if first <= day <= last]


def _small_hours(seconds: NDArray, day: date) -> NDArray:
    since = seconds - (day - date(1970, 1, 1)).days * DAY
    return np.flatnonzero((since >= 0) & (since <= 4 * HOUR))


def follow_clock_changes(seconds: NDArray) -> tuple[NDArray, NDArray, list[str]]:
    """Elapsed time for local clock times, the order of its rows, and the dates of the changes found.

    A change is taken only where the rows show it: an hour skipped or repeated, in the small hours of a Sunday
    on which clocks change.
    """
    order, shift, changes = np.arange(len(seconds)), np.zeros(len(seconds)), []
    steps = np.diff(seconds)
    if not (steps > 0).any() or (step := np.median(steps[steps > 0])) > HOUR:
        return seconds, order, []
    for day in _sundays(seconds, _FORWARD):
        rows = _small_hours(seconds, day)
        skips = rows[1:][abs(np.diff(seconds[rows]) - step - HOUR) < step / 2]
        skips = skips[seconds[skips] % DAY >= 2 * HOUR]
        if len(skips) == 1:
            shift[skips[0] :] -= HOUR
            changes.append(day)
    for day in _sundays(seconds, _BACK):
        rows = _small_hours(seconds, day)
        again = rows[1:][seconds[rows[1:]] <= np.maximum.accumulate(seconds[rows])[:-1]] if len(rows) else rows
        # The whole hour must come twice; one doubled row is something else.
        if len(again) and abs(np.ptp(seconds[again]) + step - HOUR) <= min(step, HOUR / 2):
            shift[again] += HOUR
            shift[again[-1] + 1 :] += HOUR
            changes.append(day)
            # An export sorted by clock time interleaves the two hours.
            order[rows] = rows[np.argsort((seconds + shift)[rows], kind="stable")]
    return (seconds + shift)[order], order, [day.isoformat() for day in sorted(changes)]
