"""Decide which column of a table holds which quantity."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from bsmsweep.influent.headerless import benchmark_columns
from bsmsweep.influent.names import is_elsewhere, near_miss, recognise
from bsmsweep.influent.series import STATE
from bsmsweep.schemas.errors import InputError, shorten
from bsmsweep.schemas.influent import QUANTITIES, InfluentSpec
from bsmsweep.tables.cells import is_datum
from bsmsweep.tables.dates import looks_like_time, split_stamp
from bsmsweep.tables.table import Column, Table
from bsmsweep.tables.units import conversion, is_no_unit

_ALWAYS = {"time", "clock", "flow", "temperature", "S_NH", "S_NO", "S_O", "S_ALK"}
_ONLY_STATES = STATE.keys() - _ALWAYS


@dataclass(frozen=True)
class Source:
    """Where one quantity comes from."""

    column: Column | None = None
    unit: str = ""
    spelling: str = ""
    scale: float = 1.0
    value: float | None = None


def choose_columns(table: Table, spec: InfluentSpec) -> dict[str, Source]:
    """The source of each quantity that will be used: ASM1 states if there is an X_S, else COD and nitrogen."""
    asked = {QUANTITIES[key.lower()]: given for key, given in spec.columns.items()}
    named = {quantity: table.column(given.column) for quantity, given in asked.items() if given.column is not None}
    taken = {column.number for column in (*named.values(), *map(table.column, spec.ignore))}
    free = [column for column in table.columns if column.number not in taken and not column.is_empty]
    settled = named.keys() | {quantity for quantity, given in asked.items() if given.value is not None}
    if table.has_header:
        sources = _by_name(table, free, settled)
    elif {"time", "flow"} <= settled:
        sources = {}
    else:
        numbers = {column.number for column in free}
        sources = {q: Source(column) for q, column in benchmark_columns(table).items() if column.number in numbers}
    for quantity, given in asked.items():
        source = Source(value=given.value) if given.value is not None else sources.get(quantity)
        if column := named.get(quantity):
            meaning = recognise(column.name, column.unit)
            source = Source(column, meaning.unit if meaning else "" if is_no_unit(column.unit) else column.unit)
        if source is None:
            raise InputError(f"{table.name}: {_which(table, quantity)}")
        sources[quantity] = replace(source, unit=given.unit or source.unit, scale=given.scale)
    usable = _usable(sources)
    if unused := asked.keys() - usable:
        form = "ASM1 states" if "X_S" in sources else "COD and TKN, having no X_S"
        raise InputError(f"{table.name}: influent.columns sets {min(unused)}, but the file is read as {form}.")
    _refuse_near_misses(free, usable - sources.keys())
    _require(table, sources)
    return {quantity: source for quantity, source in sources.items() if quantity in usable}


def _usable(sources: dict[str, Source]) -> set[str]:
    if "X_S" in sources:
        return _ALWAYS | _ONLY_STATES
    carbon = "bod5" if "bod5" in sources and "cod" not in sources else "cod"
    return _ALWAYS | {carbon, "tn" if "tn" in sources and "tkn" not in sources else "tkn"}


def _by_name(table: Table, free: list[Column], settled: set[str]) -> dict[str, Source]:
    found: dict[str, list[Source]] = defaultdict(list)
    for column in free:
        meaning = recognise(column.name, column.unit)
        if meaning is None and looks_like_time(_sample(column)) and not _sample(column).isdigit():
            found["time"].append(Source(column, column.unit))
        elif meaning and (meaning.quantity == "time" or not is_elsewhere(column.group)):
            is_warmth = meaning.spelling == "t" and _is_temperature(column, alone=len(table) < 3)
            found["temperature" if is_warmth else meaning.quantity].append(Source(column, *meaning[1:]))
    sources = {} if "time" in settled else _time_sources(found["time"])
    for quantity in found.keys() - settled - {"time"}:
        first, *others = (source.column for source in found[quantity])
        if first and others and others[0]:
            raise InputError(
                f"{table.name}: columns {first.number} ({first.label}) and {others[0].number} ({others[0].label}) "
                f"could both be {quantity}. Choose one with influent.columns.{quantity}."
            )
        sources[quantity] = found[quantity][0]
    return dict(sorted(sources.items(), key=lambda item: item[1].column.number if item[1].column else 0))


def _sample(column: Column) -> str:
    return column.joined[:400].lstrip("\0\v").partition("\0")[0]


def _is_temperature(column: Column, alone: bool) -> bool:
    """`T` is temperature or time: its unit tells, or else whether it runs one way."""
    if not is_no_unit(column.unit):
        return conversion(column.unit, "temperature") is not None
    if looks_like_time(_sample(column)):
        return False
    if column.name == "T" and column.number > 1 and alone:
        return True
    steps = np.diff(column.numbers(gaps=True))
    runs_one_way = max(np.sum(steps > 0), np.sum(steps < 0)) >= 0.9 * len(steps)
    return not runs_one_way or (column.name == "T" and column.number > 1 and "\0" + "0\0" not in column.joined)


def _time_sources(candidates: list[Source]) -> dict[str, Source]:
    """A full timestamp, or a date with its clock time, or else the first column of numbers."""
    forms: dict[tuple[bool, bool], Source] = {}
    for source in candidates:
        sample = _sample(source.column) if source.column else ""
        day, clock = split_stamp(sample) if looks_like_time(sample) else ("", "")
        midnight = bool(day and source.column) and not _has_clock(source)
        if is_datum(sample) or len(candidates) == 1:
            forms.setdefault((bool(day), bool(clock) and not midnight), source)
    if (True, True) not in forms and (True, False) in forms and (False, True) in forms:
        return {"time": forms[True, False], "clock": forms[False, True]}
    return {"time": forms[max(forms)]} if forms else {}


def _has_clock(source: Source) -> bool:
    """A workbook writes a plain date with a clock time of midnight."""
    texts = source.column.joined[:4000].split("\0")[1:-1] if source.column else []
    return any(split_stamp(text)[1].strip(" T0:") for text in texts)


def _refuse_near_misses(free: list[Column], missing: set[str]) -> None:
    for column in free:
        if recognise(column.name, column.unit) or is_elsewhere(f"{column.group} {column.name}"):
            continue
        if quantity := near_miss(column.name, missing - {"time", "clock"}):
            raise InputError(
                f"{column.file}: is the column {shorten(column.label)} {quantity}? If so, set "
                f"influent.columns.{quantity} to it; if not, list it in influent.ignore."
            )


def _which(table: Table, quantity: str) -> str:
    labels = [column.label + " (empty)" * column.is_empty for column in table.columns]
    return (
        f"no column holds {quantity}. The columns are: {shorten(', '.join(labels), 400)[1:-1]}. "
        f"Name it with influent.columns.{quantity}.column"
        + ("." if quantity in ("time", "clock") else f", or give a constant as influent.columns.{quantity}.value.")
    )


def _require(table: Table, sources: dict[str, Source]) -> None:
    needed = ["flow"] if len(table) == 1 else ["time", "flow"]
    has_carbon, has_nitrogen = sources.keys() & {"cod", "bod5"}, sources.keys() & {"tkn", "tn", "S_NH"}
    # In a plant's export SS is suspended solids, so that name alone does not make a file of ASM1 states.
    states = [q for q in sources.keys() & _ONLY_STATES if (c := sources[q].column) is None or c.name != "SS"]
    if "X_S" in sources or (states and not has_carbon):
        needed += ["S_S", "X_S", "S_NH"]
    elif has_carbon and not has_nitrogen:
        needed.append("tkn")
    elif has_nitrogen and not has_carbon:
        needed.append("cod")
    for quantity in needed:
        if quantity not in sources:
            raise InputError(f"{table.name}: {_which(table, quantity)}")
    for quantity in sources.keys() & {"time", "clock"}:
        if sources[quantity].column is None:
            raise InputError(f"{table.name}: influent.columns.{quantity} must be a column, not a value.")
