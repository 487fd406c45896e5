"""From a scenario's `influent` to the series that the engine runs."""

import math
from dataclasses import replace

import numpy as np

from bsmsweep.influent import fractions
from bsmsweep.influent.cache import Cache
from bsmsweep.influent.columns import COMPARED
from bsmsweep.influent.generate import generate
from bsmsweep.influent.record import Record, read_record
from bsmsweep.influent.series import (
    COD_STATES,
    CONSTANT_FLOW,
    NITROGEN_STATES,
    Influent,
    composites,
    total_cod,
    total_tkn,
)
from bsmsweep.influent.synthetic import frozen_weather, thaw_weather
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.influent import GENERATED, READING, SYNTHETIC, WEATHERS, InfluentSpec
from bsmsweep.schemas.protocol import FIRST_RULES, RULES
from bsmsweep.schemas.scenario import Scenario

_RECORDS: Cache[Record] = Cache(256 << 20)
_INFLUENTS: Cache[Influent] = Cache(256 << 20)
_SUITED_FLOW = (0.6 * CONSTANT_FLOW, 1.6 * CONSTANT_FLOW)
_FAR = 1.3  # a ratio of modelled to measured that the scatter of analyses does not explain
_EXPECTED_STATES = ("S_I", "X_I", "X_BH", "S_ND", "X_ND")


def influent_of(scenario: Scenario, files: Files, *, warmup: bool = False) -> Influent:
    """A scenario's influent, read under its protocol's rules."""
    resized = scenario.plant.design_flow != CONSTANT_FLOW
    return load_influent(scenario.influent, files, warmup=warmup, rules=scenario.protocol.rules, resized=resized)


def load_influent(
    spec: InfluentSpec, files: Files, *, warmup: bool = False, rules: int = RULES, resized: bool = False
) -> Influent:
    """The source, or with `warmup` the warm-up's influent. The same input gives the same object.

    For a plant that is `resized`, a flow unlike BSM1's is not remarked on.
    """
    name = spec.warmup if warmup and spec.warmup else spec.source
    is_source = name == spec.source and not (warmup and spec.warmup)
    origins = _digest(name, files), None if is_source else _digest(spec.source, files)
    key = origins, spec.model_dump_json(), rules, resized
    return _INFLUENTS.get(key, lambda: _build(spec, files, name, is_source, rules, resized))


def load_record(spec: InfluentSpec, files: Files, name: str, rules: int = RULES) -> Record:
    """A file as read: once if its flow is used as it stands, and once for all fractions and scale factors."""
    key = name, files.digest(name), spec.model_dump_json(include=set(READING)), spec.is_rescaled, rules
    return _RECORDS.get(key, lambda: read_record(files.read(name), name, spec, rules))


def _digest(name: str, files: Files) -> str:
    if name == GENERATED:
        return name
    if name in WEATHERS:
        files.provide(name, lambda: frozen_weather(name))
    return files.digest(name)


def _build(spec: InfluentSpec, files: Files, name: str, is_source: bool, rules: int, resized: bool) -> Influent:
    reading = spec if is_source else spec.model_copy(update={"start": None, "end": None})
    influent = _unscaled(reading, files, name, rules)
    factor = spec.flow_scale
    if spec.mean_flow is not None:
        # A warm-up from the same plant takes the source's factor; a built-in one has its own size.
        same_plant = not is_source and name.startswith(SYNTHETIC) == spec.source.startswith(SYNTHETIC)
        factor *= spec.mean_flow / (_unscaled(spec, files, spec.source, rules) if same_plant else influent).mean_flow
    states = influent.states.copy()
    states[:, COD_STATES] *= spec.load_scale * spec.cod_scale
    states[:, NITROGEN_STATES] *= spec.load_scale * spec.nitrogen_scale
    notes = (
        influent.notes if name in WEATHERS else (*influent.notes, *_doubts(influent, name, resized or spec.is_rescaled))
    )
    return replace(influent, flow=influent.flow * factor, states=states, notes=notes)


def _unscaled(spec: InfluentSpec, files: Files, name: str, rules: int) -> Influent:
    shares = fractions.given(spec.fractions)
    if name == GENERATED:
        influent = generate(spec.generator)
    elif name in WEATHERS:
        influent = thaw_weather(files.read(name), name)
    else:
        record = load_record(spec, files, name, rules)
        influent = _from_record(record, spec)
        if rules == FIRST_RULES:
            influent = replace(influent, longest_last_row=math.inf)
        shares = shares if "X_S" in record.values else {}
    if not shares:
        return influent
    notes = list(influent.notes)
    states = fractions.refractionated(influent.states, influent.flow, shares, name, notes)
    return replace(influent, states=states, notes=tuple(notes))


def _from_record(record: Record, spec: InfluentSpec) -> Influent:
    name, values, notes = record.name, record.values, list(record.notes)
    if "X_S" in values:
        states = fractions.as_states(values, len(record.days))
        if missing := [state for state in _EXPECTED_STATES if state not in values]:
            notes.append(f"{name}: it has no {', '.join(missing)}; taken as 0.")
    else:
        shares = fractions.given(spec.fractions)
        measured = {"f_na"} if "S_NH" in values and values.keys() & {"tkn", "tn"} else set()
        if assumed := [key for key in ("f_us", "f_bs", "f_up", "f_na", "f_nox") if key not in {*shares, *measured}]:
            notes.append(f"{name}: assumed the typical {', '.join(assumed)} of raw sewage; see influent.fractions.")
        if measured and spec.fractions.f_na is not None:
            notes.append(f"{name}: f_na has no effect, since both ammonium and TKN are measured.")
        states = fractions.states_from(values, shares, name, notes)
    temperature = values.get("temperature")
    if temperature is not None and (temperature == 15).all():  # BSM1's own, in a BSM2 layout
        temperature = None
    if temperature is not None:
        lowest, highest = f"{temperature.min():.3g}", f"{temperature.max():.3g}"
        notes.append(
            f"{name}: column {record.used['temperature'][0]} is taken as the water's temperature, "
            f"{lowest if lowest == highest else f'{lowest} to {highest}'} degC."
        )
    influent = Influent(record.days, values["flow"], states, temperature, record.synthetic, began=record.began)
    return replace(influent, notes=(*notes, *_disagreements(record, influent)))


def _disagreements(record: Record, influent: Influent) -> list[str]:
    modelled = {key: influent.weighted_mean(x) for key, x in composites(influent.states).items() if key in COMPARED}
    far = [
        f"{key.upper()} is {measured:.0f} g/m3 as measured and {modelled[key]:.0f} as modelled"
        for key, measured in record.measured.items()
        if key in modelled and not measured / _FAR <= modelled[key] <= measured * _FAR
    ]
    advice = "The run uses the modelled; check the columns, or find fractions with `bsmsweep influent fractionate`."
    return [f"{record.name}: {'; '.join(far)}. {advice}"] * bool(far)


def _doubts(influent: Influent, name: str, sized: bool) -> list[str]:
    """What suggests a wrong unit or a faulty sensor."""
    doubts = []
    flow = influent.mean_flow
    if not sized and not _SUITED_FLOW[0] <= flow <= _SUITED_FLOW[1]:
        doubts.append(
            f"{name}: the mean flow is {flow:.0f} m3/d, {flow / CONSTANT_FLOW:.2g} times what the default plant is "
            f"sized for. Check its unit; then set plant.design_flow: {flow:.0f}, or scale it with influent.mean_flow: "
            f"{CONSTANT_FLOW:.0f}."
        )
    cod, tkn = total_cod(influent.states), total_tkn(influent.states)
    for label, values, low, high in (("COD", cod, 50, 3000), ("TKN", tkn, 5, 300)):
        if not low <= (mean := influent.weighted_mean(values)) <= high:
            doubts.append(f"{name}: {label} averages {mean:.4g} g/m3; sewage has {low} to {high}. Check its unit.")
    for label, values in (("flow", influent.flow), ("COD", cod), ("TKN", tkn)):
        if values.max() > 20 * (usual := np.median(values)) > 0:
            doubts.append(
                f"{name}: {label} peaks at {values.max() / usual:.0f} times its median on day "
                f"{influent.time[values.argmax()]:.2f}. It is used as it is."
            )
    return doubts
