"""A ranking in words: what was done, what to beware of, and what to choose."""

import numpy as np

from bsmsweep.query import contents
from bsmsweep.query.contents import counted, listed, shown, spoken
from bsmsweep.query.ranking import doubts, seeds
from bsmsweep.query.ranking.bootstrap import CONFIDENCE
from bsmsweep.query.ranking.comparison import Standing
from bsmsweep.query.ranking.ranking import Ranking
from bsmsweep.schemas.status import Status
from bsmsweep.schemas.tuning import BASELINE, TRIAL

_MOST_SETTINGS_NAMED = 8


def method(ranking: Ranking) -> str:
    """What was ranked, what was reduced, and how."""
    cube, comparison = ranking.cube, ranking.comparison
    subject = counted(int(comparison.wanted.sum()), "candidate")
    subject += f" ({' x '.join(comparison.decision)})" if comparison.decision else ""
    if ranking.question.pareto and not ranking.lists_front:
        text = f"{subject} by {listed(map(spoken, ranking.by))}, the recommended one and the front first"
    elif ranking.question.pareto:
        text = f"Pareto front of {listed(map(spoken, ranking.by))} among {subject}"
    else:
        end = "lowest" if contents.sign_of(cube, ranking.by[0]) > 0 else "highest"
        end = "least regret" if ranking.reduction.kind == "regret" else end
        text = f"{subject} by {spoken(ranking.by[0])}, {end} first"
    if comparison.others:
        axes = " x ".join(f"{len(np.unique(at)):,} {axis}" for axis, at in comparison.scenario_positions.items())
        axes = axes if len(comparison.others) > 1 else comparison.others[0]
        scenarios = counted(len(comparison.columns), "scenario")
        text += f": the {ranking.reduction.meaning} over {scenarios} ({axes}), {_weighting(ranking)}"
    text += "."
    if ranking.reduction.kind == "regret":
        text += " Metrics show their mean."
    if conditions := [*map(str, ranking.filters), *ranking.constraints.values()]:
        text += f" Only where {' and '.join(conditions)}."
    if ranking.search:
        text += " The defaults are the search's; --ignore-search drops them."
    if fixed := contents.selected_labels(cube):
        text += f" Only {contents.name_of(fixed)}."
    return text


def _weighting(ranking: Ranking) -> str:
    parts = [
        f"{label} {100 * weight / weights.sum():.3g}%"
        for axis, weights in ranking.comparison.given_weights.items()
        for label, weight in zip(ranking.cube[axis].values.tolist(), weights, strict=True)
        if weight
    ]
    return f"weighted {', '.join(parts)}" if parts else "weighted equally"


def cautions(ranking: Ranking, *, brief: bool = False) -> list[str]:
    """Whatever could make the ranking mislead. A search tries what it must not choose, so `brief` leaves that out."""
    excluded = [] if brief else [*_demotions(ranking), *_unmet(ranking)]
    return [*_missing_runs(ranking), *excluded, *_unlike(ranking), *seeds.pooling_notes(ranking.cube)]


def _missing_runs(ranking: Ranking) -> list[str]:
    comparison, notes = ranking.comparison, []
    asked = comparison.asked[comparison.wanted]
    if pending := int((asked == Status.PENDING).sum()):
        notes.append(f"Provisional: {pending:,} of {counted(asked.size, 'run')} still to run.")
    if failed := int((asked > Status.OK).sum()):
        notes.append(f"{failed:,} of {counted(asked.size, 'run')} failed; `bsmsweep status` gives the causes.")
    if left_out := asked.shape[1] - len(comparison.columns):
        notes.append(f"Left out for all: {counted(left_out, 'scenario')} in which no candidate has a result.")
    return notes


def _demotions(ranking: Ranking) -> list[str]:
    comparison, metric = ranking.comparison, ranking.by[0]
    filled = "a missing run counts as the worst result of its scenario"
    reasons = {
        Standing.UNSETTLED: "with runs that have not settled",
        Standing.PENDING_RUNS: f"with runs still pending ({filled})",
        Standing.FAILED_RUNS: f"with failed runs ({filled})",
        Standing.LOSES_SLUDGE: f"losing sludge (in some scenario the settler fails and passes over "
        f"{comparison.sludge_loss:g}% of the solids, which makes disposal look cheap; --sludge-loss moves that limit)",
        Standing.NO_RESULT: f"lacking {listed(map(spoken, ranking.by))}",
    }
    place = "Kept off the front" if ranking.question.pareto else "Placed last"
    counts = np.bincount(ranking.standing[ranking.allowed & ~ranking.eligible], minlength=len(Standing))
    notes = [f"{place}: {counted(counts[s], 'candidate')} {why}." for s, why in reasons.items() if counts[s]]
    if notes and len(ranking.sound):
        score = np.where(ranking.allowed, ranking.score(metric), np.nan)
        if score[leader := int(np.nanargmin(score))] < score[ranking.sound[0]]:
            name, why = contents.name_of(comparison.labels(leader)), Standing(ranking.standing[leader]).label
            notes.append(f"On {spoken(metric)} alone, {name} ({why}) would lead.")
    return notes


def _unmet(ranking: Ranking) -> list[str]:
    wanted, notes = ranking.comparison.wanted, []
    for constraint, written in ranking.constraints.items():
        values = ranking.constrained(constraint)
        passing = int((constraint.holds(values) & wanted).sum())
        text = f"{passing:,} of {counted(int(wanted.sum()), 'candidate')} meet {written}"
        if ranking.comparison.others and not constraint.reduction:
            text += f", taken as its {ranking.usual_reduction.meaning}"
        gaps = np.where(wanted, abs(values - constraint.numbers[0]), np.nan)
        if not passing and np.isfinite(gaps).any():
            nearest = int(np.nanargmin(gaps))
            text += f". The nearest is {contents.name_of(ranking.comparison.labels(nearest))}"
            text += f", at {shown(values[nearest])}"
        notes.append(f"{text}.")
    return notes + [f"The search's {text} is not applied: its results are not here." for text in ranking.unapplied]


def _unlike(ranking: Ranking) -> list[str]:
    """Candidates that were not run or scored alike, and choices that were averaged away."""
    cube, comparison, notes = ranking.cube, ranking.comparison, []
    varying = contents.varying_among(cube, comparison.positions(np.flatnonzero(comparison.wanted)))
    if luck := [path for path in varying if contents.is_condition(path) and not contents.is_seed(path)]:
        notes.append(
            f"The candidates differ in {_some(luck)}, which an operator does not choose: "
            "the first may only have had the easiest conditions."
        )
    if scoring := [path for path in varying if path.startswith("evaluation.")]:
        notes.append(f"The candidates differ in {_some(scoring)}, so they are not scored alike.")
    for axis, at in comparison.scenario_positions.items():
        if choices := list(filter(contents.is_choice, contents.varying_among(cube, {axis: at}))):
            notes.append(f"{axis} is reduced, though it sets {_some(choices)}. `--axis` chooses what to rank.")
    return notes


def _only_seeds(ranking: Ranking) -> bool:
    paths = ranking.comparison.paths
    return bool(paths) and all(map(contents.is_seed, paths)) and len(ranking.sound) > 1


def _some(names: list[str]) -> str:
    return listed(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more paths"])


def certainty(ranking: Ranking) -> list[str]:
    """What the differences are taken from, and what the intervals mean."""
    notes, bootstrap = [], ranking.bootstrap
    if ranking.baseline is not None and len(ranking.comparison) > 1:
        lacking = "" if ranking.has_baseline else " It lacks results, so there are no differences from it."
        if lacking or not ranking.search or ranking.question.baseline != {TRIAL: BASELINE}:  # else the store says so
            notes.append(f"The baseline is {candidate(ranking, ranking.baseline)}.{lacking}")
    elif len(ranking.comparison) > 1:
        notes.append("No candidate has the base settings, so there are no differences (--baseline names one).")
    measured = [f"{CONFIDENCE:.0%} intervals"] * ranking.has_baseline
    measured += ["the share of first places"] * bool(len(ranking.contenders))
    if bootstrap.units and measured:
        text = f"{bootstrap.draws:,} redraws of {listed(bootstrap.units)} give {listed(measured)}"
        if 0 < len(ranking.contenders) < len(ranking.sound):
            text += f" among the best {len(ranking.contenders):,}"
        if not bootstrap.is_random:
            text += ". No axis is a random sample, so that only shows how much the mix of cases matters"
        notes.append(f"{text}.")
    return notes


def notes(ranking: Ranking) -> list[str]:
    return [method(ranking), *cautions(ranking), *certainty(ranking), *contents.stored_notes(ranking.cube)]


def candidate(ranking: Ranking, row: int) -> str:
    """A candidate's name, with the settings that tell it from the others."""
    cube, comparison = ranking.cube, ranking.comparison
    # Beside a numbered axis, a case's name stands for its settings.
    paths = [path for path in comparison.paths if cube[cube[path].dims[0]].dtype.kind in "fiu"] or comparison.paths
    values, names = comparison.settings(np.array([row])), contents.short_names(paths)
    paths = [
        path for path in paths if shown(values[path].iloc[0]) not in ("", "not set") and not contents.is_seed(path)
    ]
    parts = [f"{names[path]} = {shown(values[path].iloc[0])}" for path in paths[:_MOST_SETTINGS_NAMED]]
    parts += ["..."] * (len(paths) > _MOST_SETTINGS_NAMED)
    return contents.name_of(comparison.labels(row)) + (f" ({', '.join(parts)})" if parts else "")


def change(ranking: Ranking, row: int, metric: str) -> float | None:
    """A candidate's result over the baseline's, less one."""
    value = ranking.value(metric)
    if ranking.has_baseline and row != ranking.baseline and value[ranking.baseline] > 0:
        return float(value[row] / value[ranking.baseline] - 1)
    return None


def against_baseline(relative: float) -> str:
    return f"{abs(relative):.1%} {'below' if relative < 0 else 'above'} the baseline"


def figures(ranking: Ranking, row: int, metrics: list[str]) -> str:
    """A candidate's results, each with its change from the baseline."""
    parts = []
    for metric in dict.fromkeys(name for name in metrics if name in ranking.cube):
        value = ranking.value(metric)
        text = f"{spoken(metric)} {shown(value[row])} {contents.unit_of(ranking.cube, metric)}".strip()
        if (relative := change(ranking, row, metric)) is not None:
            text += f" ({against_baseline(relative)})"
        parts.append(text)
    return listed(parts)


def recommendation(ranking: Ranking) -> str:
    return " ".join(advice(ranking))


def advice(ranking: Ranking) -> list[str]:
    """What to choose, and then what could change that; or why nothing can be recommended."""
    row, metric = ranking.winner, ranking.by[0]
    if row is None:
        return [f"No candidate can be recommended: {_obstacle(ranking)}."]
    if _only_seeds(ranking):
        values = ranking.value(metric)[ranking.sound]
        return [
            f"There is nothing to choose: these differ only in seeds, which are chance. {spoken(metric)} is from "
            f"{shown(values.min())} to {shown(values.max())}, with a mean of {shown(values.mean())}."
        ]
    return [_choice(ranking, row), *doubts.about(ranking, row), *doubts.checked(ranking, row)]


def _choice(ranking: Ranking, row: int) -> str:
    comparison, metric = ranking.comparison, ranking.by[0]
    results = figures(ranking, row, [*ranking.by, "eqi", "oc"])
    if comparison.wanted.sum() == 1:
        subject = f"The only candidate, {candidate(ranking, row)}," if comparison.decision else "The only run"
        return f"{subject} has {results}."
    how = f"{ranking.reduction} ".replace("worst", "worst-case") if comparison.others else ""
    if ranking.question.pareto:
        merit = f"the best balance of {how}{listed(map(spoken, ranking.by))}"
    elif ranking.reduction.kind == "regret":
        merit = f"the least regret in {spoken(metric)}"
    else:
        merit = f"the {'lowest' if contents.sign_of(ranking.cube, metric) > 0 else 'highest'} {how}{spoken(metric)}"
        results = results.removeprefix(f"{spoken(metric)} ")
    merit += " within the constraints" * bool(ranking.constraints)
    name = candidate(ranking, row)
    if (comparison.asked[comparison.wanted] == Status.PENDING).any():
        return f"So far, {name} has {merit}: {results}."
    if not any(map(contents.is_choice, comparison.paths)):
        return f"{name[0].upper()}{name[1:]} has {merit}: {results}."
    verb = "Keep" if row == ranking.baseline else "Choose"
    return f"{verb} {name} for {merit}: {results}."


def alternatives(ranking: Ranking) -> list[str]:
    """What else to look at: the knee of EQI and OC, and settings beyond the range that was swept."""
    cube, winner, sentences = ranking.cube, ranking.winner, []
    if winner is None or _only_seeds(ranking):
        return []
    if (
        not ranking.question.pareto
        and not ranking.search
        and (knee := ranking.front(["eqi", "oc"])[1]) not in (None, winner)
    ):
        results = figures(ranking, knee, ["eqi", "oc"])
        sentences.append(f"For the best balance of EQI and OC, see {candidate(ranking, knee)}, with {results}.")
    edges, settings = [], ranking.comparison.settings(np.array([winner]))
    for axis in ranking.comparison.decision:
        for path in filter(contents.is_choice, contents.paths_along(cube, axis)):
            if cube[axis].attrs.get("kind") == "grid" and cube[path].dtype.kind == "f":
                levels, value = np.unique(cube[path].values), settings[path].item()
                if len(levels) > 2 and value in (levels[0], levels[-1]) and value != 0:
                    edges.append(f"{path} {'below' if value == levels[0] else 'above'} {shown(value)}")
    if edges:
        name = contents.name_of(ranking.comparison.labels(winner))
        sentences.append(f"Since {name} lies on the edge of the grid, try {listed(edges)} next.")
    return sentences


def _obstacle(ranking: Ranking) -> str:
    asked = ranking.comparison.asked[ranking.comparison.wanted]
    if not (asked == Status.OK).any():
        return "every run failed" if (asked > Status.OK).all() else "no run has a result yet"
    if not ranking.allowed.any():
        return "none meets the constraints"
    reasons = {
        Standing.UNSETTLED: "has not settled",
        Standing.PENDING_RUNS: "has runs pending",
        Standing.FAILED_RUNS: "has failed runs",
        Standing.LOSES_SLUDGE: "loses sludge over the weir",
        Standing.NO_RESULT: "lacks the metric",
    }
    return "each one " + " or ".join(reasons[s] for s in np.unique(ranking.standing[ranking.allowed]))
