"""The axes of a sweep, as a spec declares them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from bsmsweep.schemas.base import Model, quantity
from bsmsweep.schemas.errors import shorten

MOST_RUNS = 100_000_000
MOST_LISTED = 100_000  # values of one grid path, cases, table rows or files
LONGEST_LABEL = 200


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number.")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]
Values = Annotated[list[Any], Field(min_length=1, max_length=MOST_LISTED)]


def _only_one(model: Model, names: tuple[str, ...]) -> str:
    given = [name for name in names if getattr(model, name) is not None]
    if len(given) != 1:
        raise ValueError(f"give exactly one of {', '.join(names)}; found {' and '.join(given) or 'none'}.")
    return given[0]


class Range(Model):
    """Evenly spaced values, both ends included."""

    linear: Pair | None = Field(None, description="first and last value, with equal steps between")
    log: Pair | None = Field(None, description="first and last value, with equal ratios between")
    n: int = quantity(..., "", "number of values", ge=2, le=MOST_LISTED)

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = _only_one(self, ("linear", "log"))
        ends = getattr(self, kind)
        if ends[0] == ends[1]:
            raise ValueError(f"{kind} is {ends}; its two ends must differ.")
        if self.log and min(ends) <= 0:
            raise ValueError(f"log is {ends}; both ends must be above 0.")
        return self


class Distribution(Model):
    """How one path is drawn."""

    uniform: Pair | None = Field(None, description="lowest and highest value")
    loguniform: Pair | None = Field(None, description="lowest and highest value, uniform in the logarithm")
    triangular: Triple | None = Field(None, description="lowest, most likely and highest value")
    normal: Pair | None = Field(None, description="mean and standard deviation")
    choice: Values | None = Field(None, description="values that are equally likely")
    min: float | None = quantity(None, "", "where a normal distribution is cut off below")
    max: float | None = quantity(None, "", "where a normal distribution is cut off above")

    @model_validator(mode="before")
    @classmethod
    def _needs_a_name(cls, data: Any) -> Any:
        if isinstance(data, list):
            raise ValueError(f"name the distribution, as in {{uniform: {shorten(data)}}}.")
        return data

    @property
    def kind(self) -> str:
        return _only_one(self, ("uniform", "loguniform", "triangular", "normal", "choice"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = self.kind
        numbers = getattr(self, kind)
        if kind == "normal":
            if numbers[1] <= 0:
                raise ValueError(f"normal is {numbers}; the standard deviation must be above 0.")
            if self.min is not None and self.max is not None and self.min >= self.max:
                raise ValueError(f"min is {self.min:g}; it must be below max, {self.max:g}.")
        elif self.min is not None or self.max is not None:
            raise ValueError(f"min and max cut off a normal distribution; they do not go with {kind}.")
        elif kind == "choice":
            if any(isinstance(value, dict) for value in numbers):
                raise ValueError("choice takes plain values. For groups of settings, use a cases axis.")
        elif numbers != sorted(numbers) or numbers[0] == numbers[-1]:
            order = "lowest, most likely, highest" if kind == "triangular" else "lowest, highest"
            raise ValueError(f"{kind} is {numbers}; the values must rise: [{order}].")
        elif kind == "loguniform" and numbers[0] <= 0:
            raise ValueError(f"loguniform is {numbers}; both ends must be above 0.")
        return self


class Sample(Model):
    """Points drawn from independent distributions."""

    method: Literal["lhs", "sobol", "random", "saltelli", "morris"] = Field(
        "lhs", description="saltelli and morris are the designs for Sobol and Morris indices"
    )
    n: int = quantity(..., "", "points; base points of saltelli; trajectories of morris", ge=1, le=MOST_RUNS)
    seed: int = quantity(1, "", "the same seed gives the same points", ge=0, lt=2**63)
    factors: dict[str, Distribution] = Field(min_length=1, max_length=500, description="by scenario path")
    second_order: bool = Field(False, description="saltelli: add the points for indices of pairs")
    levels: int = quantity(4, "", "morris: levels of each factor", ge=2, le=100, multiple_of=2)

    @property
    def points(self) -> int:
        k = len(self.factors)
        per_draw = {"saltelli": (2 * k if self.second_order else k) + 2, "morris": k + 1}
        return self.n * per_draw.get(self.method, 1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, method in (("second_order", "saltelli"), ("levels", "morris")):
            if self.method != method and getattr(self, field) != Sample.model_fields[field].default:
                raise ValueError(f"{field} belongs to method {method}, but the method is {self.method}.")
        return self


def _grid_form(values: Any) -> str:
    return "Range" if isinstance(values, dict | Range) else "list[values]"


def _as_list(values: Any) -> Any:
    """One value is a list of one."""
    if isinstance(values, range):
        return list(values[: MOST_LISTED + 1])
    return values if isinstance(values, list | dict | Range) else [values]


GridValues = Annotated[
    Annotated[Values, Tag("list[values]")] | Annotated[Range, Tag("Range")],
    Discriminator(_grid_form),
    BeforeValidator(_as_list),
]
KINDS = ("grid", "sample", "cases", "table", "files")


class Axis(Model):
    """One dimension of the cube. Give exactly one of its fields."""

    grid: Annotated[dict[str, GridValues], Field(min_length=1)] | None = Field(
        None, description="every combination of these paths' values"
    )
    sample: Sample | None = Field(None, description="points drawn from distributions")
    cases: Annotated[dict[str, dict[str, Any] | str], Field(min_length=1, max_length=MOST_LISTED)] | None = Field(
        None, description="named cases, each a mapping of paths to values, or a scenario file"
    )
    table: str | None = Field(None, min_length=1, description="a file: a row per case, a column per path")
    files: str | Annotated[list[str], Field(min_length=1, max_length=MOST_LISTED)] | None = Field(
        None, description="influent files: a glob, or a list of names and globs"
    )

    @property
    def kind(self) -> str:
        return _only_one(self, KINDS)

    @field_validator("cases", mode="before")
    @classmethod
    def _name_cases(cls, cases: Any) -> Any:
        if not isinstance(cases, dict):
            return cases
        for label in map(str, cases):
            if not label.strip() or len(label) > LONGEST_LABEL:
                raise ValueError(f"{shorten(label)}: a case's name has 1 to {LONGEST_LABEL} characters.")
        named = {str(label): {} if values is None else values for label, values in cases.items()}
        for label, case in named.items():
            if not isinstance(case, dict) and not (isinstance(case, str) and case.strip()):
                raise ValueError(f"{label} is {shorten(case)}. A case is a mapping of paths to values, or a file.")
        if len(named) < len(cases):
            raise ValueError("two cases have the same name.")
        return named

    @model_validator(mode="after")
    def _check(self) -> Self:
        _only_one(self, KINDS)
        return self
