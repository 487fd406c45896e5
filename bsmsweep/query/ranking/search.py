"""What a search's trials come to: the acceptable ones, the one to choose, and whether more would help."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bsmsweep.query.ranking.pareto import knee
from bsmsweep.query.reductions import Floats
from bsmsweep.schemas.tuning import TRIAL

if TYPE_CHECKING:
    from bsmsweep.query.ranking.ranking import Ranking

Mask = NDArray[np.bool_]
STILL_PERCENT = 0.1  # the solver's error
_FEWEST_GENERATIONS = 8
_MOST_FOLLOWED = 100  # points of a front


def overshoot(scores: Floats, baseline: Floats, margin: float | None) -> Floats:
    """By what share of the baseline each trial is more than `margin` percent worse than it, in its worst objective.

    A share means nothing of a baseline that is 0 or unknown, so such an objective sets no bound.
    """
    bounded = np.isfinite(baseline) & (baseline != 0)
    if margin is None or scores.shape[1] == 1 or not bounded.any():
        return np.zeros(len(scores))
    worse = (scores[:, bounded] - baseline[bounded]) / abs(baseline[bounded])
    return np.maximum(np.nan_to_num(worse.max(axis=1), nan=np.inf) - margin / 100, 0)


def acceptable(ranking: "Ranking", among: Mask | bool = True) -> Mask:
    """The trials that may be chosen and are within the search's margin; or all that may be, if none is."""
    eligible = ranking.eligible & among
    if ranking.search is None or not ranking.has_baseline:
        return eligible
    within = overshoot(ranking.scores, ranking.scores[ranking.baseline], ranking.search.margin) == 0
    return eligible & within if (eligible & within).any() else eligible


def beats_baseline(ranking: "Ranking") -> Mask:
    """(candidate, objective), by more than a tie. Nothing beats a baseline whose own results are not whole."""
    if ranking.baseline is None or not ranking.has_baseline:
        return np.zeros(ranking.scores.shape, dtype=bool)
    ties = np.column_stack([ranking.tie_width(metric, ranking.baseline) for metric in ranking.by])
    return ranking.scores < ranking.scores[ranking.baseline] - ties


def recommended(ranking: "Ranking", among: Mask | bool = True) -> int | None:
    """The knee of the trials that beat the baseline in every objective, or else of the acceptable ones."""
    ahead, near = beats_baseline(ranking).all(axis=1) & ranking.eligible & among, acceptable(ranking, among)
    if not ranking.question.pareto:
        if not ahead.any() and ranking.baseline is not None and near[ranking.baseline]:
            return ranking.baseline
        return next((int(row) for row in ranking.order if near[row]), None)
    rows = ranking.front(ranking.by, ahead if ahead.any() else near)[0]
    return int(rows[knee(ranking.scores[rows])]) if len(rows) else None


def approach(ranking: "Ranking", among: Mask | bool = True) -> Floats:
    """After each generation, how far the trials so far fell short of the final acceptable front; NaN if none counted.

    It is the mean over that front of the additive epsilon (Zitzler et al. 2003), in percent of the baseline.
    """
    assert ranking.search is not None
    front = ranking.front(ranking.by, acceptable(ranking, among))[0]
    if not len(front):
        return np.zeros(0)
    final = ranking.scores[front[:: -(-len(front) // _MOST_FOLLOWED)]]
    baseline = np.nan_to_num(abs(ranking.scores[ranking.baseline])) if ranking.has_baseline else np.zeros(len(final[0]))
    scale = np.where(baseline > 0, baseline, np.maximum(abs(final).mean(axis=0), 1e-12))
    generation, eligible = ranking.cube[TRIAL].values // ranking.search.generation, ranking.eligible & among
    gaps, shortfalls = np.full(len(final), np.inf), []
    for number in range(generation[ranking.comparison.asked.any(axis=1)].max() + 1):
        added = ranking.scores[eligible & (generation == number)]
        gaps = np.minimum(gaps, ((added[:, np.newaxis] - final) / scale).max(axis=2).min(axis=0, initial=np.inf))
        shortfalls.append(100 * np.maximum(gaps, 0).mean())
    return np.where(np.isfinite(shortfalls), shortfalls, np.nan)


def movement(shortfalls: Floats) -> tuple[float, bool]:
    """How far the front moved in the last third of the generations, in percent; and whether it has stopped."""
    moved = float(shortfalls[-1 - last_third(shortfalls)]) if len(shortfalls) > 1 else np.nan
    return moved, len(shortfalls) >= _FEWEST_GENERATIONS and moved <= STILL_PERCENT


def last_third(shortfalls: Floats) -> int:
    return -(-len(shortfalls) // 3)


def progress_sentence(shortfalls: Floats, subject: str) -> str:
    (moved, has_stopped), generations = movement(shortfalls), len(shortfalls)
    when = f"in the last {last_third(shortfalls)} of {generations} generations"
    if has_stopped:
        return f"{subject} has stopped moving: it gained {moved:.2f}% {when}."
    if not moved > STILL_PERCENT:
        return f"{subject} has had too few generations to tell whether it has stopped moving."
    return f"{subject} is still moving: it gained {moved:.2f}% {when}, so raise `generations`."
