"""Reading a plant's log into daily means, in the rules' names and units."""

import re
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bsmsweep.explain.adviser.knowledge import knowledge
from bsmsweep.schemas.adviser import PlantDescription
from bsmsweep.schemas.errors import InputError, shorten
from bsmsweep.tables.read import read_table
from bsmsweep.tables.table import Column, Table
from bsmsweep.tables.times import DAY, read_times
from bsmsweep.tables.units import EXAMPLES, Conversion, Kind, conversion, is_no_unit, unit_key

LONGEST_LOG_DAYS = 36_525
_ALIASES = {
    "date": "day days datetime timestamp",
    "flow": "q qin influentflow inflow",
    "ammonium_in": "nh4in nh4nin ammoniain influentammonium influentammonia influentnh4",
    "ammonium_out": "nh4out nh4nout ammoniaout effluentammonium effluentammonia effluentnh4",
    "bod_in": "bod5in influentbod influentbod5",
    "oxygen": "do dissolvedoxygen",
    "temperature": "temp",
    "tss_out": "effluenttss",
    "return_solids": "rasss rastss",
    "waste_flow": "was wasflow qwaste wastage",
    "return_flow": "ras rasflow qreturn",
    "sludge_age": "srt mcrt",
}
# For each unit of the rules: its kind, and its size in the table reader's standard unit of that kind.
_KINDS: dict[str, tuple[Kind, float]] = {
    **dict.fromkeys(("g O2/m3", "g SS/m3", "g/m3"), ("mass", 1.0)),
    "g N/m3": ("nitrogen", 1.0),
    "g P/m3": ("phosphorus", 1.0),
    "g CaCO3/m3": ("alkalinity", 1 / 50),
    "degC": ("temperature", 1.0),
    "d": ("time", 1.0),
    "m3/d": ("flow", 1.0),
    "m3/h": ("flow", 24.0),
    "L/d": ("flow", 1e-3),
}
_OTHER_UNITS = {
    "m": {"cm": 0.01, "ft": 0.3048},
    "m3/h": {"nm3h": 1.0, "scfm": 1.699, "cfm": 1.699},
    "g CaCO3/m3": {"mgl": 1.0, "gm3": 1.0},
    "mL/g": {"lkg": 1.0},
    "": {"ph": 1.0, "su": 1.0},
}
_MOST_MOLAR_ALKALINITY = 15


class Log(NamedTuple):
    """`days` has a row for every day, numbered from 1970 if `dated`."""

    days: pd.DataFrame
    dated: bool
    notes: list[str]

    def show(self, day: int) -> str:
        return str(np.datetime64(int(day), "D")) if self.dated else f"day {day}"


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _names() -> dict[str, str]:
    names = ["date", *knowledge().measurements]
    return {key: name for name in names for key in (_key(name), *_ALIASES.get(name, "").split())}


def _matched(table: Table, plant: PlantDescription) -> tuple[dict[str, Column], list[Column]]:
    """The column of each measurement, and the columns left over."""
    found = {name: table.column(heading) for name, heading in plant.columns.items()}
    names, chosen, unused = _names(), {column.number for column in found.values()}, []
    for column in (column for column in table.columns if column.number not in chosen):
        # A unit that the reader does not know is still in the heading. It must be refused, not ignored.
        if (bracket := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", column.name)) and _key(column.name) not in names:
            column.name, column.unit = bracket.groups()
        name = names.get(_key(column.name))
        if name is None or name in plant.columns or (name == "date" and name in found):
            unused.append(column)
        elif name in found:
            raise InputError(
                f"{table.name}: columns {found[name].number} and {column.number} both give {name}. "
                f"Choose one with `columns: {{{name}: HEADING}}` in the plant description."
            )
        else:
            found[name] = column
    missing = {key: name for key, name in names.items() if name not in found}
    for column in unused:
        key = _key(column.name)
        if "nitrate" not in key and (near := get_close_matches(key, missing, n=1, cutoff=0.9)):
            raise InputError(
                f"{table.name}: column {shorten(column.label)} is not known. Did you mean {missing[near[0]]!r}? "
                "Rename it, or map it under `columns` in the plant description."
            )
    return found, unused


def _conversion(column: Column, unit: str) -> Conversion:
    key = unit_key(column.unit)
    if is_no_unit(column.unit) or key == unit_key(unit):
        return Conversion(1.0)
    if key in _OTHER_UNITS.get(unit, {}):
        return Conversion(_OTHER_UNITS[unit][key])
    kind, size = _KINDS.get(unit, (None, 1.0))
    if kind and (found := conversion(column.unit, kind)) and not found.is_load:
        return Conversion(found.factor / size, found.offset)
    others = EXAMPLES[kind].replace(", kg/d", "") if kind else ", ".join(_OTHER_UNITS.get(unit, ()))
    raise InputError(
        f"{column.file}: column {shorten(column.label)}: cannot convert {shorten(column.unit)}. "
        f"Allowed: {', '.join(dict.fromkeys(filter(None, (unit, *others.split(', ')))))}."
    )


def _values(name: str, column: Column) -> NDArray[np.float64]:
    entry = knowledge().measurements[name]
    found = _conversion(column, entry.unit)
    values = column.numbers(gaps=True) * found.factor + found.offset
    for index in np.flatnonzero((values < entry.possible[0]) | (values > entry.possible[1])):
        raise InputError(
            f"{column.place(int(index))}: {entry.why_impossible(values[index])} "
            "Empty the cell, or give the column's unit in brackets after its name."
        )
    known = values[np.isfinite(values)]
    if name == "alkalinity" and is_no_unit(column.unit) and known.size and known.max() < _MOST_MOLAR_ALKALINITY:
        raise InputError(
            f"{column.file}: column {column.label} never exceeds {known.max():g}, which looks like mol/m3. "
            f"Give its unit, as in 'alkalinity (mol/m3)' or 'alkalinity ({entry.unit})'."
        )
    return values


def read_log(content: bytes, name: str, plant: PlantDescription) -> Log:
    known = {*_names(), *map(_key, plant.columns.values())}
    table = read_table(
        content,
        name,
        expect=lambda cell: _key(re.split(r"[(\[]", cell)[0]) in known or _key(cell) in known,
        sheet=plant.sheet,
        decimal=plant.decimal,
    )
    found, unused = _matched(table, plant)
    for column in unused:
        if _key(column.name) == "time":
            found.setdefault("date", column)
    for needed in ("date", "ammonium_out"):
        if needed not in found:
            raise InputError(
                f"{name}: no column gives {needed}. Its columns are {shorten([c.label for c in table.columns], 300)}. "
                f"Rename one, or add `columns: {{{needed}: HEADING}}` to the plant description."
            )
    dates = found.pop("date")
    counts_days = _key(dates.name) in ("day", "days") and is_no_unit(dates.unit)
    times = read_times(dates, unit="d" if counts_days else None, date_order=plant.date_order)
    day = (times.seconds // DAY).astype(int)
    if day[-1] - day[0] > LONGEST_LOG_DAYS:
        raise InputError(f"{name}: the log spans {day[-1] - day[0]} days; at most {LONGEST_LOG_DAYS} are allowed.")
    rows = pd.DataFrame({key: _values(key, column)[times.order] for key, column in found.items()}, index=day)
    days = rows.groupby(level=0).mean().reindex(range(day[0], day[-1] + 1))
    ignored = [column.label for column in unused if column is not dates]
    notes = [*table.notes, *times.notes] + [f"Columns not used: {', '.join(ignored)}."] * bool(ignored)
    return Log(days, times.dated, notes)
