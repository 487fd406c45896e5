"""A cases axis. Each case is written in the spec, or is a scenario file, such as a search's recommendation."""

import posixpath
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from bsmsweep.schemas.documents import parse_document
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files, is_url
from bsmsweep.schemas.paths import overlap
from bsmsweep.schemas.sweep import flat_as_stored, flat_settings
from bsmsweep.sweep.axes.points import Listed, Option, Point, may_name_a_file

_SPEC_FIELDS = {"base", "axes", "search", "strategies"}


class FileCases(Listed):
    """Cases of which some are scenario files."""

    def __init__(self, name: str, options: Mapping[str, Option], from_files: Collection[str]) -> None:
        super().__init__(name, "cases", list(options.values()), list(options))
        self._named, self._from_files = options, from_files

    def without(self, swept: Collection[str]) -> "FileCases":
        """The same cases, less what the files say of these paths."""
        options, dropped = dict(self._named), set()
        for label in self._from_files:
            place, point = options[label]
            kept = {path: value for path, value in point.items() if not any(overlap(path, s) for s in swept)}
            options[label] = Option(place, kept)
            dropped |= point.keys() - kept.keys()
        cases = FileCases(self.name, options, self._from_files)
        if dropped:
            cases.notes = [f"Other axes override {', '.join(sorted(dropped))} in the scenario files of {self.name}."]
        return cases


def read_named_cases(axis: str, cases: Mapping[str, dict[str, Any] | str], files: Files) -> Listed:
    options = {}
    for label, case in cases.items():
        place = f"axes.{axis}.cases.{label}"
        try:
            options[label] = (
                Option(f"{place}: {case}", _settings_in(case, files))
                if isinstance(case, str)
                else Option(place, flat_as_stored(case))
            )
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    if from_files := [label for label, case in cases.items() if isinstance(case, str)]:
        return FileCases(axis, options, from_files)
    return Listed(axis, "cases", list(options.values()), list(options))


def _settings_in(file: str, files: Files) -> Point:
    document = parse_document(files.read(file), file)
    if misplaced := sorted(_SPEC_FIELDS & document.keys()):
        raise InputError(
            f"{file}: it has `{misplaced[0]}:`, so it is a spec. A case takes a file that `simulate` runs."
        )
    settings = flat_settings(document)
    settings.pop("protocol.rules", None)  # a store has one set of rules
    return {path: _beside(file, value) if may_name_a_file(path, value) else value for path, value in settings.items()}


def _beside(file: str, name: str) -> str:
    """What the spec would call a file that the scenario `file` calls `name`."""
    if is_url(name) or name.startswith("~") or Path(name).is_absolute():
        return name
    if is_url(file):
        scheme, _, key = file.partition("://")
        return f"{scheme}://{posixpath.normpath(posixpath.join(posixpath.dirname(key), name))}"
    return (Path(file).parent / name).as_posix()
