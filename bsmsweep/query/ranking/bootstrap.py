"""How sure a ranking is: a paired bootstrap over the scenarios (Efron and Tibshirani 1993)."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bsmsweep.query import contents
from bsmsweep.query.ranking.comparison import Comparison
from bsmsweep.query.reductions import Floats, Reduction

CONFIDENCE = 0.95
_FEWEST_DRAWS, _MOST_DRAWS = 200, 1000
_FEWEST_ROWS_OF_A_SAMPLE = 10
_CELLS_AT_ONCE = 1_000_000


def block_size(cube: xr.Dataset, axis: str) -> int:
    """How many rows of a sample belong together: those of one Saltelli block or Morris trajectory."""
    attrs, design = cube[axis].attrs, contents.design_of(cube, axis)
    factors = len(design.get("factors", ()))
    saltelli = (2 * factors if design.get("second_order") else factors) + 2
    return {"saltelli": saltelli, "morris": factors + 1}.get(attrs.get("method", ""), 1)


def _is_random(cube: xr.Dataset, axis: str) -> bool:
    kind = cube[axis].attrs.get("kind")
    is_long = kind in ("table", "files") and cube.sizes[axis] >= _FEWEST_ROWS_OF_A_SAMPLE
    return kind == "sample" or is_long or contents.paths_along(cube, axis) == ["controller.noise"]


class Bootstrap:
    """Redraws the labels of the sampled axes, and keeps the others as they are.

    Every candidate meets the same redrawn scenarios, so differences are paired. With no sampled axis, all
    the scenario axes are redrawn.
    """

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        cube, units = comparison.cube, {}
        for axis, position in comparison.scenario_positions.items():
            size = block_size(cube, axis)
            block = cube[axis].values[position] // size if size > 1 else position
            units[axis] = np.unique(block, return_inverse=True)[1]
        units = {axis: unit for axis, unit in units.items() if unit.max() > 0}
        random = {axis: unit for axis, unit in units.items() if _is_random(cube, axis)}
        self.units, self.is_random = random or units, bool(random)
        self.draws = int(np.clip(10_000_000 // len(comparison.columns), _FEWEST_DRAWS, _MOST_DRAWS))

    def capacity(self, reduction: Reduction) -> int:
        """How many candidates can be redrawn in a fraction of a second."""
        cells = 1_000_000_000 if reduction.kind == "mean" else 20_000_000
        return int(np.clip(cells // (self.draws * len(self.comparison.columns)), 20, 5000))

    def _weightings(self, at_once: int) -> Iterator[Floats]:
        streams = np.random.default_rng(0).spawn(len(self.units))
        for start in range(0, self.draws, at_once):
            draws = min(at_once, self.draws - start)
            weights = self.comparison.weights
            for unit, stream in zip(self.units.values(), streams, strict=True):
                n = int(unit.max()) + 1
                picks = stream.integers(n, size=(draws, n)) + n * np.arange(draws)[:, np.newaxis]
                weights = weights * np.bincount(picks.ravel(), minlength=draws * n).reshape(draws, n)[:, unit]
            yield weights

    def scores(self, metric: str, reduction: Reduction, rows: NDArray[np.intp]) -> Floats:
        """The reduced metric of `rows` in each draw, as (draw, row), signed so that lower is better."""
        if reduction.kind == "regret":
            table, kept = self.comparison.regrets(metric)
        else:
            table, kept = self.comparison.losses(metric, contents.sign_of(self.comparison.cube, metric))
        table = table[rows]
        cells = len(kept) * (1 if reduction.kind == "mean" else len(rows))
        parts = []
        for weights in self._weightings(max(1, _CELLS_AT_ONCE // cells)):
            weights = weights if kept.all() else weights[:, kept]
            if (usable := weights.any(axis=1)).any():
                parts.append(reduction.under(table, weights if usable.all() else weights[usable]))
        return np.concatenate(parts)

    def interval(self, differences: Floats) -> Floats:
        """The two ends for each column of draws: Hesterberg's (2015) percentile interval for small samples."""
        n = min(int(unit.max()) + 1 for unit in self.units.values())
        # Student's quantile by Abramowitz and Stegun 26.7.5, because importing SciPy takes longer than a ranking.
        z, freedom = NormalDist().inv_cdf((1 - CONFIDENCE) / 2), n - 1
        t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
        tail = NormalDist().cdf(t * (n / freedom) ** 0.5)
        return np.quantile(differences, [tail, 1 - tail], axis=0)


def first_shares(scores: Floats, ties: Floats | float = 0.0) -> Floats:
    """The share of draws in which each column is lowest. A draw is split among those within `ties` of that."""
    is_first = scores - scores.min(axis=1, keepdims=True) <= ties + 1e-12 * abs(scores)
    return (is_first / is_first.sum(axis=1, keepdims=True)).mean(axis=0)
