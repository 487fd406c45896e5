"""A cases axis. Each case is written in the spec, or is a scenario file, such as a search's recommendation."""

from collections.abc import Collection, Mapping
from typing import Any

from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.paths import overlap
from bsmsweep.schemas.sweep import flat_as_stored, settings_in
from bsmsweep.sweep.axes.points import Listed, Option, Point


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
    """A store has one set of rules."""
    return {path: value for path, value in settings_in(file, files).items() if path != "protocol.rules"}
