"""Drawing the points of a sample axis.

Any range of rows can be drawn without the others, so a sample of any length costs no memory. The exceptions are
SALib's designs, which are drawn whole.
"""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.axes import Distribution, Sample

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]

MOST_DESIGN_VALUES = 20_000_000  # points times factors, for saltelli and morris
PAGE = 1 << 14
_EDGE = 2.0**-40


def hashed(values: Words, *keys: int) -> Words:
    """SplitMix64 (Steele, Lea and Flood 2014) as a keyed hash. Unlike a library's stream, it never changes."""
    x = values
    for key in keys:
        x = (x ^ np.uint64(key)) + np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        x = x ^ (x >> np.uint64(31))
    return x


def _key(*parts: int) -> int:
    return int(hashed(np.zeros(1, np.uint64), *parts)[0])


def _uniform(rows: Words, key: int) -> Floats:
    return ((hashed(rows, 0, key) >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52


def _shuffled(rows: Words, n: int, key: int) -> Words:
    """Where a random permutation of range(n) sends `rows`: a Feistel network, walked until it is below n."""
    half = np.uint64(max(2, ((n - 1).bit_length() + 1) // 2))
    mask = (np.uint64(1) << half) - np.uint64(1)
    round_keys = [_key(key, turn) for turn in range(8)]
    result, walking = rows.copy(), np.arange(len(rows))
    while len(walking):
        left, right = result[walking] >> half, result[walking] & mask
        for round_key in round_keys:
            left, right = right, (left + hashed(right, round_key)) & mask
        result[walking] = (left << half) | right
        walking = walking[result[walking] >= n]
    return result


class UnitSample:
    """A design on the unit cube."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._page: tuple[int, Floats] | None = None
        self._engine: Any = None

    def rows(self, start: int, stop: int) -> Floats:
        """An array over (row, factor)."""
        if self._sample.method in ("saltelli", "morris"):
            return self._design[start:stop]
        parts = []
        for first in range(start - start % PAGE, stop, PAGE):
            if self._page is None or self._page[0] != first:
                self._page = first, self._draw(first, min(first + PAGE, self._sample.n))
            parts.append(self._page[1][max(start - first, 0) : stop - first])
        return np.concatenate(parts)

    def _draw(self, start: int, stop: int) -> Floats:
        sample = self._sample
        if sample.method == "sobol":
            return self._sobol(start, stop)
        rows, columns = np.arange(start, stop, dtype=np.uint64), []
        for factor in range(len(sample.factors)):
            column = _uniform(rows, _key(sample.seed, factor, 1))
            if sample.method == "lhs":
                column = (_shuffled(rows, sample.n, _key(sample.seed, factor, 2)) + column) / sample.n
            columns.append(column)
        return np.stack(columns, axis=1)

    def _sobol(self, start: int, stop: int) -> Floats:
        from scipy.stats import qmc

        engine = self._engine
        if engine is None or engine.num_generated > start:
            engine = self._engine = qmc.Sobol(len(self._sample.factors), rng=self._sample.seed)
        if start > engine.num_generated:
            engine.fast_forward(start - engine.num_generated)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about powers of two, which the plan's notes mention
            return np.asarray(engine.random(stop - start))

    @cached_property
    def _design(self) -> Floats:
        from SALib.sample import morris, sobol

        sample, k = self._sample, len(self._sample.factors)
        problem = {"num_vars": k, "names": list(sample.factors), "bounds": [[0.0, 1.0]] * k}
        seed = np.random.default_rng(sample.seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if sample.method == "saltelli":
                return np.asarray(sobol.sample(problem, sample.n, calc_second_order=sample.second_order, seed=seed))
            design = np.asarray(morris.sample(problem, sample.n, num_levels=sample.levels, seed=seed))
        # Morris's levels include 0 and 1, where a normal distribution is infinite: it takes each level's middle.
        is_normal = [factor.kind == "normal" for factor in sample.factors.values()]
        return np.where(is_normal, (design * (sample.levels - 1) + 0.5) / sample.levels, design)


def quantiles(distribution: Distribution, shares: Floats, *, whole: bool = False) -> Floats:
    """The inverse distribution function. For `choice`, the index of the value chosen."""
    kind = distribution.kind
    numbers = getattr(distribution, kind)
    if kind == "choice":
        return np.minimum(np.floor(shares * len(numbers)), len(numbers) - 1)
    if kind == "normal":
        values = _normal(distribution, numbers[0], numbers[1], np.clip(shares, _EDGE, 1 - _EDGE))
        return np.round(values) if whole else values
    low, high = numbers[0], numbers[-1]
    if kind == "uniform" and whole:  # rounding would halve the chance of each end
        low, high = np.ceil(low), np.floor(high)
        return np.minimum(np.floor(low + shares * (high + 1 - low)), high)
    if kind == "uniform":
        values = low + shares * (high - low)
    elif kind == "loguniform":
        values = low * (high / low) ** shares
    else:
        span, mode = high - low, numbers[1]
        rising = low + np.sqrt(shares * span * (mode - low))
        falling = high - np.sqrt((1 - shares) * span * (high - mode))
        values = np.where(shares * span < mode - low, rising, falling)
    return np.clip(np.round(values) if whole else values, low, high)


def _normal(cut: Distribution, mean: float, deviation: float, shares: Floats) -> Floats:
    from scipy.stats import truncnorm

    low = -np.inf if cut.min is None else cut.min
    high = np.inf if cut.max is None else cut.max
    standard = truncnorm.ppf(shares, (low - mean) / deviation, (high - mean) / deviation)
    return np.clip(mean + deviation * standard, low, high)
