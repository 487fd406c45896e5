"""Reading the time series of chosen runs, with one chunk in memory at a time."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError
from bsmsweep.storage.arrays import Array
from bsmsweep.storage.cube import open_coordinates, required_manifest
from bsmsweep.storage.place import place_at


class StoredSeries:
    def __init__(self, store: str | Path) -> None:
        self._place = place_at(store)
        manifest = required_manifest(self._place)
        self._arrays = {array.key.removeprefix("series/"): array for array in manifest.time_series()}
        if not self._arrays:
            raise InputError(
                f"{store} holds no time series. List them under `series:` in the sweep, or use `bsmsweep replay`."
            )
        coordinates = open_coordinates(self._place, manifest)
        time = next(array for array in manifest.coordinates if array.key == "series/time")
        self.labels = {axis: coordinates[axis].values for axis in manifest.layout.dims}
        self.time = np.concatenate([self._chunk(time, index) for index in time.indices()])
        self.attrs: dict[str, dict[str, Any]] = {name: array.attrs for name, array in self._arrays.items()}
        self.time_attrs = time.attrs

    def _chunk(self, array: Array, index: tuple[int, ...]) -> NDArray:
        if (chunk := array.read(self._place, index)) is None:
            raise InputError(
                f"{self._place.url}: {array.chunk_key(index)} is missing or damaged. "
                "Run the sweep again on this store to repair it."
            )
        return chunk

    def read(self, name: str, positions: NDArray[np.intp]) -> NDArray[np.float32]:
        """(run, time) for `positions` (run, axis), which must be of runs that have a result."""
        array = self._arrays[name]
        indices, inside = np.divmod(positions, array.chunks[:-1])
        values = np.empty((len(positions), len(self.time)), np.float32)
        for index in np.unique(indices, axis=0):
            held = (indices == index).all(axis=1)
            values[held] = self._chunk(array, (*index.tolist(), 0))[tuple(inside[held].T)]
        return values
