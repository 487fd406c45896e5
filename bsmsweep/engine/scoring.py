"""BSM1's performance indices (Alex et al. 2008), as the Lund implementation computes them.

<x> is the mean of the 15-minute samples in the window: a left rectangle sum. No sum crosses runs.
"""

from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine import costs, potential, uptake
from bsmsweep.engine.course import DAY, SAMPLE_SECONDS
from bsmsweep.engine.kernel import asm1
from bsmsweep.engine.kernel.plant import tank_solids
from bsmsweep.engine.trace import Lookup, Series, Trace
from bsmsweep.schemas import metrics as declared
from bsmsweep.schemas.evaluation import Weights
from bsmsweep.schemas.metrics import Metric
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.schemas.signals import ASM1_STATES, COMPOSITES, LAYERS, TANKS

Scores = dict[str, NDArray[np.float64]]

WEIGHTS_2002 = Weights(tkn=20, s_no=20)
MIXED_BY_AIR_KLA = 20  # 1/d; a tank with less is stirred
SAMPLE_DAYS = SAMPLE_SECONDS / DAY
# ASM1 lets heterotrophs take up ammonium that is not there, which would count as cleaner effluent.
LOWEST_AMMONIUM = -0.1  # g N/m3


def _mean(x: NDArray) -> NDArray[np.float64]:
    return x.sum(axis=1).astype(np.float64) / x.shape[1]


def _mean_concentrations(trace: Trace, place: str) -> Scores:
    """<Q Z>/<Q> of each state and composite."""
    Q = trace[f"q_{place}"]
    flow = np.maximum(_mean(Q), 1e-30)
    means = {name.lower(): _mean(Q * trace[f"{name.lower()}_{place}"]) / flow for name in ASM1_STATES}
    # Composites are linear, so theirs follow from the states'.
    z = Lookup(lambda name: means[name.lower()])
    for index, name in enumerate(COMPOSITES):
        means[name] = asm1.composite(index, z, _settings(trace, "plant"), place == "influent")
    return means


def _settings(trace: Trace, path: str) -> Any:
    """Stands in for a part of the scenario, with an array over the runs for each number."""

    def find(name: str) -> Any:
        inner = "kinetics" if name == "kinetics" else f"{path}.{name}"
        is_number = isinstance(attrgetter(inner)(trace.scenarios[0]), float)
        return trace.values(inner) if is_number else _settings(trace, inner)

    return Lookup(find)


def _loads(trace: Trace) -> Scores:
    effluent, influent = _mean_concentrations(trace, "effluent"), _mean_concentrations(trace, "influent")
    Q_0 = _mean(trace["q_influent"])
    return {
        "q_effluent_mean": _mean(trace["q_effluent"]),
        **{f"{name}_mean": value for name, value in effluent.items()},
        **{f"{name}_influent_load": Q_0 * influent[name] / 1000 for name in declared.WEIGHTED},
    }


def _energy(trace: Trace) -> Scores:
    """In kWh/d, and carbon in kg COD/d."""
    V = [trace.values(f"plant.volume.{tank}") for tank in TANKS]
    KLa = [trace[f"kla_{tank}"] for tank in TANKS]
    mean_KLa = [*map(_mean, KLa)]
    Q_a, Q_r, Q_w = (_mean(trace[name]) for name in ("q_internal", "q_return", "q_waste"))
    carbon = sum(_mean(trace[f"carbon_{tank}"]) for tank in TANKS)
    tanks = range(len(TANKS))
    return {
        "aeration_energy": trace.values("plant.oxygen_saturation") / 1800 * sum(V[k] * mean_KLa[k] for k in tanks),
        "pumping_energy": 0.004 * Q_a + 0.008 * Q_r + 0.05 * Q_w,
        "mixing_energy": 24 * 0.005 * np.sum([V[k] * _mean(KLa[k] < MIXED_BY_AIR_KLA) for k in tanks], axis=0),
        "carbon_addition": trace.values("plant.carbon_cod") / 1000 * carbon,
        "aeration_energy_2002": 24
        * np.sum([V[k] / 1333 * (0.0007 * _mean(KLa[k] ** 2) + 0.3267 * mean_KLa[k]) for k in tanks], axis=0),
        "pumping_energy_2002": 0.04 * (Q_a + Q_r + Q_w),
    }


def _sludge(trace: Trace) -> Scores:
    """Production in kg SS/d: what is wasted, plus what builds up between the first and the last sample."""
    layer_volume = trace.parameter("plant.settler.area") * trace.parameter("plant.settler.height") / len(LAYERS)
    in_tanks = tank_solids(trace.state, trace.plant)
    in_settler = layer_volume * sum(trace[f"tss_{layer}"] for layer in LAYERS)
    W = (in_tanks + in_settler) / 1000
    wasted, lost = trace["q_waste"] * trace["tss_underflow"], trace["q_effluent"] * trace["tss_effluent"]
    production = (W[:, -1].astype(np.float64) - W[:, 0]) / (W.shape[1] * SAMPLE_DAYS) + _mean(wasted) / 1000
    leaving = np.maximum(_mean(wasted + lost), 1e-30)

    biomass = [trace[f"x_bh_{tank}"] + trace[f"x_ba_{tank}"] for tank in TANKS]
    active = biomass[-1] / np.maximum(trace["tss_tank5"], 1e-9)
    held = sum(V * X for V, X in zip(trace.plant.volume, biomass, strict=True)) + active * in_settler
    return {
        "sludge_production": production,
        "sludge_production_total": production + _mean(lost) / 1000,
        "sludge_age": _mean(in_tanks) / leaving,
        "biomass_age": _mean(held) / np.maximum(_mean(active * (wasted + lost)), 1e-30),
        "mlss_mean": _mean(trace["tss_tank5"]),
        "solids_lost_percent": 100 * _mean(lost) / leaving,
    }


def _percentile_95(x: Series) -> NDArray[np.float64]:
    """Hazen's rule: sorted sample i, from 1, lies at probability (i - 0.5)/n."""
    position = min(0.95 * x.shape[1] - 0.5, x.shape[1] - 1)
    ordered, below = np.sort(x, axis=1), int(position)
    low, high = ordered[:, below].astype(np.float64), ordered[:, min(below + 1, x.shape[1] - 1)]
    return low + (position - below) * (high - low)


def _violations(trace: Trace) -> Scores:
    scores = {f"{name}_p95": _percentile_95(trace[f"{name}_effluent"]) for name in declared.WITH_PERCENTILE}
    for name in declared.LIMITED:
        over = trace[f"{name}_effluent"] > trace.parameter(f"evaluation.limits.{name}")
        share = _mean(over)
        scores[f"{name}_violation_percent"] = 100 * share
        scores[f"{name}_violation_days"] = share * over.shape[1] * SAMPLE_DAYS
        scores[f"{name}_violation_count"] = 1.0 * over[:, 0] + (over[:, 1:] > over[:, :-1]).sum(axis=1)
    Q_e = trace["q_effluent"]
    for name in declared.FINED:
        excess = np.maximum(trace[f"{name}_effluent"] - trace.parameter(f"evaluation.fines.{name}.limit"), 0)
        scores[f"{name}_excess_load"] = _mean(Q_e * excess) / 1000
        scores[f"{name}_excess_flow"] = _mean(Q_e * (excess > 0))
    return scores


def _errors(trace: Trace) -> tuple[dict[str, Series], dict[str, Series]]:
    """Set point minus the true value: of each loop, and of each measurement that a sampled controller tracks."""
    loops = {name: trace[f"{name}_setpoint"] - trace[loop.measurement] for name, loop in trace.loops.items()}
    tracks = [sampled.tracks() if (sampled := scenario.controller.sampled) else {} for scenario in trace.scenarios]
    column = partial(np.array, dtype=trace["q_influent"].dtype)
    return loops, {name: column([[run[name]] for run in tracks]) - trace[name] for name in tracks[0]}


def _variance(x: Series) -> NDArray[np.float64]:
    return _mean((x - x.mean(axis=1, keepdims=True)) ** 2)


def _control(trace: Trace, closed: Trace) -> Scores:
    """`closed` has the sample at the window's end too, which the statistics of the outputs use."""
    scores: Scores = {}
    loops, tracked = _errors(trace)
    for name, e in (loops | tracked).items():
        days, size = e.shape[1] * SAMPLE_DAYS, np.abs(e)
        scores[f"{name}_iae"], scores[f"{name}_ise"] = days * _mean(size), days * _mean(e * e)
        scores[f"{name}_error_max"], scores[f"{name}_error_variance"] = size.max(axis=1), _variance(e)
    for name in loops:
        u = closed[f"{name}_output"]
        change = np.diff(u, axis=1)
        scores[f"{name}_output_mean"], scores[f"{name}_output_range"] = _mean(u), np.ptp(u, axis=1)
        scores[f"{name}_output_max_rise"] = change.max(axis=1)
        scores[f"{name}_output_change_variance"] = _variance(np.abs(change))
    if any(map(_has_potential, trace.scenarios)):
        scores |= potential.score(np.stack([*(tracked or loops).values()], axis=1))
    return scores


def _has_potential(scenario: Scenario) -> bool:
    controller = scenario.controller
    if controller.sampled and controller.sampled.tracks():
        return True
    return scenario.evaluation.potential and bool(controller.active_loops())


def score(recorded: Trace, window: tuple[int, int]) -> tuple[Scores, NDArray[np.bool_]]:
    """Each run's metrics, but for the solver's own counts, and whether the run is physically possible."""
    trace, closed = recorded.between(*window), recorded.between(window[0], window[1] + SAMPLE_SECONDS)
    scores = _loads(trace) | _energy(trace) | _sludge(trace) | _violations(trace)
    scores |= costs.priced(scores, _settings(trace, "evaluation"))
    scores["eqi_2002"], scores["iq_2002"] = costs.quality_indices(scores, WEIGHTS_2002)
    scores["oci"], scores["oci_2002"] = costs.overall_cost_index(scores), costs.overall_cost_index(scores, "_2002")
    scores |= _control(trace, closed) | uptake.score(trace)
    if unasked := [i for i, scenario in enumerate(trace.scenarios) if not _has_potential(scenario)]:
        for name in potential.METRICS.keys() & scores.keys():
            scores[name][unasked] = np.nan
    has_effluent = _mean(trace["q_waste_asked"]) < _mean(trace["q_influent"])
    return scores, has_effluent & (trace["s_nh_effluent"].min(axis=1) > LOWEST_AMMONIUM)


def metrics_of(scenario: Scenario) -> dict[str, Metric]:
    """What a run of this scenario is scored by."""
    metrics = declared.PLANT_METRICS | uptake.METRICS
    for name, loop in scenario.controller.active_loops().items():
        metrics |= declared.error_metrics(name, loop.measurement)
        metrics |= declared.output_metrics(name, scenario.controller.output_unit(loop))
    if sampled := scenario.controller.sampled:
        metrics |= declared.SAMPLED_METRICS
        for name in sampled.tracks():
            metrics |= declared.error_metrics(name, name)
    return metrics | (potential.METRICS if _has_potential(scenario) else {})
