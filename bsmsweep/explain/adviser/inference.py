"""Applying the rules to a case."""

from dataclasses import dataclass, field
from typing import NamedTuple

from bsmsweep.explain.adviser import certainty
from bsmsweep.explain.adviser.case import Case
from bsmsweep.explain.adviser.knowledge import Cause, Condition, Rule, figure, knowledge

_LEAST_SPAN = 0.1  # of the median: a history that never varied must not make every change certain


class Evidence(NamedTuple):
    certainty: int
    subject: str
    comparison: str = ""


@dataclass
class Belief:
    certainty: int = 0
    evidence: list[Evidence] = field(default_factory=list)
    against: list[Evidence] = field(default_factory=list)
    fired: list[Rule] = field(default_factory=list)


def worded(evidence: list[Evidence]) -> list[str]:
    """One clause for each subject, however many rules it met."""
    comparisons: dict[str, dict[str, None]] = {}
    for one in evidence:
        comparisons.setdefault(one.subject, {})[one.comparison] = None
    return [f"{subject}, {' and '.join(made)}".removesuffix(", ") for subject, made in comparisons.items()]


def _observed(condition: Condition, case: Case) -> Evidence | None:
    sure = case.plant.observations.get(condition.name)
    if sure is None:
        return None
    seen = knowledge().observations[condition.name].seen
    return Evidence(-sure, f"it is not so that {seen}") if condition.negated else Evidence(sure, seen)


def _measured(condition: Condition, case: Case) -> Evidence | None:
    """The thesis's limits are sharp. Grading them lets the reading that is furthest out come first."""
    name, side = condition.name, condition.side
    entry, value = knowledge().measurements[name], case.readings.get(name)
    if value is None:
        return None
    sign, word = (1, "above") if side == "high" else (-1, "below")
    if condition.unusually:
        if (usual := case.usual.get(name)) is None:
            return None
        limit = getattr(usual, side)
        degree = sign * (value - limit) / max(abs(limit - usual.normal), _LEAST_SPAN * usual.normal, 1e-9)
        text = f"{word} its usual {side} of {figure(limit)}"
    else:
        limit = case.limit(name, side) or 0.0
        past = sign * (value - limit)
        degree = 0.5 + 0.5 * past / (entry.span or 1) if past > 0 else 0
        text = f"{word} the limit of {figure(limit)}"
    if condition.negated:
        degree, text = float(degree <= 0), f"not {text}"
    return Evidence(round(entry.certainty * min(degree, 1)), f"{entry.meaning} is {entry.show(value)}", text)


def _premise(alternatives: list[Condition], case: Case) -> Evidence | None:
    """The most certain of the alternatives, if any holds."""
    found = ((_measured if condition.side else _observed)(condition, case) for condition in alternatives)
    return max((one for one in found if one and one.certainty >= certainty.BELIEVED), default=None)


def belief_in(cause: Cause, case: Case) -> Belief:
    belief = Belief()
    for rule in cause.rules:
        premises = [premise for group in rule.conditions if (premise := _premise(group, case))]
        if len(premises) < len(rule.premises):
            continue
        of_rule = certainty.of_rule([premise.certainty for premise in premises], rule.certainty)
        belief.certainty = certainty.combined(belief.certainty, of_rule)
        belief.fired.append(rule)
        (belief.against if rule.certainty < 0 else belief.evidence).extend(premises)
    # A rule against may need a reading that speaks for the cause. It is the rule's other premise that tells.
    belief.against = [one for one in belief.against if one.subject not in {e.subject for e in belief.evidence}]
    return belief


def open_questions(cause: Cause, case: Case) -> list[str]:
    """The observations not yet made that would let a further rule of this cause speak."""
    names = []
    for rule in cause.rules:
        unmet = [group for group in rule.conditions if not _premise(group, case)]
        if len(unmet) == 1:
            names += [condition.name for condition in unmet[0] if not condition.side]
    return [name for name in dict.fromkeys(names) if name not in case.plant.observations]
