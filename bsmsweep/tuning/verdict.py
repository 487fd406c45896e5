"""Whether a recommendation holds up under conditions that its search never saw."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from bsmsweep.query import contents
from bsmsweep.query.contents import counted, listed, shown
from bsmsweep.query.ranking.bootstrap import CONFIDENCE
from bsmsweep.query.ranking.commentary import spoken
from bsmsweep.query.ranking.ranking import Question, Ranking
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.status import Status
from bsmsweep.tuning.goal import Goal
from bsmsweep.tuning.space import BASELINE
from bsmsweep.tuning.unseen import CANDIDATE

_ADVICE = {
    "fails": "Search again over more samples, or with a margin in the constraints.",
    "unclear": "Check it on more or other runs: see `check.n` and `check.axes`.",
}


@dataclass(frozen=True)
class Gain:
    """An objective in the check. `low` and `high` bound the paired difference, recommended minus baseline."""

    metric: str
    baseline: float
    recommended: float
    low: float
    high: float
    better_in: int  # scenarios


@dataclass(frozen=True)
class Verdict:
    outcome: Literal["holds", "unclear", "fails"]
    reasons: list[str]
    novelties: list[str]
    scenarios: int
    gains: list[Gain]
    store: str | None
    notes: list[str]

    def sentence(self) -> str:
        if self.outcome == "holds":
            return f"It holds up: {'; '.join(self.reasons)}."
        lead = "It does NOT hold up" if self.outcome == "fails" else "It is NOT confirmed"
        return f"{lead}: {'; '.join(self.reasons)}. {_ADVICE[self.outcome]}"


def judge(cube: xr.Dataset, goal: Goal, claims: list[str], novelties: list[str]) -> Verdict:
    """`cube` has the baseline first and the recommendation last. `claims` are the objectives in which it led."""
    question, notes = _question(cube, goal)
    row, faults = cube.sizes[CANDIDATE] - 1, []
    try:
        limits = goal.limits(cube, question)
    except InputError:
        limits, faults = [], ["runs of the baseline failed, so the constraints cannot be checked"]
    ranking = goal.ranking(cube, limits, question)
    faults += _faults(ranking, row)
    gains = [_gain(ranking, row, metric) for metric in goal.objectives]
    doubts = ["the check has no condition that the search did not see"] * (not novelties)
    for gain in (gain for gain in gains if gain.metric in claims):
        sign, name = contents.sign_of(cube, gain.metric), spoken(gain.metric)
        if not ranking.has_baseline:
            doubts.append(f"runs of the baseline failed, so its {name} is not known")
        elif sign * (gain.recommended - gain.baseline) >= 0:
            faults.append(f"its {name} is no better than the baseline's")
        elif sign * gain.low >= 0 or sign * gain.high >= 0:
            doubts.append(f"its lead in {name} may be chance, as the {CONFIDENCE:.0%} interval includes 0")
    merits = [f"it beats the baseline in {listed(map(spoken, claims))}"] * bool(claims)
    merits += ["it meets the constraints"] * bool(limits) + ["no run failed or lost its sludge"]
    return Verdict(
        outcome="fails" if faults else "unclear" if doubts else "holds",
        reasons=faults + doubts or merits,
        novelties=novelties,
        scenarios=len(ranking.comparison.columns),
        gains=gains,
        store=cube.attrs.get("store"),
        notes=notes + contents.stored_notes(cube),
    )


def _question(cube: xr.Dataset, goal: Goal) -> tuple[Question, list[str]]:
    question = replace(goal.question, axis=[CANDIDATE], baseline="baseline")
    try:
        Ranking(cube, question)
    except InputError:
        return replace(question, weights=None), ["Scenarios count equally, as the weights do not fit its axes."]
    return question, []


def _faults(ranking: Ranking, row: int) -> list[str]:
    comparison, faults = ranking.comparison, []
    if failed := int((comparison.asked[row] != Status.OK).sum()):
        faults.append(f"{failed:,} of its {counted(comparison.asked.shape[1], 'run')} failed")
    if lost := int((comparison.values("solids_lost_percent")[row] > comparison.sludge_loss).sum()):
        faults.append(f"it loses its sludge in {counted(lost, 'run')}")
    for constraint in ranking.constraints:
        if not constraint.holds(values := ranking.constrained(constraint))[row]:
            limit = replace(constraint, values=(shown(constraint.numbers[0]),))
            faults.append(f"it breaks {limit}, with {shown(values[row])}")
    return faults


def _gain(ranking: Ranking, row: int, metric: str) -> Gain:
    results = ranking.results(np.array([row]))
    low, high = (float(results.get(f"{metric}_difference_{end}", [np.nan])[0]) for end in ("low", "high"))
    losses = contents.sign_of(ranking.cube, metric) * ranking.comparison.values(metric)
    value = ranking.value(metric)
    baseline = float(value[BASELINE]) if (ranking.comparison.asked[BASELINE] == Status.OK).all() else np.nan
    return Gain(metric, baseline, float(value[row]), low, high, int((losses[row] < losses[BASELINE]).sum()))
