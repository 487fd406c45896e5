"""The Zarr metadata of a store, which follows from its manifest alone."""

import json
import warnings
from typing import Any

from bsmsweep.storage.arrays import FILL, ZSTD_LEVEL, Array
from bsmsweep.storage.manifest import FORMAT, ROOT, STATUS_ATTRS, Manifest


def variables(manifest: Manifest) -> list[Array]:
    """The metrics and the status, described."""
    layout, described = manifest.layout, manifest.described | {"status": STATUS_ATTRS}
    return [layout.variable(name).model_copy(update={"attrs": described[name]}) for name in (*layout.metrics, "status")]


def time_series(manifest: Manifest) -> list[Array]:
    arrays = map(manifest.layout.time_series, manifest.layout.series)
    return [array.model_copy(update={"attrs": manifest.described[array.key]}) for array in arrays]


def cube_attrs(manifest: Manifest, finished: bool) -> dict[str, Any]:
    return {"bsmsweep_format": FORMAT, **manifest.attrs, "finished": finished}


def documents(manifest: Manifest) -> dict[str, bytes]:
    """Every `zarr.json` of an unfinished store, by key, with the root's last."""
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec

    held: dict[str, Any] = {}
    store = zarr.storage.MemoryStore(held)
    swept = " ".join(array.key for array in manifest.coordinates if "." in array.key and " " not in array.key)
    # How xarray tells a swept path from a result.
    linked = {"coordinates": swept} if swept else {}
    results = [array.model_copy(update={"attrs": array.attrs | linked}) for array in variables(manifest)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that consolidated metadata is not yet in the Zarr 3 specification
        root = zarr.create_group(store, attributes=cube_attrs(manifest, False))
        for array in (*results, *time_series(manifest), *manifest.coordinates):
            root.create_array(
                array.key,
                shape=array.shape,
                chunks=array.chunks,
                dtype=str if array.dtype == "string" else array.dtype,
                fill_value=FILL[array.dtype],
                compressors=[ZstdCodec(level=ZSTD_LEVEL), Crc32cCodec()],
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=array.dims,
                attributes=array.attrs,
            )
        zarr.consolidate_metadata(store)
    return {key: held[key].to_bytes() for key in sorted(held, key=lambda key: key == ROOT)}


def finished_root(document: bytes) -> bytes:
    root = json.loads(document)
    root["attributes"]["finished"] = True
    return json.dumps(root, indent=1).encode()
