"""Opening a store as an xarray Dataset. Nothing here needs Dask, and nothing runs code from the store."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from bsmsweep.schemas.errors import InputError
from bsmsweep.storage.arrays import Array, Region, shape_of, touching, within
from bsmsweep.storage.manifest import Manifest, root_attrs
from bsmsweep.storage.place import Place, place_at
from bsmsweep.storage.results import Results

Reader = Callable[[Region], NDArray[Any]]

_LARGEST_SNAPSHOT_BYTES = 256 << 20


def open_store(location: str | Path) -> xr.Dataset:
    """The cube in a finished, running or interrupted store. Runs without a result are pending."""
    place = place_at(location)
    manifest = Manifest.load(place)
    if manifest is None:
        cube = _saved_copy(place)
    else:
        finished = root_attrs(place).get("finished") == 1
        arrays = manifest.variables()
        readers = [partial(_read, place, a) for a in arrays] if finished else _unfinished(place, manifest)
        cube = _dataset(place, list(zip(arrays, readers, strict=True)), _coordinates(manifest))
        cube.attrs = manifest.cube_attrs(finished)
    cube.attrs["store"] = str(location)
    return cube


def open_region(results: Results, manifest: Manifest, region: Region) -> xr.Dataset:
    """A box of a cube that is being written, in memory. Every run in it must have a result."""
    place, table = results.place, results.read(region)
    results.refuse_pending(table)
    spans, held = dict(zip(manifest.layout.dims, region, strict=True)), zip(manifest.variables(), table, strict=True)
    return xr.Dataset(
        {array.key: xr.Variable(array.dims, values.astype(array.dtype), array.attrs) for array, values in held},
        {a.key: xr.Variable(a.dims, _read(place, a, (spans[a.dims[0]],)), a.attrs) for a in _coordinates(manifest)},
        manifest.cube_attrs(False),
    )


def open_coordinates(place: Place, manifest: Manifest) -> xr.Dataset:
    return _dataset(place, [], _coordinates(manifest))


def _coordinates(manifest: Manifest) -> list[Array]:
    return [array for array in manifest.coordinates if not array.key.startswith("series/")]


def required_manifest(place: Place) -> Manifest:
    manifest = Manifest.load(place)
    if manifest is None:
        raise _not_a_store(place)
    return manifest


def _not_a_store(place: Place) -> InputError:
    if root_attrs(place).get("bsmsweep_format"):
        return InputError(f"{place.url}: this is a copy of a cube, without its files. Use the sweep's own store.")
    exists = place.folder.exists() if place.folder else place.names()
    found = "this is not a bsmsweep store" if exists else "there is no such store"
    return InputError(f"{place.url}: {found}. `bsmsweep run SPEC --store PATH` makes one.")


def _saved_copy(place: Place) -> xr.Dataset:
    """A cube, or part of one, that a user saved with `to_zarr`."""
    if not root_attrs(place).get("bsmsweep_format"):
        raise _not_a_store(place)
    return xr.open_dataset(place.url, engine="zarr", chunks=None, consolidated=False)


def _read(place: Place, array: Array, region: Region) -> NDArray[Any]:
    values = array.blank(shape_of(region))
    indices = list(touching(region, array.chunks))
    for index, chunk in zip(indices, place.each(partial(array.read, place), indices), strict=True):
        if chunk is None:
            raise InputError(
                f"{place.url}: {array.chunk_key(index)} is missing or damaged. "
                "Run the sweep again on this store to repair it."
            )
        values[within(array.region(index), region)] = chunk[within(region, array.region(index))]
    return values


def _unfinished(place: Place, manifest: Manifest) -> list[Reader]:
    """Readers that agree with each other while batches keep arriving: they show the store as it is now."""
    layout = manifest.layout
    results = Results(place, layout)
    columns, written = range(len(results.columns)), results.written_batches()
    if layout.runs * len(columns) * 8 <= _LARGEST_SNAPSHOT_BYTES:
        table = results.read(tuple(slice(0, length) for length in layout.shape), written)
        return [table[column].__getitem__ for column in columns]

    def read(column: int, region: Region) -> NDArray[Any]:
        values = np.empty(shape_of(region))
        for index in touching(region, layout.tile):
            tile = layout.tile_region(index)
            values[within(tile, region)] = results.read_tile(index, written)[0][column][within(region, tile)]
        return values

    return [partial(read, column) for column in columns]


class _Lazy(BackendArray):
    def __init__(self, array: Array, reader: Reader) -> None:
        self.shape, self.dtype, self._reader = array.shape, array.numpy_type, reader

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._basic)

    def _basic(self, key: tuple[Any, ...]) -> NDArray[Any]:
        picked = [range(length)[part] for part, length in zip(key, self.shape, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in picked]
        box = self._reader(tuple(slice(span.start, max(span.start, span.stop)) for span in spans))
        steps = tuple(slice(None, None, part.step) if isinstance(part, range) else 0 for part in picked)
        return np.asarray(box[steps], self.dtype)


class _Given(BackendEntrypoint):
    """Passing through `open_dataset` makes each variable keep its values once they are read."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None, given: Any = None) -> Any:
        return given


def _dataset(place: Place, variables: list[tuple[Array, Reader]], coordinates: list[Array]) -> xr.Dataset:
    def lazy(array: Array, reader: Reader) -> xr.Variable:
        return xr.Variable(array.dims, indexing.LazilyIndexedArray(_Lazy(array, reader)), array.attrs)

    given = xr.Dataset(
        {array.key: lazy(array, reader) for array, reader in variables},
        {array.key: lazy(array, partial(_read, place, array)) for array in coordinates},
    )
    return xr.open_dataset(place.url, engine=_Given, given=given)
