"""One quantity's values, in the engine's units, with a logger's faults taken out."""

import re

import numpy as np
from numpy.typing import NDArray

from bsmsweep.influent.columns import Source
from bsmsweep.influent.names import IONS, kind_of
from bsmsweep.schemas.errors import InputError
from bsmsweep.tables.units import EXAMPLES, Conversion, conversion

STANDARD_UNITS = {
    "flow": "m3/d", "temperature": "degC", "alkalinity": "mol/m3", "nitrogen": "g N/m3", "mass": "g/m3",
}  # fmt: skip
_MOST = {"flow": 1e9, "temperature": 50.0, "alkalinity": 1e3, "nitrogen": 1e4, "mass": 1e5}
_FULL_SCALE = (999, 9999, 99999, 999999, 32767, 65535)  # what loggers write for "no reading"
_USUAL_ALKALINITY = 30  # mol/m3; sewage has 2 to 15
_ALL_THOUSANDS = re.compile(r"\0(?:[1-9]\d{0,2}\.\d{3}\0|[1-9]\d{0,2},\d{3}\0)++")


def read_values(quantity: str, source: Source, rows: int, file: str, notes: list[str]) -> tuple[NDArray, Conversion]:
    """A value for each row, NaN where there is no usable one; and the conversion that was applied."""
    kind = kind_of(quantity)
    raw = source.column.numbers(gaps=True) if source.column else np.full(rows, source.value)
    where = f"{file}: {f'column {source.column.label}' if source.column else f'influent.columns.{quantity}'}"
    if np.isnan(raw).all():
        raise InputError(f"{where} holds no numbers. Choose another, or list it in influent.ignore.")
    typical = float(np.nanmedian(raw.clip(-1e30, 1e30)))
    found = _conversion(quantity, source, typical * source.scale, where, notes)
    with np.errstate(over="ignore"):
        values = raw * source.scale * found.factor + found.offset
    if source.column and (below := source.column.joined.count("\0<")):
        notes.append(f"{where}: {below} below a detection limit, read as half of it.")
    # Drift takes a sensor a little below zero; a code such as -9999 takes it far below.
    floor = -max(0.02 * abs(typical * source.scale * found.factor), 0.5)
    faulty = (values < floor) | (values > (1e12 if found.is_load else _MOST[kind]))
    faulty |= np.isin(raw, _FULL_SCALE) & (raw > 10 * abs(typical))
    if faulty.sum() > np.isfinite(raw).sum() / 2:
        unit = source.unit or STANDARD_UNITS[kind]
        raise InputError(
            f"{where}: a typical value is {typical:.4g}, which cannot be {quantity} in {unit}. "
            f"Set influent.columns.{quantity}.unit (such as {EXAMPLES[kind]}) or its scale."
        )
    return np.where(faulty, np.nan, np.maximum(values, 0.0)), found


def _conversion(quantity: str, source: Source, typical: float, where: str, notes: list[str]) -> Conversion:
    kind, unit = kind_of(quantity), source.unit
    setting = f"influent.columns.{quantity}.unit"
    if kind == "alkalinity" and not conversion(unit, kind) and (not unit or conversion(unit, "mass")):
        return _unnamed_alkalinity(source, typical, where, notes)
    found = conversion(unit, kind) if unit else Conversion(1.0)
    if found is None:
        raise InputError(f"{where}: {unit!r} is no known unit of {quantity}. Set {setting}, such as {EXAMPLES[kind]}.")
    if source.spelling in IONS and not found.species and typical:
        notes.append(f"{where} is read as nitrogen; if it is the ion, set {setting} to 'mg {IONS[source.spelling]}/L'.")
    if kind == "flow" and not unit and source.column and source.scale == 1:
        if len(source.column.rows) > 5 and _ALL_THOUSANDS.fullmatch(source.column.joined) and typical < 1000:
            raise InputError(
                f"{source.column.place(0)}: every flow is written like {source.column.texts()[0]}, so the mark "
                f"may be a thousands mark. If so, set influent.columns.flow.scale to 1000; if not, set {setting}."
            )
        if not source.spelling.startswith("q") and source.spelling:
            notes.append(f"{where} has no unit and is read as m3/d; if it is not, set {setting}.")
    return found


def _unnamed_alkalinity(source: Source, typical: float, where: str, notes: list[str]) -> Conversion:
    if not source.unit and typical <= _USUAL_ALKALINITY:
        return Conversion(1.0)
    if (
        source.unit
        and source.spelling.startswith("alk")
        and (found := conversion(f"{source.unit} as CaCO3", "alkalinity"))
    ):
        notes.append(f"{where} is read as CaCO3, as laboratories report it.")
        return found
    raise InputError(
        f"{where}: in what unit is an alkalinity of {typical:.4g}? Sewage has 2 to 15 mol/m3. "
        f"Set influent.columns.S_ALK.unit to 'g C/m3' (which makes it {typical / 12:.3g} mol/m3), "
        f"'mg CaCO3/L' ({typical / 50:.3g}) or 'mol/m3'."
    )
