"""Read an influent file into gap-free series in the engine's units."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from bsmsweep.influent import daily
from bsmsweep.influent.columns import Source, choose_columns
from bsmsweep.influent.gaps import Gaps, counted, filled, rows_across_gaps, usual_step
from bsmsweep.influent.generate import SYNTHETIC_NOTE
from bsmsweep.influent.names import is_known, kind_of
from bsmsweep.influent.series import CONSTANT_STATES, total_cod, total_tkn
from bsmsweep.influent.values import STANDARD_UNITS, read_values
from bsmsweep.schemas.errors import InputError, shorten
from bsmsweep.schemas.influent import InfluentSpec
from bsmsweep.tables.read import read_table
from bsmsweep.tables.table import Table
from bsmsweep.tables.times import DAY, EPOCH, Times, read_times

LONGEST_DAYS = 7305  # twenty years

_DAILY = 0.9 * DAY


@dataclass
class Record:
    """What a file says, before fractions and scaling."""

    name: str
    used: dict[str, tuple[str, str]]  # for each quantity, its column and the unit it was read in
    ignored: list[str]
    synthetic: bool
    notes: list[str]
    rows: int = 0
    span: tuple[str, str] = ("", "")
    days: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return self.days.nbytes * (1 + len(self.values))


def read_record(content: bytes, name: str, spec: InfluentSpec) -> Record:
    table = read_table(content, name, expect=is_known, sheet=spec.sheet, decimal=spec.decimal)
    sources = choose_columns(table, spec)
    times = _times(table, sources, spec)
    record = _outline(table, sources, times)
    measured, loads = {}, set()
    for quantity, source in sources.items():
        if quantity not in ("time", "clock"):
            values, conversion = read_values(quantity, source, len(table), name, record.notes)
            measured[quantity] = values[times.order]
            loads |= {quantity} if conversion.is_load else set()
    logged = [values for quantity, values in measured.items() if sources[quantity].column]
    kept = _without_empty_ends(_within_span(times, spec, name), logged, record)
    measured = {quantity: values[kept] for quantity, values in measured.items()}
    rows, seconds = _merge_repeats(table.rows[times.order][kept], times.seconds[kept], measured, times, record)
    record.rows, record.span = len(rows), (times.show(seconds[0]), times.show(seconds[-1]))
    gaps = Gaps(name, times, seconds, rows, spec.max_gap_hours)
    record.notes += gaps.in_rows()
    for quantity, values in measured.items():
        record.notes += gaps.in_column(record.used[quantity][0], values)
    patterned = (times.dated or "X_S" not in sources) if spec.daily_pattern is None else spec.daily_pattern
    _resample(record, seconds, measured, loads, patterned)
    return record


def _times(table: Table, sources: dict[str, Source], spec: InfluentSpec) -> Times:
    time, clock = sources.get("time", Source()), sources.get("clock", Source())
    if time.column is None:
        return Times(np.zeros(1), np.zeros(1, np.intp), False, "d")
    if time.scale != 1:
        raise InputError(f"{table.name}: influent.columns.time takes a unit, not a scale.")
    return read_times(time.column, clock.column, unit=time.unit or None, date_order=spec.date_order)


def _within_span(times: Times, spec: InfluentSpec, name: str) -> NDArray:
    def moment(key: str, given: float | str) -> float:
        if not isinstance(given, str):
            return given * DAY + (times.seconds[0] if times.dated else 0)
        try:
            if times.dated:
                return (datetime.fromisoformat(given).replace(tzinfo=None) - EPOCH).total_seconds()
        except ValueError:
            pass
        allowed = "a date like 2024-03-01 or 2024-03-01 06:00, or a number" if times.dated else "a number"
        raise InputError(f"{name}: influent.{key} is {shorten(given)}. For this file it must be {allowed} of days.")

    first = -np.inf if spec.start is None else moment("start", spec.start)
    last = np.inf if spec.end is None else moment("end", spec.end)
    inside = (times.seconds >= first) & (times.seconds <= last)
    whole = f"{times.show(times.seconds[0])} to {times.show(times.seconds[-1])}"
    if not inside.any():
        raise InputError(f"{name}: no row lies between influent.start and influent.end. The file covers {whole}.")
    if np.ptp(times.seconds[inside]) > LONGEST_DAYS * DAY:
        raise InputError(
            f"{name}: it covers {whole}, over the limit of {LONGEST_DAYS} days. Is the unit of time right?"
        )
    return np.flatnonzero(inside)


def _without_empty_ends(kept: NDArray, logged: list[NDArray], record: Record) -> NDArray:
    """A log book often lists the month's remaining dates with no values."""
    filled_rows = np.flatnonzero(np.any([np.isfinite(values[kept]) for values in logged], axis=0))
    trimmed = kept[filled_rows[0] : filled_rows[-1] + 1] if filled_rows.size else kept
    if empty := len(kept) - len(trimmed):
        record.notes.append(f"{record.name}: left out {counted(empty, 'row')} with no values at the start or end.")
    return trimmed


def _outline(table: Table, sources: dict[str, Source], times: Times) -> Record:
    used = {
        quantity: (
            source.column.label if source.column else f"(constant {source.value:g})",
            times.form if quantity in ("time", "clock") else source.unit or STANDARD_UNITS[kind_of(quantity)],
        )
        for quantity, source in sources.items()
    }
    numbers = {source.column.number for source in sources.values() if source.column}
    ignored = [column.label for column in table.columns if column.number not in numbers]
    synthetic = "synthetic" in map(str.lower, ignored)
    ignored = [label for label in ignored if label.lower() != "synthetic"]
    notes = [*[SYNTHETIC_NOTE] * synthetic, *table.notes, *times.notes]
    # TSS follows from the states, and a benchmark layout's other columns are placeholders.
    worth_telling = [x for x in ignored if "X_S" not in sources or (table.has_header and x.lower() != "tss")]
    if worth_telling:
        notes.append(f"{table.name}: columns not used: {shorten(', '.join(worth_telling), 300)[1:-1]}.")
    return Record(table.name, used, ignored, synthetic, notes)


def _merge_repeats(
    rows: NDArray, seconds: NDArray, measured: dict[str, NDArray], times: Times, record: Record
) -> tuple[NDArray, NDArray]:
    """One row for each time. Rows that share a time may repeat or complete each other, but not disagree."""
    firsts = np.flatnonzero(np.diff(seconds, prepend=-np.inf) > 0)
    if len(firsts) == len(seconds):
        return rows, seconds
    for quantity, values in measured.items():
        measured[quantity] = np.fmax.reduceat(values, firsts)
        if (clash := firsts[measured[quantity] > np.fmin.reduceat(values, firsts)]).size:
            raise InputError(
                f"{record.name}: rows {rows[clash[0]]} and {rows[clash[0] + 1]} have the same time, "
                f"{times.show(seconds[clash[0]])}, but differ in {quantity}. If times were rounded, export "
                "them with more digits; if the clock time is in another column, set influent.columns.clock."
            )
    record.notes.append(f"{record.name}: merged {counted(len(seconds) - len(firsts), 'row')} with a repeated time.")
    return rows[firsts], seconds[firsts]


def _resample(record: Record, seconds: NDArray, measured: dict[str, NDArray], loads: set[str], patterned: bool) -> None:
    """Put every quantity on one grid, with a typical day where it has none of its own."""
    is_daily = usual_step(seconds) >= _DAILY
    grid = daily.whole_days(seconds) if is_daily and patterned else rows_across_gaps(seconds)
    result, shaped = record.values, list[str]()
    for quantity in sorted(measured, key=lambda quantity: (quantity != "flow", quantity != "S_NH")):
        good = np.isfinite(measured[quantity])
        known = seconds[good], measured[quantity][good]
        slow = patterned and usual_step(known[0]) >= _DAILY and quantity != "temperature"
        values = daily.by_day(grid, *known) if slow else filled(grid, *known)
        if quantity in loads:
            flow = daily.day_mean(grid, result["flow"]) if slow else result["flow"]
            values = values / np.maximum(flow, 0.01 * flow.mean() + 1e-9)
        if slow:
            values = daily.spread(grid, values, _course(quantity, grid, result, shaped), result.get("flow", 1.0))
            shaped.append(quantity)
        result[quantity] = values
    if shaped:
        record.notes.append(
            f"{record.name}: assumed a typical daily pattern for {', '.join(shaped)}, keeping each day's total."
        )
    elif is_daily and len(seconds) > 2:
        record.notes.append(f"{record.name}: rows are a day or more apart, and no daily pattern was added.")
    if not result.keys() & {"X_S", "cod", "bod5"}:
        _assume_sewage(record, grid, patterned)
    record.days = (grid - grid[0]) / DAY


def _course(quantity: str, grid: NDArray, known: dict[str, NDArray], shaped: list[str]) -> NDArray:
    """How a daily value runs through its day: with measured ammonium if it can, or typically, diluted by rain."""
    if quantity in ("tkn", "tn") and "S_NH" in known:
        return known["S_NH"]
    shape = daily.typical_day(quantity, grid)
    if quantity in ("flow", "S_ALK", "S_O") or "flow" in shaped:
        return shape
    return shape * daily.dilution(grid, known["flow"])


def _assume_sewage(record: Record, grid: NDArray, patterned: bool) -> None:
    flow = record.values["flow"]
    share = daily.dilution(grid, flow)
    typical = {"cod": total_cod(CONSTANT_STATES), "tkn": total_tkn(CONSTANT_STATES)}
    for quantity, strength in typical.items():
        shape = (
            daily.spread(grid, np.ones(len(grid)), daily.typical_day(quantity, grid), flow * share)
            if patterned
            else 1.0
        )
        record.values[quantity] = strength * shape * share
    record.notes.append(
        f"{record.name}: it has only flow. Assumed BSM1's sewage (COD {typical['cod']:.0f} and TKN "
        f"{typical['tkn']:.0f} g/m3){' with a typical daily pattern' * patterned}, diluted by flow above the usual."
    )
