"""From a scenario's `influent` to the series that the engine runs."""

import numpy as np

from bsmsweep.influent.series import STATE, Influent
from bsmsweep.influent.synthetic import frozen_weather, thaw_weather
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.influent import InfluentSpec
from bsmsweep.tables.read import read_table

_CACHE: dict[str, Influent] = {}


def load_influent(spec: InfluentSpec, files: Files, *, warmup: bool = False) -> Influent:
    name = spec.warmup if warmup and spec.warmup else spec.source
    synthetic = name.startswith("synthetic:")
    content = files.provide(name, lambda: frozen_weather(name)) if synthetic else files.read(name)
    key = files.digest(name)
    if key not in _CACHE:
        _CACHE.setdefault(key, thaw_weather(content, name) if synthetic else _parse(content, name))
    return _CACHE[key]


def _parse(content: bytes, name: str) -> Influent:
    table = read_table(content, name)
    labels = [column.name for column in table.columns]
    if not table.has_header:
        labels = "t S_S X_BH X_S X_I S_NH S_I S_ND X_ND Q".split()
        if len(table.columns) > 10:
            labels = ["t", *STATE, "TSS", "Q"]
    data = {x.lower().replace("_", ""): c.numbers() for x, c in zip(labels, table.columns, strict=False)}
    zero = np.zeros(len(table))
    data.setdefault("salk", zero + 7)
    states = np.column_stack([data.get(x.lower().replace("_", ""), zero) for x in STATE])
    return Influent(data["t"], data["q"], states)
