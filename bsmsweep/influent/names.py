"""What a column's name means."""

import re
import unicodedata
from difflib import get_close_matches
from typing import NamedTuple

from bsmsweep.schemas.signals import ASM1_STATES
from bsmsweep.tables.units import Kind, conversion, is_no_unit, split_unit

_SPELLINGS = {
    "time": "t time times timestamp datetime date day days hour hours minutes seconds elapsed elapsedtime simtime "
    "sampledate dateandtime datum zeit uhrzeit datumzeit zeitstempel fecha hora heure temps",
    "flow": "q q0 qin qi qinf flow flows flowrate inflow discharge durchfluss zufluss debit caudal",
    "temperature": "temp temperature temperatur temperatura",
    "cod": "cod tcod codt codtot chemicaloxygendemand csb dco dqo",
    "bod5": "bod bod5 cbod cbod5 biochemicaloxygendemand bsb bsb5 dbo dbo5",
    "tkn": "tkn ntk kjn nkj kjeldahl kjeldahln kjeldahlnitrogen kjeldhalnitrogen",
    "tn": "tn ntot totn totaln ntotal totalnitrogen nges tnb",
    "S_NH": "snh4 nh4n nh3n nnh4 nhxn ammoniumn ammonian ammoniumnitrogen ammonianitrogen nh4 nh3 ammonium ammonia",
    "S_NO": "sno3 snox no3n noxn nno3 nox nitraten nitratenitrogen no3 nitrate nitrat",
    "S_ALK": "alk alkalinity",
    "S_O": "so2 do dissolvedoxygen",
}
MEANINGS = {word: quantity for quantity, words in _SPELLINGS.items() for word in words.split()}
MEANINGS |= {name.lower().replace("_", ""): name for name in ASM1_STATES}

# Names that leave open whether the nitrogen or the whole ion is weighed.
IONS = {"nh4": "NH4", "ammonium": "NH4", "nh3": "NH3", "ammonia": "NH3", "no3": "NO3", "nitrate": "NO3"}

_FILLERS = re.compile(
    "influent|infl?|in|inlet|raw|plant|wwtp|sewage|wastewater|water|total|tot|conc|concentration|daily|hourly|"
    "mean|avg|average|measured|value|pv|zulauf|zu"
)
_ELSEWHERE = re.compile(r"\b(effluent|eff|effl|outlet|out|ablauf|ras|was|air|return|waste)\b(?! water)")
_OTHER_THINGS = frozenset(["tss", "vss", "ph", "tp", "po4", "po4p", "toc", "no2", "no2n", "so4", "tin", "synthetic"])
_KINDS: dict[str, Kind] = {
    "time": "time", "clock": "time", "flow": "flow", "temperature": "temperature", "S_ALK": "alkalinity",
    **dict.fromkeys(("tkn", "tn", "S_NH", "S_NO", "S_ND", "X_ND"), "nitrogen"),
}  # fmt: skip


class Meaning(NamedTuple):
    quantity: str
    unit: str  # as far as the name tells
    spelling: str


def kind_of(quantity: str) -> Kind:
    return _KINDS.get(quantity, "mass")


def words(name: str) -> list[str]:
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])).casefold()
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text))


def is_elsewhere(text: str) -> bool:
    """Whether a name is about another place than the inlet."""
    return bool(_ELSEWHERE.search(" ".join(words(text))))


def recognise(name: str, unit: str = "") -> Meaning | None:
    """The quantity called `name`, such as `Influent NH4-N` or `flow_m3_h`."""
    unit = "" if is_no_unit(unit) else unit
    every = words(name)
    for parts in (every, [word for word in every if not _FILLERS.fullmatch(word)]):
        for cut in range(min(len(parts), 5), 0, -1):
            spelling, rest = "".join(parts[:cut]), " ".join(parts[cut:])
            if (quantity := MEANINGS.get(spelling)) is None:
                continue
            if spelling in ("day", "days", "hour", "hours", "minutes", "seconds") and not unit:
                unit = spelling if spelling != "day" or rest else "d"
            if is_no_unit(rest) or MEANINGS.get(rest.replace(" ", "")) == quantity:
                return Meaning(quantity, unit, rest.replace(" ", "") if rest else spelling)
            for whole in (f"{unit} {rest}".strip(), f"{unit or 'mg/L'} {rest}"):
                if spelling == "t" and conversion(whole, "temperature"):
                    return Meaning("temperature", whole, spelling)
                if conversion(whole, kind_of(quantity)):
                    return Meaning(quantity, whole, spelling)
    return None


def is_known(label: str) -> bool:
    return recognise(*split_unit(label)) is not None


def near_miss(name: str, missing: set[str]) -> str | None:
    """The missing quantity that an unknown name may be meant for."""
    parts = [word for word in words(name) if not _FILLERS.fullmatch(word)]
    if "".join(parts) in _OTHER_THINGS:
        return None
    spellings = [word for word, quantity in MEANINGS.items() if quantity in missing]
    close = get_close_matches("".join(parts), spellings, n=1, cutoff=0.8)
    essential = missing & {"flow", "cod", "tkn", "S_NH"}
    close += [word for word in parts if MEANINGS.get(word) in essential]
    return MEANINGS[close[0]] if close else None
