"""Score a cube again with other prices, fines or EQI weights, without simulating."""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

import xarray as xr

from bsmsweep.query import contents
from bsmsweep.schemas.base import Model
from bsmsweep.schemas.errors import InputError, shorten, suggest
from bsmsweep.schemas.evaluation import Evaluation

M = TypeVar("M", bound=Model)
_PREFIX = "evaluation."
RESCORED = "Scored again"
REPRICEABLE = ("evaluation.prices.", "evaluation.weights.", "evaluation.fines.")


def _can_change(path: str) -> bool:
    return (_PREFIX + path).startswith(REPRICEABLE) and not path.endswith(".limit")


def _full_path(name: str) -> str:
    paths = [path for path, _, _ in Evaluation().leaves()]
    short = name.removeprefix(_PREFIX)
    if short in paths and _can_change(short):
        return _PREFIX + short
    if short in paths or name.startswith(("kinetics.", "plant.", "controller.", "influent.", "protocol.")):
        raise InputError(
            f"{name} cannot be changed without simulating: run the sweep again with it. A cube can be scored "
            "again with other evaluation.prices, evaluation.weights and evaluation.fines, but not other limits."
        )
    changeable = [_PREFIX + path for path in paths if _can_change(path)]
    raise InputError(f"{shorten(name)} is not a price, fine or weight. {suggest(_PREFIX + short, changeable)}")


def _with_swept(model: M, prefix: str, cube: xr.Dataset) -> M:
    """`model`, with the cube's coordinate in place of each number that was swept."""
    update: dict[str, Any] = {}
    for name in type(model).model_fields:
        if isinstance(value := getattr(model, name), Model):
            update[name] = _with_swept(value, f"{prefix}{name}.", cube)
        elif prefix + name in cube.coords:
            update[name] = cube[prefix + name].variable
    return model.model_copy(update=update)


def reprice(cube: xr.Dataset, values: Mapping[str, Any]) -> xr.Dataset:
    """A copy of the cube, scored with `values` such as `{"evaluation.prices.energy": 0.25}`.

    A price that was swept keeps its swept values, unless `values` names it.
    """
    if not values:
        return cube
    from bsmsweep.engine.costs import priced

    changes = {_full_path(name): value for name, value in values.items()}
    base = contents.base_scenario(cube).with_values(changes)
    changes = {path: base.value_at(path) for path in changes}
    swept = [path for path in changes if path in cube.coords]
    cube = cube.assign_coords({path: xr.full_like(cube[path].variable, changes[path]) for path in swept})
    metrics = {name: cube[name].variable for name in contents.metric_names(cube)}
    try:
        scored = priced(metrics, _with_swept(base.evaluation, _PREFIX, cube))
    except KeyError as error:
        raise InputError(f"Scoring again needs the metric {error}, which this dataset lacks.") from None
    updated = {
        name: (metrics[name].dims, value.transpose(*metrics[name].dims).values, metrics[name].attrs)
        for name, value in scored.items()
        if name in metrics
    }
    note = f"{RESCORED} with {contents.listed(f'{path} = {value:g}' for path, value in changes.items())}"
    note += f", in place of the swept values of {contents.listed(swept)}." if swept else "."
    notes = json.dumps([*contents.stored_notes(cube), note])
    return cube.assign(updated).assign_attrs(base_scenario=base.model_dump_json(), notes=notes)
