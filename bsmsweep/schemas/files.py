"""The files that a spec names, held as bytes so that they can travel to workers and into a store."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path

from bsmsweep.schemas.errors import InputError

LARGEST_FILE_BYTES = 1 << 30


class Files:
    """Files by the name the spec gives them.

    With a `root` (a folder or URL), a name is read once, relative to it, and remembered. Without one, only
    `contents` exist: that is how workers and replays are kept off any disk. Pickling drops the root.
    """

    def __init__(self, root: str | Path | None = None, contents: Mapping[str, bytes] | None = None) -> None:
        self.root = None if root is None else str(root)
        self.contents = dict(contents or {})
        self._digests: dict[str, str] = {}

    def __reduce__(self) -> tuple[type, tuple[None, dict[str, bytes]]]:
        return Files, (None, self.contents)

    def read(self, name: str) -> bytes:
        return self.provide(name, lambda: self._fetch(name))

    def provide(self, name: str, make: Callable[[], bytes]) -> bytes:
        """The file called `name`, made by `make` unless it is held already."""
        if name not in self.contents:
            self.contents[name] = make()
        return self.contents[name]

    def digest(self, name: str) -> str:
        """SHA-256 of a file: the key for caching what is parsed from it."""
        if name not in self._digests:
            self._digests[name] = hashlib.sha256(self.read(name)).hexdigest()
        return self._digests[name]

    def _fetch(self, name: str) -> bytes:
        if self.root is None:
            raise InputError(f"{name}: this file was not stored or sent with the spec.")
        path = Path(self.root) / Path(name).expanduser()
        try:
            if path.stat().st_size > LARGEST_FILE_BYTES:
                raise InputError(f"{name}: the file is over the limit of {LARGEST_FILE_BYTES >> 20} MiB.")
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"{name}: cannot read {path}: {error.strerror}.") from None
