"""A table's time column: days, hours or timestamps."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError, shorten
from bsmsweep.tables.dates import Clock, Day, looks_like_time, parse_clock, parse_day, split_stamp
from bsmsweep.tables.daylight import follow_clock_changes
from bsmsweep.tables.numbers import parse_number
from bsmsweep.tables.table import Column
from bsmsweep.tables.units import EXAMPLES, conversion, is_no_unit

DAY = 86400
EPOCH = datetime(1970, 1, 1)
COARSE_STEP = 0.2  # without a unit, a step this long may well be in hours or minutes

# Numbers that stand for dates: the range they lie in, the number of 1970-01-01, and seconds per unit.
_SERIALS = {
    "spreadsheet dates": (25569, 73050, 25569, DAY),
    "MATLAB dates": (719529, 767010, 719529, DAY),
    "Unix seconds": (3e8, 4e9, 0, 1),
    "Unix milliseconds": (3e11, 4e12, 0, 1e-3),
}


@dataclass
class Times:
    """Rising times in whole seconds. `column.numbers()[times.order]` are the values that go with them."""

    seconds: NDArray[np.float64]  # on the first row's clock: from 1970 if dated, else from the file's own zero
    order: NDArray[np.intp]  # the table's rows, earliest first; a time may occur twice
    dated: bool
    form: str  # how the column was understood
    notes: list[str] = field(default_factory=list)

    @property
    def days(self) -> NDArray[np.float64]:
        """Days since the first row."""
        return (self.seconds - self.seconds[0]) / DAY

    def show(self, seconds: float) -> str:
        """A time as the user would look it up."""
        return f"{EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M}" if self.dated else f"day {seconds / DAY:.6g}"


def read_times(
    column: Column, clock: Column | None = None, *, unit: str | None = None, date_order: str | None = None
) -> Times:
    """Read a time column, or a date column and its `clock` column.

    `unit` overrides the header's. `date_order` is "day_first" or "month_first", for dates like 01/02/2024.
    """
    texts = column.texts()
    middle = texts[len(texts) // 2]
    is_number = parse_number(middle) is not None and not looks_like_time(middle)
    if is_number and clock is None:
        seconds, dated, form, notes = _numeric(column, column.unit if unit is None else unit)
        zoned = True
    else:
        if clock is not None:
            texts = [f"{split_stamp(day)[0]} {time}" for day, time in zip(texts, clock.texts(), strict=True)]
        seconds, dated, zoned = _stamps(texts, column, date_order or _order_in(column.unit))
        form, notes = "timestamps" if dated else "clock times", []
    order = np.arange(len(seconds))
    if np.sum(np.diff(seconds) < 0) > np.sum(np.diff(seconds) > 0):  # newest first
        order = order[::-1]
    seconds = seconds[order].round()
    if dated and (not zoned or form == "spreadsheet dates"):
        seconds, moved, changes = follow_clock_changes(seconds)
        order = order[moved]
        if changes:
            notes.append(f"{column.file}: allowed for the daylight-saving change on {', '.join(changes)}.")
    if (back := np.flatnonzero(np.diff(seconds) < 0)).size:
        before, after = order[back[0]], order[back[0] + 1]
        raise InputError(
            f"{column.place(after)}: time goes back, from {shorten(texts[before])} to {shorten(texts[after])}. "
            "Rows must be in order of time."
        )
    return Times(seconds, order, dated, form, notes)


def _order_in(unit: str) -> str | None:
    return {"dd": "day_first", "mm": "month_first"}.get(unit[:2].lower())


def _numeric(column: Column, unit: str) -> tuple[NDArray, bool, str, list[str]]:
    values, notes = column.numbers(), []
    if abs(values).max() > 4e12:
        raise InputError(f"{column.place(int(abs(values).argmax()))}: {abs(values).max():g} is too large for a time.")
    step = float(np.median(abs(np.diff(values)))) if len(values) > 1 else 0.0
    if is_no_unit(unit):
        for form, (low, high, zero, size) in _SERIALS.items():
            if low <= values.min() and values.max() <= high:
                return _unrounded(values - zero, size)[0], True, form, []
        if step >= COARSE_STEP and len(values) > 20:
            raise InputError(
                f"{column.place(0)}: time rises by {step:g} a row and has no unit. Is it days, hours or minutes? "
                f"Name the column like 'time (h)', or set its `unit` to one of: {EXAMPLES['time']}."
            )
        if step >= COARSE_STEP:
            notes.append(f"{column.file}: time has no unit; read as days.")
        unit = "d"
    if (found := conversion(unit, "time")) is None:
        raise InputError(f"{column.place(0)}: {unit!r} is not a unit of time. Allowed: {EXAMPLES['time']}.")
    seconds, moved = _unrounded(values, found.factor * DAY)
    if moved > 30:
        notes.append(f"{column.file}: times are rounded; read as even steps of {np.ptp(seconds[:2]) / 60:g} min.")
    return seconds, False, unit, notes


def _unrounded(values: NDArray, size: float) -> tuple[NDArray, float]:
    """Seconds, put back on an even grid if rounding alone took them off it; and the largest move."""
    seconds = values * size
    if len(values) < 10:
        return seconds, 0.0
    digits = next((n for n in range(9) if np.allclose(values, values.round(n), rtol=0, atol=1e-10)), 9)
    step = round((seconds[-1] - seconds[0]) / (len(values) - 1) / 60) * 60
    grid = round(seconds[0] / 60) * 60 + step * np.arange(len(values), dtype=float)
    moved = float(abs(grid - seconds).max())
    fits = digits and moved <= 0.501 * size * 10.0**-digits and moved < abs(step) / 2
    return (grid, moved) if fits else (seconds, 0.0)


def _stamps(texts: list[str], column: Column, date_order: str | None) -> tuple[NDArray, bool, bool]:
    """Seconds, whether they have dates, and whether they state their offset from UTC."""
    # Dates and clock times repeat, so each is parsed once.
    day_at: dict[str, int] = {}
    clock_at: dict[str, int] = {}
    pairs = np.empty((len(texts), 2), np.intp)
    for index, text in enumerate(texts):
        day_text, clock_text = split_stamp(text)
        pairs[index] = day_at.setdefault(day_text, index), clock_at.setdefault(clock_text, index)
    dated = set(day_at) != {""}
    days = {index: parse_day(text) if dated else Day(1970, 1, 1, False) for text, index in day_at.items()}
    clocks = {index: parse_clock(text) for text, index in clock_at.items()}
    good_days = {index: day for index, day in days.items() if day}
    good_clocks = {index: clock for index, clock in clocks.items() if clock and texts[index]}
    month_first = _is_month_first(good_days, texts, column, date_order)
    numbers = {index: n for index, day in good_days.items() if (n := day.number(month_first)) is not None}
    if bad := (days.keys() - numbers.keys()) | (clocks.keys() - good_clocks.keys()):
        raise InputError(
            f"{column.place(min(bad))}: {shorten(texts[min(bad)])} is not a time. "
            "Allowed: a number, or a date like 2024-03-31 14:30, 31.03.2024, 3/31/2024 2:30 PM or 31 Mar 2024."
        )
    zoned = all(clock.offset is not None for clock in good_clocks.values())
    seconds = _spread(numbers, pairs[:, 0]) * DAY + _spread(_clock_seconds(good_clocks, zoned), pairs[:, 1])
    if not dated:  # a clock alone starts a new day when it passes midnight
        seconds += DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
    return seconds, dated, zoned


def _clock_seconds(clocks: dict[int, Clock], zoned: bool) -> dict[int, float]:
    first = clocks[0].offset or 0.0
    return {i: clock.seconds - ((clock.offset or 0.0) - first) * zoned for i, clock in clocks.items()}


def _spread(values: dict[int, int] | dict[int, float], index: NDArray) -> NDArray:
    lookup = np.zeros(len(index))
    lookup[list(values)] = list(values.values())
    return lookup[index]


def _is_month_first(days: dict[int, Day], texts: list[str], column: Column, date_order: str | None) -> bool:
    open_days = {index: day for index, day in days.items() if day.either}
    if date_order or not open_days:
        return date_order == "month_first"
    day_first, month_first = (sum(day.number(way) is not None for day in open_days.values()) for way in (False, True))
    unclear = [index for index, day in open_days.items() if day.day != day.month]
    if day_first == month_first == len(open_days) and unclear and len(days) > 1:
        raise InputError(
            f"{column.place(unclear[0])}: is {shorten(texts[unclear[0]])} day first or month first? "
            "No date in the file tells. Set `date_order` to day_first or month_first."
        )
    return month_first > day_first
