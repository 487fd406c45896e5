"""Results in a store: batches as workers write them, and the tiles that they are compacted into.

A run's result is that of its batch if the batch is sound, else that of its tile if all the tile's chunks are
sound, else pending. That holds at every moment, so any step can be interrupted.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.status import Status
from bsmsweep.storage.arrays import Index, Region, shape_of, touching, within
from bsmsweep.storage.manifest import Layout
from bsmsweep.storage.place import Place

Table = NDArray[np.float64]  # over (column, *axes); the columns are the metrics, then the status


class Results:
    def __init__(self, place: Place, layout: Layout) -> None:
        self.place, self.layout = place, layout
        self.columns = (*layout.metrics, "status")

    def write_batch(
        self,
        index: Index,
        status: NDArray[np.uint8],
        metrics: Mapping[str, NDArray[np.float64]],
        series: Mapping[str, NDArray[Any]],
    ) -> None:
        """Store one batch. What is not given is NaN. The last write is what makes it count."""
        layout = self.layout
        for name in layout.series:
            array = layout.time_series(name)
            values = series[name] if name in series else array.blank((*status.shape, layout.samples))
            array.write(self.place, (*index, 0), values)
        chunk = np.full((*status.shape, len(self.columns) + 1), np.nan)
        for column, name in enumerate(layout.metrics):
            if name in metrics:
                chunk[..., column] = metrics[name]
        chunk[status != Status.OK] = np.nan
        chunk[..., -2], chunk[..., -1] = status, layout.stamp(index)
        layout.batches.write(self.place, (*index, 0), chunk)

    def read_batch(self, index: Index) -> Table | None:
        chunk = self.layout.batches.read(self.place, (*index, 0))
        if chunk is None or (chunk[..., -1] != self.layout.stamp(index)).any():
            return None
        return np.moveaxis(chunk[..., :-1], -1, 0)

    def has_series(self, index: Index) -> bool:
        arrays = map(self.layout.time_series, self.layout.series)
        return all(array.read(self.place, (*index, 0)) is not None for array in arrays)

    def blank(self, region: Region) -> Table:
        table = np.full((len(self.columns), *shape_of(region)), np.nan)
        table[-1] = Status.PENDING
        return table

    def _compacted(self, index: Index) -> Table | None:
        def read(name: str) -> NDArray[Any] | None:
            return self.layout.variable(name).read(self.place, index)

        if (status := read("status")) is None:
            return None
        table = self.blank(self.layout.tile_region(index))
        table[-1] = status
        for column, chunk in enumerate(self.place.each(read, self.layout.metrics)):
            if chunk is None:
                return None
            table[column] = chunk
        return table

    def written_batches(self) -> set[str]:
        """The keys of the batches that exist, sound or not: one listing saves a request for each that does not."""
        folder = self.layout.batches.key
        return {f"{folder}/{name}" for name in self.place.names(folder)}

    def read_tile(self, index: Index, written: set[str]) -> tuple[Table, bool]:
        """A tile's results, and whether they are all compacted."""
        layout, region = self.layout, self.layout.tile_region(index)
        compacted = self._compacted(index)
        table, settled = self.blank(region) if compacted is None else compacted, compacted is not None
        batches = [b for b in touching(region, layout.batch) if layout.batches.chunk_key((*b, 0)) in written]
        for batch, values in zip(batches, self.place.each(self.read_batch, batches), strict=True):
            if values is not None:
                table[:, *within(layout.batch_region(batch), region)] = values
                settled = False
        return table, settled

    def read(self, region: Region) -> Table:
        table, written = self.blank(region), self.written_batches()
        for index in touching(region, self.layout.tile):
            tile = self.layout.tile_region(index)
            table[:, *within(tile, region)] = self.read_tile(index, written)[0][:, *within(region, tile)]
        return table

    def compact(self, index: Index, written: set[str]) -> None:
        """Write a tile's results into the cube, the status last."""
        table, settled = self.read_tile(index, written)

        def write(column: int) -> None:
            self.layout.variable(self.columns[column]).write(self.place, index, table[column], durable=True)

        if not settled:
            self.place.for_each(write, range(len(self.layout.metrics)))
            write(-1)

    def done(self) -> NDArray[np.bool_]:
        """Which batches need not be run again. One that crashed gets another chance."""
        layout, written = self.layout, self.written_batches()
        done = np.zeros(layout.batch_counts, bool)
        for index in layout.tiles():
            region, status = layout.tile_region(index), self.read_tile(index, written)[0][-1]
            to_run = (status == Status.PENDING) | (status == Status.CRASHED)
            batches = touching(region, layout.batch)
            solved = [batch for batch in batches if not to_run[within(layout.batch_region(batch), region)].any()]
            for batch, has_series in zip(solved, self.place.each(self.has_series, solved), strict=True):
                done[batch] = has_series
        return done
