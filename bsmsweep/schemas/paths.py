"""Dotted scenario paths."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from bsmsweep.schemas.base import Model
from bsmsweep.schemas.scenario import Scenario


def _is_model(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Model)


@lru_cache(maxsize=4096)
def declaration(path: str) -> tuple[Any, FieldInfo | None]:
    """The type at a path and the innermost field on it. The type is None where the schema does not tell."""
    annotation: Any = Scenario
    field = None
    for key in path.split("."):
        members = [annotation, *get_args(annotation)]
        model = next((m for m in members if _is_model(m) and key in m.model_fields), None)
        if get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
        elif model:
            field = model.model_fields[key]
            annotation = field.annotation
        else:
            return None, field
    return annotation, field


def is_whole_number(path: str) -> bool:
    def kinds(annotation: Any) -> list[Any]:
        return [annotation, *(kind for member in get_args(annotation) for kind in kinds(member))]

    found = kinds(declaration(path)[0])
    return int in found and float not in found


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings as dotted paths. A mapping whose keys are the user's own, with dots, stays whole."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        path = f"{prefix}{key}"
        if isinstance(value, Model):
            value = value.model_dump(mode="json", exclude_unset=True)
        if isinstance(value, dict) and (
            _is_model(declaration(path)[0]) or (value and not any("." in str(name) for name in value))
        ):
            flat |= flatten(value, f"{path}.")
        else:
            flat[path] = value.tolist() if hasattr(value, "tolist") else value
    return flat


def overlap(first: str, second: str) -> bool:
    """Whether two paths are the same, or one lies inside the other."""
    return f"{first}.".startswith(f"{second}.") or f"{second}.".startswith(f"{first}.")
