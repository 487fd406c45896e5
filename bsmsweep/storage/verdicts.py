"""What a search's last check found, kept in its store so that later rankings can repeat it."""

import json
from collections.abc import Mapping

from bsmsweep.storage.manifest import OWN, json_mapping
from bsmsweep.storage.place import Place

FORMAT = 1
_KEY = f"{OWN}/verdicts.json"


def write_verdicts(place: Place, sentences: Mapping[int, list[str]]) -> None:
    """By trial."""
    place.put(_KEY, json.dumps({"format": FORMAT, "trials": sentences}).encode())


def read_verdict(place: Place, trial: int) -> list[str]:
    """Empty for a trial that was not checked, or if the record is damaged or of a later format."""
    stored = json_mapping(place.get(_KEY))
    trials = stored.get("trials") if stored.get("format") == FORMAT else None
    sentences = trials.get(str(trial)) if isinstance(trials, dict) else None
    return [*map(str, sentences)] if isinstance(sentences, list) else []
