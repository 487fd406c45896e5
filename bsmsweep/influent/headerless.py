"""The benchmark layouts that circulate without a header."""

import numpy as np

from bsmsweep.influent.series import STATE
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.influent import InfluentSpec
from bsmsweep.tables.cells import is_datum
from bsmsweep.tables.questions import Question
from bsmsweep.tables.table import Column, Table

_BSM2 = ("time", *STATE, "tss", "flow", "temperature")
_LAYOUTS: dict[int, list[tuple[str, ...]]] = {
    10: [("time", "S_S", "X_BH", "X_S", "X_I", "S_NH", "S_I", "S_ND", "X_ND", "flow")],
    15: [("time", *STATE, "flow")],
    16: [("time", *STATE, "tss", "flow"), ("time", *STATE, "flow", "temperature")],
    17: [_BSM2],
    22: [_BSM2],  # and five dummy states
}
_NAMES = {"flow": "Q", "temperature": "water temperature"}
_ADVICE = "Add a header row, or name the columns by number in influent.columns."


def name_benchmark_columns(table: Table, spec: InfluentSpec) -> None:
    """Name the columns of a table of bare numbers, if it has a known shape and its values fit it."""
    given = {name for name, own in spec.given_columns().items() if own.column is not None or own.value is not None}
    has_tags = len(table.columns) < min(_LAYOUTS) and not all(is_datum(column.sample) for column in table.columns)
    if table.has_header or has_tags or given >= {"time", "flow"}:
        return
    if len(table.columns) not in _LAYOUTS:
        levels = {column.number: _median(column) for column in table.columns[1:]}
        numbers = {"time": 1, "flow": max(levels, key=levels.__getitem__, default=1)}
        start = _LAYOUTS[15][0]  # others add their own columns to it
        if len(table.columns) > len(start) and not _doubt(dict(zip(start[1:], levels.values(), strict=False))):
            numbers = {quantity: number for number, quantity in enumerate(start, 1)}
        raise Question(
            f"{table.name}: {len(table.columns)} columns and no header. The benchmark layouts have "
            f"{', '.join(map(str, _LAYOUTS))} columns. {_ADVICE}",
            columns={key: {"column": number} for key, number in numbers.items() if key not in given and levels},
        )
    medians = [_median(column) for column in table.columns]
    layouts = _LAYOUTS[len(table.columns)]
    doubts = [_doubt(dict(zip(layout, medians, strict=False))) for layout in layouts]
    if all(doubts):
        raise InputError(
            f"{table.name}: with no header, {len(table.columns)} columns are read as {', '.join(layouts[0])}. "
            f"That does not fit: {doubts[0]}. {_ADVICE}"
        )
    found = dict(zip(layouts[doubts.index(None)], table.columns, strict=False))
    if "temperature" in found and medians[found["temperature"].number - 1] == 0:  # a placeholder
        del found["temperature"]
    found.pop("tss", None)
    for quantity, column in found.items():
        column.name = _NAMES.get(quantity, quantity)


def _median(column: Column) -> float:
    values = column.numbers(gaps=True)
    return float(np.nanmedian(values.clip(-1e30, 1e30))) if np.isfinite(values).any() else 0.0


def _doubt(typical: dict[str, float]) -> str | None:
    """What no sewage would show."""
    for more, less, factor in (("X_S", "X_BH", 1), ("X_S", "X_I", 3), ("X_S", "X_ND", 1), ("S_NH", "S_ND", 1)):
        if typical[less] > factor * typical[more]:
            return f"{less} would be {typical[less]:.4g} and {more} only {typical[more]:.4g}"
    for name, most in (("S_O", 15), ("S_NH", 500), ("temperature", 45)):
        if typical.get(name, 0) > most:
            return f"{name} would be {typical[name]:.4g}"
    solids = 0.75 * sum(typical.get(name, 0) for name in ("X_I", "X_S", "X_BH", "X_BA", "X_P"))
    if typical.get("tss") and not 0.5 * solids <= typical["tss"] <= 2 * solids:
        return f"tss would be {typical['tss']:.4g}, where the particulate states make {solids:.4g}"
    return None
