"""Finding a plan's runs among an earlier store's, without building a scenario for each."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.scenario import is_file_path
from bsmsweep.simulation.prepare import metrics_of
from bsmsweep.storage.manifest import Layout
from bsmsweep.sweep.axes.points import Sampled
from bsmsweep.sweep.axes.sampling import hashed
from bsmsweep.sweep.reuse.earlier import Earlier, Unusable
from bsmsweep.sweep.reuse.keys import CONFIRM, FIND, FORM, Keys, Positions, Runs
from bsmsweep.sweep.reuse.sameness import difference

_MOST_TWINS = 4  # places tried for one run, in a store that holds it more than once


class Matcher:
    """Takes 16 bytes for each run of the store, and 24 for each point of an axis."""

    def __init__(self, ours: Runs, layout: Layout, earlier: Earlier) -> None:
        self.earlier, self._ours, self._theirs = earlier, ours, earlier.runs()
        if lacking := [name for name in layout.series if name not in earlier.layout.series]:
            raise Unusable(f"it does not hold the series {lacking[0]}")
        self._lacking = [name for name in layout.metrics if name not in earlier.layout.metrics]
        self._paths = [*dict.fromkeys(ours.paths + self._theirs.paths)]
        self._our_keys, self._their_keys = Keys(ours, self._paths), Keys(self._theirs, self._paths)
        self._sorted = self._their_keys.of_all()
        self._order = np.argsort(self._sorted, kind="stable")
        self._sorted.sort()
        self._differences: dict[int, str | None] = {}  # by pair of forms

    def forms(self, positions: Positions) -> NDArray[np.uint64]:
        return self._our_keys.at(positions)[FORM]

    def matches(self, positions: Positions, wanted: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], Positions]]:
        """Which of the wanted runs the store has a place for, and those places.

        Then likewise for second places, and so on, for the runs that the caller has meanwhile left as wanted.
        """
        keys = self._our_keys.at(positions)
        first, end = (np.searchsorted(self._sorted, keys[FIND], side) for side in ("left", "right"))
        for twin in range(_MOST_TWINS):
            runs = np.flatnonzero(wanted & (first + twin < end))
            places = np.array(np.unravel_index(self._order[first[runs] + twin], self._theirs.shape))
            theirs = self._their_keys.at(places)
            confirmed = theirs[CONFIRM] == keys[CONFIRM, runs]
            runs, places, forms = runs[confirmed], places[:, confirmed], theirs[FORM, confirmed]
            same = self._are_same(keys[FORM, runs] + hashed(forms, 1), positions[:, runs], places)
            if same.any():
                yield runs[same], places[:, same]

    def _are_same(self, pairs: NDArray[np.uint64], positions: Positions, places: Positions) -> NDArray[np.bool_]:
        """Matches between the same two forms stand or fall together, so a few of each are compared in full."""
        distinct, kind, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
        members = np.split(np.argsort(kind, kind="stable"), np.cumsum(sizes)[:-1])
        for pair, own in zip(distinct.tolist(), members, strict=False):
            if pair not in self._differences:
                self._judge(pair, positions[:, own], places[:, own])
        return np.array([self._differences.get(pair, "") is None for pair in distinct.tolist()], bool)[kind]

    def _judge(self, pair: int, positions: Positions, places: Positions) -> None:
        """By the first and the last that are possible scenarios."""
        found: dict[int, str | None] = {}
        for order in (range(places.shape[1]), range(places.shape[1] - 1, -1, -1)):
            for i in order:
                try:
                    found[i] = found[i] if i in found else self._difference(positions[:, i], places[:, i])
                    break
                except InputError:
                    continue
            else:
                return
        self._differences[pair] = next(filter(None, found.values()), None)

    def _difference(self, position: NDArray[np.intp], place: NDArray[np.intp]) -> str | None:
        ours, theirs = self._ours.scenario(position.tolist()), self._theirs.scenario(place.tolist())
        if found := difference(ours, self._ours.files, theirs, self._theirs.files):
            return found
        needed = metrics_of(ours) if self._lacking else {}
        return next((f"it does not hold the metric {name}" for name in self._lacking if name in needed), None)

    def why_none(self) -> str:
        """For when nothing has matched."""
        if found := next(filter(None, self._differences.values()), None):
            return found
        for path in self._paths:
            ours, theirs = self._our_keys.of_path(path), self._their_keys.of_path(path)
            if ours is not None and theirs is not None and not np.isin(ours, theirs).any():
                samples = (axis for axis in (*self._ours.axes, *self._theirs.axes) if isinstance(axis, Sampled))
                drawn_anew = any(path in axis.paths and axis.sample.method == "lhs" for axis in samples)
                hint = ". With another n, lhs draws all points anew; sobol and random keep the first ones" * drawn_anew
                what = "content" if is_file_path(path) else "value"
                return f"no {what} of {path} is in both{hint}"
        return "no combination of the swept values is in both"
