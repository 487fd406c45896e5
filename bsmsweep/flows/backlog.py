"""The runs that a store still lacks, and how they are handed out."""

from collections.abc import Iterable, Iterator

import numpy as np

from bsmsweep.storage.arrays import Index, touching
from bsmsweep.storage.results import Results
from bsmsweep.sweep.batching import LANES
from bsmsweep.sweep.plan import Plan
from bsmsweep.sweep.worker import Bundle, Task

_MOST_BUNDLED = 64  # batches
_FULL_ENOUGH = 0.95  # of a bundle's lanes


class Backlog:
    def __init__(self, plan: Plan, results: Results, *, is_new: bool) -> None:
        self._plan, self._results, self._sizes = plan, results, results.sizes()
        self.left = self._sizes.copy() if is_new else results.to_solve()  # by batch
        self.runs = int(self.left.sum())

    def cut_to(self, rows: int) -> None:
        """Keep so many batches along the first axis."""
        self.left = self.left[:rows]
        self.runs = int(self.left.sum())

    def index(self, number: int) -> Index:
        return tuple(map(int, np.unravel_index(number, self.left.shape)))

    def is_partial(self, index: Index) -> bool:
        return bool(self.left[index] < self._sizes[index])

    def bundles(self, numbers: Iterable[int]) -> Iterator[Bundle]:
        """A whole batch goes alone. Partial ones go together, until they lack a batch's worth that fills its lanes."""
        gathered: list[Task] = []
        runs, usual = 0, int(self._sizes.flat[0])
        for index in map(self.index, numbers):
            if not self.left[index]:
                continue
            task = Task.at(self._plan, self._results.layout, index)
            if not self.is_partial(index):
                yield [task]
                continue
            gathered.append(task._replace(is_partial=True))
            runs += int(self.left[index])
            if len(gathered) == _MOST_BUNDLED or (runs >= usual and runs >= _FULL_ENOUGH * (runs + -runs % LANES)):
                yield gathered
                gathered, runs = [], 0
        if gathered:
            yield gathered

    def cross_off(self, index: Index, runs: int | None = None) -> Index | None:
        """Some of a batch's runs, or the rest. Returns its tile if that now lacks nothing."""
        runs = int(self.left[index]) if runs is None else min(runs, int(self.left[index]))
        self.left[index] -= runs
        self.runs -= runs
        layout = self._results.layout
        (tile,) = touching(layout.batch_region(index), layout.tile)
        steps = (whole // part for whole, part in zip(layout.tile, layout.batch, strict=True))
        batches = tuple(slice(i * step, (i + 1) * step) for i, step in zip(tile, steps, strict=True))
        return None if self.left[batches].any() else tile
