"""Read a laboratory's table of influent and effluent results."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise

from bsmsweep.influent.names import IONS, is_elsewhere, words
from bsmsweep.schemas.errors import InputError, shorten, suggest
from bsmsweep.tables.read import read_table
from bsmsweep.tables.table import Column, Table
from bsmsweep.tables.units import EXAMPLES, Conversion, Kind, conversion, is_no_unit, split_unit

_SPELLINGS = {
    "cod": "cod tcod codt chemicaloxygendemand csb",
    "cod_filtered": "fcod codf scod cods",
    "cod_flocculated": "ffcod codff",
    "bod5": "bod bod5 cbod cbod5 tbod biochemicaloxygendemand bsb5",
    "bod5_filtered": "fbod fbod5 sbod sbod5 fcbod5",
    "tss": "tss ss suspendedsolids",
    "vss": "vss volatilesuspendedsolids volatilesolids",
    "tp": "tp phosphorus phosphorous p ptot",
    "po4": "po4 po4p orthophosphate phosphate orthophosphatep phosphatep orthop op",
    "tkn": "tkn kjeldahl kjeldahln kjeldahlnitrogen kjeldhalnitrogen",
    "tkn_filtered": "ftkn stkn",
    "nh4_n": "nh4n nh3n nh4 nh3 ammonium ammonia ammoniumn ammonian ammonianitrogen ammoniumnitrogen snh",
    "no3_n": "no3n no3 nitrate nitraten nitratenitrogen noxn",
    "alkalinity_caco3": "alkalinity alk alkalinitycaco3",
}
PARAMETERS = tuple(_SPELLINGS)
_MEANINGS = {word: parameter for parameter, spellings in _SPELLINGS.items() for word in spellings.split()}
_FILTERED = {"filtered", "filtrate", "soluble", "dissolved", "gfc"}
_FLOCCULATED = {"flocculated", "floc", "ff"}
_OTHER_THINGS = re.compile(r"no2n?|nitriten?|ph|tn|n|nitrogen|toc|doc|tds|ts|iss|vfa|temp\w*|flow|bod\d+")
_KINDS: dict[str, Kind] = {
    "tp": "phosphorus", "po4": "phosphorus", "alkalinity_caco3": "alkalinity",
    **dict.fromkeys(("tkn", "tkn_filtered", "nh4_n", "no3_n"), "nitrogen"),
}  # fmt: skip
# Each is a part of the next.
_NESTED = (
    ("cod_flocculated", "cod_filtered", "cod"), ("bod5_filtered", "bod5", "cod"), ("bod5_filtered", "cod_filtered"),
    ("vss", "tss"), ("nh4_n", "tkn_filtered", "tkn"), ("po4", "tp"),
)  # fmt: skip
_HEADERS = {
    "parameter": {"parameter", "parameters", "name", "analyte", "analysis", "test", "determinand", "quantity"},
    "influent": {"influent", "inf", "inlet", "in", "raw", "inflow", "zulauf"},
    "effluent": {"effluent", "eff", "outlet", "out", "final", "outflow", "ablauf"},
    "unit": {"unit", "units", "einheit"},
}
_P_PER_PO4, _CACO3_PER_MOL = 31 / 95, 50.0


@dataclass
class Results:
    """In g/m3: nitrogen as N, phosphorus as P, alkalinity as CaCO3."""

    name: str
    influent: dict[str, float] = field(default_factory=dict)
    effluent: dict[str, float] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_results(content: bytes, name: str, *, sheet: str | None = None, decimal: str | None = None) -> Results:
    table = read_table(content, name, header=True, expect=lambda x: bool(_role(x)), sheet=sheet, decimal=decimal)
    columns = _columns(table)
    results = Results(name, notes=list(table.notes))
    sides = {side: columns[side].numbers(gaps=True) for side in ("influent", "effluent") if side in columns}
    units = columns["unit"].texts() if "unit" in columns else [""] * len(table)
    unknown: dict[str, str] = {}
    open_phosphate = False
    for index, label in enumerate(columns["parameter"].texts()):
        place = columns["parameter"].place(index)
        parameter, unit = _recognise(label, units[index])
        values = {side: float(cells[index]) for side, cells in sides.items() if not math.isnan(cells[index])}
        if parameter is None:
            unknown |= {label: place} if values else {}
            continue
        if parameter == "cod" and not values.get("influent"):
            shown = shorten(columns["influent"].texts()[index])
            raise InputError(f"{columns['influent'].place(index)}: total COD is {shown}; it must be a number above 0.")
        if parameter == "po4" and _is_open(label, unit):
            if "po4" in results.rows and not open_phosphate:
                continue
            open_phosphate = True
        elif parameter == "po4" and open_phosphate:  # a row that says "as P" replaces one that does not
            open_phosphate = False
            del results.rows["po4"]
        if values and parameter in results.rows:
            raise InputError(f"{place}: {parameter} is also in row {results.rows[parameter]}. Keep one.")
        for side, value in values.items():
            if not 0 <= value <= 1e7:
                raise InputError(f"{columns[side].place(index)}: {parameter} is {value:g}; it must be 0 to 1e7.")
            factor = _factor(parameter, unit or columns[side].unit, place)
            getattr(results, side)[parameter] = value * factor
            results.rows[parameter] = int(table.rows[index])
        if (
            values.get("influent")
            and (ion := IONS.get("".join(words(split_unit(label)[0]))))
            and "n" not in unit.lower()
        ):
            results.notes.append(f"{place}: {label} is read as nitrogen; if it is the ion, give mg {ion}/L.")
    _check_unknown(unknown, results)
    if open_phosphate:
        _settle_phosphate(results)
    _check_possible(results)
    return results


def _role(label: str) -> str | None:
    found = set(words(split_unit(label)[0]))
    return next((role for role, names in _HEADERS.items() if found & names and len(found) <= 3), None)


def _columns(table: Table) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for column in table.columns:
        if role := _role(column.label):
            if role in found:
                raise InputError(f"{table.name}: both {found[role].label} and {column.label} could be the {role}.")
            found[role] = column
    others = [column for column in table.columns if not _role(column.label)]
    for column in others:
        if sum(_recognise(text, "")[0] is not None for text in column.texts()[:100]) > 1:
            found.setdefault("parameter", column)
        elif column.name.lower() in ("value", "result") and not is_elsewhere(column.group):
            found.setdefault("influent", column)
    for role in ("parameter", "influent"):
        if role not in found:
            labels = shorten(", ".join(column.label for column in table.columns), 200)
            raise InputError(f"{table.name}: no column {role!r} among {labels}. Needed: parameter, influent, effluent.")
    if unused := [column.label for column in others if column not in found.values()]:
        table.notes.append(f"{table.name}: columns not used: {shorten(', '.join(unused), 200)[1:-1]}.")
    return found


def _recognise(label: str, unit: str) -> tuple[str | None, str]:
    """The parameter and unit of a row such as `Filtered COD (1.2 um)` or `Ammonia as N (mg/L)`."""
    name, own_unit = split_unit(label)
    unit = own_unit or ("" if is_no_unit(unit) else unit)
    if basis := re.search(r"[ _(]as[ _](\w+)\)?$", name, re.IGNORECASE):
        name, unit = name[: basis.start()], f"{unit or 'mg/L'} as {basis[1]}"
    every, outside = words(name), words(re.sub(r"\(.*", "", name))
    marks = _FILTERED | _FLOCCULATED | {"total", "and"}
    parameter = _MEANINGS.get("".join(word for word in outside if word not in marks))
    if parameter is None:
        return None, unit
    if _FLOCCULATED.intersection(every):
        parameter = parameter.removesuffix("_filtered") + "_flocculated"
    elif _FILTERED.intersection(every) and parameter in ("cod", "bod5", "tkn", "tp"):
        parameter += "_filtered"
    return (parameter if parameter in PARAMETERS else None), unit


def _is_open(label: str, unit: str) -> bool:
    """Whether a phosphate row leaves open if it is weighed as P or as PO4."""
    found = conversion(unit, "phosphorus")
    return not (found and found.species) and not re.search(r"(?i)[^a-z]p\b|4p\b", label)


def _factor(parameter: str, unit: str, place: str) -> float:
    kind = _KINDS.get(parameter, "mass")
    unit = "mg/L" if is_no_unit(unit) else unit
    found: Conversion | None = conversion(unit, kind) or conversion(f"{unit} as CaCO3", kind)
    if found is None or found.is_load:
        raise InputError(f"{place}: {unit!r} is no known unit of {parameter}. Allowed: {EXAMPLES[kind]}.")
    return found.factor * (_CACO3_PER_MOL if kind == "alkalinity" else 1)


def _check_unknown(unknown: dict[str, str], results: Results) -> None:
    missing = [parameter for parameter in PARAMETERS if parameter not in results.rows]
    for label, place in unknown.items():
        advice = suggest("_".join(words(label)), missing)
        if not _OTHER_THINGS.fullmatch("".join(words(label)).removeprefix("total")) and advice.startswith("Did"):
            raise InputError(f"{place}: {shorten(label)} is not a known parameter. {advice} If not, remove the row.")
    if unknown:
        results.notes.append(f"{results.name}: rows not used: {shorten(', '.join(unknown), 300)[1:-1]}.")
    if "cod" not in results.influent:
        raise InputError("\n".join([f"{results.name}: there is no row for cod, the total COD.", *results.notes]))


def _settle_phosphate(results: Results) -> None:
    phosphate, total = results.influent.get("po4", 0), results.influent.get("tp", math.inf)
    if phosphate * _P_PER_PO4 <= total < phosphate:
        for side in (results.influent, results.effluent):
            if "po4" in side:
                side["po4"] *= _P_PER_PO4
        results.notes.append(
            f"{results.name}: po4 ({phosphate:g}) is above tp ({total:g}), so it is read as the ion PO4, "
            f"which is {results.influent['po4']:.3g} as P."
        )
    elif phosphate:
        results.notes.append(f"{results.name}: po4 is read as P; if it is the ion, give its unit as mg PO4/L.")


def _check_possible(results: Results) -> None:
    problems = []
    for side in ("influent", "effluent"):
        values = getattr(results, side)
        for nested in _NESTED:
            present = [parameter for parameter in nested if parameter in values]
            # In treated water, ammonium and phosphate are nearly the whole, and scatter decides their order.
            slack = 1.15 if side == "effluent" and nested[-1] in ("tkn", "tp") else 1
            problems += [
                f"{results.name}: in the {side}, {part} ({values[part]:.4g}, row {results.rows[part]}) is above "
                f"{whole} ({values[whole]:.4g}, row {results.rows[whole]}), which includes it."
                for part, whole in pairwise(present)
                if values[part] > slack * values[whole]
            ]
    if problems:
        raise InputError("\n".join(problems))
