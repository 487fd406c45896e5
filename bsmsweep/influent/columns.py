"""Which quantities an influent file gives, and which of them are used."""

from bsmsweep.influent.series import CONSTANT_FLOW, STATE
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.influent import InfluentSpec
from bsmsweep.tables.blocks import Contents
from bsmsweep.tables.matching import Matcher, Quantity, Source

PREFIX = "influent."
_ORGANIC, _NITROGEN = Quantity("g/m3", possible=(0, 1e5), loads=True), Quantity("g N/m3", possible=(0, 1e4), loads=True)
_PROBED = {"cod": _ORGANIC, "bod5": _ORGANIC, "tss": _ORGANIC, "tkn": _NITROGEN, "tn": _NITROGEN}
_ONLY_STATES = {
    name: _NITROGEN if name.endswith("_ND") else _ORGANIC
    for name in STATE
    if name not in ("S_NH", "S_NO", "S_O", "S_ALK")
}
_ALWAYS = {
    "flow": Quantity("m3/d", "flow", possible=(0, 1e9), doubt="zero or stuck"),
    "temperature": Quantity("degC", "temperature", possible=(0, 50), doubt="zero or stuck"),
    "S_NH": _NITROGEN._replace(substance="ammonium", doubt="zero or stuck"),
    "S_NO": _NITROGEN._replace(substance="nitrate"),
    "S_O": _ORGANIC._replace(substance="oxygen"),
    "S_ALK": Quantity("mol/m3", "alkalinity", possible=(0, 1e3), loads=True),
}
_OF_PLANTS = _ALWAYS | {name: q._replace(substance=name, doubt="zero or stuck") for name, q in _PROBED.items()}
QUANTITIES = _OF_PLANTS | _ONLY_STATES
COMPARED = ("cod", "bod5", "tss", "tkn")  # shown beside the model's, where a file has them but they are not used
_INFLUENT_OXYGEN = ("so", "so2", "do", "dissolvedoxygen")
_TYPICAL = {"flow": CONSTANT_FLOW, "cod": 380, "tkn": 54}


def usable(held: set[str]) -> list[str]:
    """ASM1 states if there is an X_S, else one measure of organic matter and one of all nitrogen."""
    if "X_S" in held:
        return [*_ALWAYS, *_ONLY_STATES]
    carbon = "bod5" if "bod5" in held and "cod" not in held else "cod"
    return [*_ALWAYS, carbon, "tn" if "tn" in held and "tkn" not in held else "tkn"]


def matcher_for(contents: Contents, spec: InfluentSpec) -> Matcher:
    """In a plant's export SS is suspended solids, so that name alone does not make a file of ASM1 states."""
    matcher = Matcher(contents, QUANTITIES, spec, PREFIX)
    states = any(matcher.has(name) for name in _ONLY_STATES if name != "S_S")
    if matcher.has("X_S") or (states and not matcher.has("cod") and not matcher.has("bod5")):
        return matcher
    return Matcher(contents, _OF_PLANTS, spec, PREFIX)


def choose_columns(matcher: Matcher) -> dict[str, Source]:
    """The source of each quantity that will be used."""
    held = {name for name in matcher.quantities if matcher.has(name)}
    is_states = "X_S" in matcher.quantities
    wanted = usable(held | {"X_S"} if is_states else held)
    if unused := matcher.given.keys() - {*wanted, *COMPARED}:
        form = "ASM1 states" if is_states else "COD and TKN, having no X_S"
        raise InputError(
            f"{matcher.contents.name}: influent.columns sets {min(unused)}, but the file is read as {form}."
        )
    sources = {"flow": matcher.require("flow", _TYPICAL["flow"])}
    sources |= {name: source for name in wanted if (source := matcher.source(name))}
    # A bare `oxygen` in a plant's file is that of its tanks.
    if (oxygen := sources.get("S_O")) and not (oxygen.named or oxygen.meaning.place or is_states):
        sources = {name: x for name, x in sources.items() if name != "S_O" or x.meaning.spelling in _INFLUENT_OXYGEN}
    has_carbon, has_nitrogen = held & {"cod", "bod5"}, held & {"tkn", "tn", "S_NH"}
    missing = [name for name in wanted if name not in sources]
    stand_ins = [] if is_states else ["bod5"] * (not has_carbon) + ["tn"] * (not has_nitrogen)
    matcher.refuse_near_misses(missing + stand_ins, vital=["cod", "tkn", "S_NH", *stand_ins])
    if is_states:
        needed = ["S_S", "X_S", "S_NH"]
    else:
        needed = ["tkn"] if has_carbon and not has_nitrogen else ["cod"] if has_nitrogen and not has_carbon else []
    sources |= {name: matcher.require(name, _TYPICAL.get(name)) for name in needed}
    return dict(sorted(sources.items(), key=lambda item: item[1].column.number if item[1].column else 0))
