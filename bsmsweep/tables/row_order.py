"""Which rows have a time, and their order."""

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError, shorten
from bsmsweep.tables.dates import DAY, HOUR
from bsmsweep.tables.daylight import follow_clock_changes
from bsmsweep.tables.table import Column

_MOST_MISWRITTEN = 0.1  # of the rows


def timed_rows(seconds: NDArray, texts: list[str], column: Column, notes: list[str]) -> NDArray[np.intp]:
    """The rows that have a time. A few that have none, such as a subtotal or 30 February, are left out."""
    lacking = np.flatnonzero(np.isnan(seconds))
    miswritten = [index for index in lacking if any(map(str.isdigit, texts[index]))]
    if len(lacking) > len(texts) / 2 or len(miswritten) > _MOST_MISWRITTEN * len(texts):
        first = int((miswritten or lacking)[0])
        raise InputError(
            f"{column.place(first)}: {shorten(texts[first])} is not a time. "
            "Allowed: a number, or a date like 2024-03-31 14:30, 31.03.2024, 3/31/2024 2:30 PM or 31 Mar 2024."
        )
    if lacking.size:
        shown = f", {shorten(texts[lacking[0]], 30)}" if texts[lacking[0]] else ""
        notes.append(
            f"{column.file}: skipped {len(lacking)} row{'s' * (len(lacking) > 1)} without a date or time; "
            f"the first is row {column.row(column.rows[lacking[0]])}{shown}."
        )
    return np.flatnonzero(np.isfinite(seconds))


def in_order(
    seconds: NDArray, order: NDArray, column: Column, dated: bool, zoned: bool, notes: list[str]
) -> tuple[NDArray, NDArray]:
    """Elapsed seconds, rising, and the rows that go with them."""

    def elapsed(seconds: NDArray) -> tuple[NDArray, NDArray, list[str]]:
        return follow_clock_changes(seconds) if dated and not zoned else (seconds, np.arange(len(seconds)), [])

    back = np.flatnonzero(np.diff(elapsed(seconds)[0]) < 0)
    swapped = _day_and_month_swapped(seconds) if back.size and dated else seconds
    if np.ptp(swapped) < np.ptp(seconds) and np.diff(swapped).min() >= -HOUR:
        notes.append(f"{column.file}: day and month are swapped in dates up to the 12th, as spreadsheets do; put back.")
        seconds = swapped
    elif back.size:
        if not column.parts:  # sheets and files come in any order
            notes.append(f"{column.file}: time goes back in row {column.rows[order[back[0] + 1]]}; rows were sorted.")
        rising = np.argsort(seconds, kind="stable")
        seconds, order = seconds[rising], order[rising]
    seconds, moved, changes = elapsed(seconds)
    if changes:
        notes.append(f"{column.file}: allowed for the daylight-saving change on {', '.join(changes)}.")
    rising = np.argsort(seconds, kind="stable")
    return seconds[rising], order[moved][rising]


def _day_and_month_swapped(seconds: NDArray) -> NDArray:
    dates = (seconds // DAY).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    day, month = (dates - months).astype(int), months.astype(int) % 12
    other = (months - month + day).astype("datetime64[D]") + month
    return np.where(day < 12, other.astype(float) * DAY + seconds % DAY, seconds)
