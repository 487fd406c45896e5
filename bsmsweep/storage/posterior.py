"""A calibration's answer, kept in its store so that a report needs no run."""

import json
from typing import Any

from bsmsweep.schemas.calibration import FORMAT
from bsmsweep.schemas.errors import InputError
from bsmsweep.storage.manifest import OWN, json_mapping
from bsmsweep.storage.place import Place

_KEY = f"{OWN}/posterior.json"


def write_posterior(place: Place, answer: dict[str, Any]) -> None:
    place.put(_KEY, json.dumps(answer).encode(), durable=True)


def read_posterior(place: Place) -> dict[str, Any]:
    """Empty if there is none yet, or it is damaged."""
    stored = json_mapping(place.get(_KEY))
    if isinstance(version := stored.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{place.url}: the calibration has format {version}, and this bsmsweep reads up to {FORMAT}. Upgrade it."
        )
    return stored if version == FORMAT else {}
