"""The kernel's inputs for plants that each have an influent, noise and clock of their own."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine.changes import stacked
from bsmsweep.engine.kernel.clocks import Inputs
from bsmsweep.learning.starts import Shared, Start
from bsmsweep.schemas.signals import NOISE_MINUTES


class _Shelf:
    """Arrays end to end, each once. It is only cleared out when it is full, since few plants reset at a time."""

    def __init__(self) -> None:
        self.arrays: list[NDArray] = []
        self._starts: dict[bytes, int] = {}
        self._used = 0

    def starts(self, needed: Sequence[Shared]) -> NDArray[np.int64]:
        new = {item.digest: item.arrays for item in needed if item.digest not in self._starts}
        if new and not (self.arrays and self._used + sum(len(a[0]) for a in new.values()) <= len(self.arrays[0])):
            new, self._starts, self._used = dict(needed), {}, 0
            room = 2 * sum(len(arrays[0]) for arrays in new.values())
            self.arrays = [np.zeros((room, *array.shape[1:]), array.dtype) for array in needed[0].arrays]
        for digest, arrays in new.items():
            self._starts[digest] = start = self._used
            self._used += len(arrays[0])
            for shelf, array in zip(self.arrays, arrays, strict=True):
                shelf[start : self._used] = array
        return np.array([self._starts[item.digest] for item in needed], np.int64)


class Supplies:
    """All influents make one table. A plant never leaves its own rows, because they go on past its end."""

    def __init__(self) -> None:
        self._influents, self._noises = _Shelf(), _Shelf()

    def inputs(self, starts: Sequence[Start]) -> tuple[Inputs, NDArray[np.int64]]:
        """And each plant's first row."""
        first_rows, zeros = (
            self._influents.starts([start.influent for start in starts]),
            np.zeros(len(starts), np.int64),
        )
        seconds, rows = self._influents.arrays
        noise_of = self._noises.starts([noise for start in starts for noise in start.noise]) // (NOISE_MINUTES + 1)
        noises = self._noises.arrays[0] if len(noise_of) else np.zeros(0, np.float32)
        noise = noises.reshape(-1, NOISE_MINUTES + 1), noise_of.reshape(len(starts), -1)
        changes = stacked([start.changes for start in starts])
        return Inputs(seconds, rows[None], zeros, *noise, *changes, zeros), first_rows
