"""The one way in: advice on a log, on a run, or on a run of a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from bsmsweep.explain.adviser.advice import Advice
from bsmsweep.explain.adviser.consult import consult
from bsmsweep.explain.adviser.from_log import case_from_log
from bsmsweep.explain.adviser.from_run import history_of_cube
from bsmsweep.explain.adviser.knowledge import knowledge
from bsmsweep.explain.adviser.log_file import read_log
from bsmsweep.explain.adviser.on_run import advise_on_run
from bsmsweep.explain.run_series import is_store
from bsmsweep.schemas.adviser import PlantDescription
from bsmsweep.schemas.documents import parse_document
from bsmsweep.schemas.errors import InputError, shorten
from bsmsweep.schemas.files import Files
from bsmsweep.storage.cube import open_store

if TYPE_CHECKING:
    from bsmsweep.query.run_selection import Run
    from bsmsweep.simulation.result import Result


def _description(plant: Mapping[str, Any] | str | Path | None, values: Mapping[str, Any] | None) -> PlantDescription:
    origin = "plant description"
    if isinstance(plant, str | Path):
        origin = str(plant)
        plant = parse_document(Files(".").read(origin), origin)
    description = PlantDescription.parse(dict(plant or {}), origin)
    knowledge().check(description, origin)
    description = description.with_values(values or {}, "plant description")
    knowledge().check(description, "plant description")
    return description


def _on_cube(cube: xr.Dataset, run: "Run", plant: PlantDescription, allow_code: bool) -> Advice:
    from bsmsweep.query.replay import replay, store_of
    from bsmsweep.query.run_selection import find_run

    store, labels = store_of(cube), find_run(cube, run or "worst")
    advice = advise_on_run(replay(store, labels, allow_code=allow_code), plant)
    advice.run = labels
    advice.usual, advice.sludge_ages = history_of_cube(cube, plant)
    return advice


def advise(
    source: "Result | xr.Dataset | str | Path",
    run: "Run" = None,
    *,
    plant: Mapping[str, Any] | str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    on: str | None = None,
    allow_code: bool = False,
) -> Advice:
    """Why ammonium is high, and what to change.

    `source` is a result with series, a cube or its store, or a plant's daily log. `run` names a run of a cube,
    by default the worst. `plant` is a plant description or its file, and `set` changes it by dotted paths.
    `on` is the last day of a log to look at.
    """
    description = _description(plant, set)
    if isinstance(source, str | Path) and is_store(source):
        source = open_store(source)
    if on is not None and not isinstance(source, str | Path):
        raise InputError("--on picks a day of a log. A simulated run is judged on its worst five days.")
    if isinstance(source, xr.Dataset):
        return _on_cube(source, run, description, allow_code)
    if run:
        raise InputError(f"{shorten(run)} would name a run of a sweep, but the source is not a store.")
    if not isinstance(source, str | Path):
        return advise_on_run(source, description)
    log = read_log(Files(".").read(str(source)), str(source), description)
    return consult(case_from_log(log, description, on))
