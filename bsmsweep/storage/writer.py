"""Making, resuming and finishing a store. One Writer at a time holds it."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError
from bsmsweep.storage.arrays import Array
from bsmsweep.storage.claim import Claim
from bsmsweep.storage.manifest import OWN, ROOT, Manifest, digest_of, json_mapping, root_attrs
from bsmsweep.storage.place import PARTIAL, Place
from bsmsweep.storage.results import Results

# The values of a coordinate between two positions.
Column = Callable[[Array, int, int], NDArray[Any]]

_TRIALS = (f"{OWN}/trials.json", f"{OWN}/trials.copy.json")
_HARMLESS = {".DS_Store", "lost+found"}


def file_key(digest: str) -> str:
    return f"{OWN}/files/{digest}"


def read_file(place: Place, digest: str) -> bytes | None:
    """A stored file, or None if it is missing or damaged."""
    content = place.get(file_key(digest)) if digest.isalnum() else None
    return content if content is not None and digest_of(content) == digest else None


def read_trials(place: Place) -> list[dict[str, Any]] | None:
    """The points of a trial axis so far. None if they were stored, but are damaged."""
    contents = [place.get(key) for key in _TRIALS]
    for stored in map(json_mapping, contents):
        if stored.get("sha256") == digest_of(json.dumps(stored.get("points")).encode()):
            return list(stored["points"])
    return [] if contents == [None, None] else None


def existing_manifest(place: Place) -> Manifest | None:
    """The manifest of a store, or None if a new one can be made there. Anything else is refused."""
    if place.folder and place.folder.exists() and not place.folder.is_dir():
        raise InputError(f"{place.url}: this is a file. A store is a folder: choose another name.")
    manifest = Manifest.load(place)
    if manifest is None and (foreign := sorted(set(place.names()) - {OWN} - _HARMLESS)):
        raise InputError(
            f"{place.url}: this folder holds {foreign[0]} and is not a store that bsmsweep can resume, "
            "so it is left alone. Choose a new or empty folder."
        )
    return manifest


class Writer:
    """A context manager that claims a store. `stored` is what was there, if anything."""

    manifest: Manifest
    results: Results

    def __init__(self, place: Place, announce: Callable[[str], None]) -> None:
        self.place = place
        existing_manifest(place)
        self.claim = Claim(place, announce)
        self._finished = False
        try:
            self.stored = existing_manifest(place)
        except BaseException:
            self.claim.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.claim.release()
        if (folder := self.place.folder) and self.stored is None:
            with suppress(OSError):  # a sweep that was refused late leaves nothing behind
                if self.place.names(OWN) == ["lock"]:
                    self.place.remove(OWN)
                    folder.rmdir()

    def set_up(self, manifest: Manifest, contents: Mapping[str, bytes], column: Column) -> None:
        """Write everything but results, which also repairs it."""
        from bsmsweep.storage import metadata  # loads Zarr, which workers and readers do without

        self.manifest, self.results = manifest, Results(self.place, manifest.layout)
        self._finished = root_attrs(self.place).get("finished") == 1
        grown = self.stored is not None and self.stored.layout != manifest.layout
        documents = metadata.documents(manifest)
        root = documents.pop(ROOT)
        self._roots = {False: root, True: metadata.finished_root(root)}
        if grown:
            self._mark(finished=False)

        def keep_file(digest: str) -> None:
            if read_file(self.place, digest) is None:
                self.place.put(file_key(digest), by_digest[digest], durable=True)

        def keep_document(key: str) -> None:
            if self.stored is None or self.place.get(key) != documents[key]:
                self.place.put(key, documents[key])

        by_digest = {manifest.files[name]: content for name, content in contents.items()}
        self.place.for_each(keep_file, by_digest)
        manifest.save(self.place)
        self.write_coordinates(manifest.coordinates, column)
        self.place.for_each(keep_document, documents)
        self._mark(self._finished)

    def write_coordinates(self, arrays: Iterable[Array], column: Column) -> None:
        for array in arrays:
            for index in array.indices():
                (part,) = array.region(index)
                array.write(self.place, index, column(array, part.start, part.stop))

    def write_trials(self, points: list[dict[str, Any]]) -> None:
        content = json.dumps({"sha256": digest_of(json.dumps(points).encode()), "points": points})
        for key in _TRIALS:
            self.place.put(key, content.encode(), durable=True)

    def post(self, content: bytes) -> str:
        """Leave a message for the workers, and return the digest that they find it by."""
        self.place.put(f"{OWN}/job.json", content)
        return digest_of(content)

    def reopen(self) -> None:
        """Call before batches are written."""
        if self._finished:
            self._mark(finished=False)

    def _mark(self, finished: bool) -> None:
        if self.place.get(ROOT) != self._roots[finished]:
            self.place.put(ROOT, self._roots[finished], durable=True)
        self._finished = finished

    def finish(self, between_tiles: Callable[[], None]) -> None:
        """Compact the batches into the cube, and only then remove them."""
        layout = self.manifest.layout
        written = self.results.written_batches()
        for tile in layout.tiles():
            between_tiles()
            self.claim.check()
            self.results.compact(tile, written)
        self._mark(finished=True)
        self.place.remove(layout.batches.key)
        self.place.remove(f"{OWN}/job.json")
        if self.place.folder:
            for leftover in self.place.folder.rglob(f"*{PARTIAL}"):
                if not leftover.name.startswith("claim"):
                    leftover.unlink(missing_ok=True)


def read_post(place: Place, digest: str) -> bytes | None:
    content = place.get(f"{OWN}/job.json")
    return content if content is not None and digest_of(content) == digest else None
