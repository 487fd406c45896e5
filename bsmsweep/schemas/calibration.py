"""A calibration to a plant's measurements, as a spec declares it."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from bsmsweep.schemas.axes import Distribution
from bsmsweep.schemas.base import Model, quantity
from bsmsweep.schemas.errors import shorten, suggest
from bsmsweep.schemas.reading import Reading
from bsmsweep.schemas.signals import SERIES
from bsmsweep.schemas.sweep import Study
from bsmsweep.schemas.tuning import MOST_TRIALS

MOST_FITTED, MOST_SIGNALS = 20, 40
FORMAT = 1  # of the likelihood, the sampler and the stored answer
CALIBRATION = "calibration"  # the attribute of a calibration's axis of trials, which holds that format
POSTERIOR = "posterior"  # the attribute of a table axis that holds a calibration's draws


def _amount(value: Any) -> Any:
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(\d{1,3}(?:\.\d*)?|\.\d+)\s*%\s*", value)):
        return f"{float(match[1]):g}%"
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e9:
        raise ValueError(f"{shorten(value)} is not allowed. Give a number in the signal's unit, or a share such as 5%.")
    return value


Amount = Annotated[float | str, BeforeValidator(_amount)]


class Measured(Model):
    """What is known of one signal's readings. Errors are standard deviations, in its unit or as in `5%`."""

    noise: Amount | None = Field(None, description="least error of one reading; if not set, it is estimated")
    bias: Amount | None = Field(None, description="error that all readings may share; if not set, it is estimated")
    sample: Literal["grab", "composite", "mean"] | None = Field(
        None, description="at an instant, or over a day by flow or by time; if not set, by the column's name and times"
    )


class Measurements(Reading):
    """A file of measurements, and how it is read."""

    file: str = Field(min_length=1, description="a file, or a glob of files to join")
    day_zero: float | str | None = Field(
        None, description="the date or day in this file at which the influent begins; if not set, by the two files"
    )
    signals: dict[str, Measured] = Field(default_factory=dict, description="by the signal's name")

    @field_validator("day_zero", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, date) else value

    @field_validator("signals")
    @classmethod
    def _known(cls, signals: dict[str, Measured]) -> dict[str, Measured]:
        for name in signals.keys() - SERIES.keys():
            raise ValueError(f"there is no signal {shorten(name)}. {suggest(name, SERIES)}")
        return signals


def _priors(fit: Any, prefix: str = "") -> Any:
    """Nested priors by dotted path. Of two for one path the later counts, which is how `--set` replaces one."""
    if not isinstance(fit, dict):
        return fit
    flat: dict[str, Any] = {}
    for key, value in fit.items():
        is_nested = isinstance(value, dict) and all(isinstance(v, dict | None) for v in value.values())
        if is_nested and value and not value.keys() & Distribution.model_fields.keys():
            flat |= _priors(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            raise ValueError(f"{prefix}{key} is {value}. Give a prior, such as {{uniform: [low, high]}}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat if prefix else {path: prior for path, prior in flat.items() if prior is not None}


class Calibration(Study):
    """The values of some scenario paths that a plant's measurements allow."""

    name: str = Field("calibration", min_length=1, max_length=200, description="if not set, the file's name")
    measurements: Annotated[
        Measurements,
        BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v, json_schema_input_type=str | Measurements),
    ] = Field(description="a file, or its `file` and how to read it")
    fit: Annotated[dict[str, Distribution], BeforeValidator(_priors)] = Field(
        description="a prior for each scenario path, as in a sample axis"
    )
    holdout: float = quantity(0.25, "1", "last share of the record, which is scored and not fitted", ge=0, le=0.9)
    draws: int = quantity(400, "", "rows of the answer", ge=1, le=10_000)
    population: int | None = quantity(
        None, "", "trials in a generation; if not set, 256 to 1,024 by the number of paths", ge=128, le=20_000
    )
    generations: int = quantity(40, "", "at most; may be raised to go on", ge=1, le=500)
    seed: int = quantity(1, "", "the same seed gives the same draws", ge=0, lt=2**63)

    @model_validator(mode="before")
    @classmethod
    def _path_as_text(cls, data: Any) -> Any:
        if isinstance(data, dict) and hasattr(data.get("measurements"), "__fspath__"):
            return data | {"measurements": str(data["measurements"])}
        return data

    @property
    def generation(self) -> int:
        return self.population or (256 if len(self.fit) <= 4 else 512 if len(self.fit) <= 7 else 1024)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.axes:
            raise ValueError("axes: a calibration has none. It fits one plant, on the influent that it really had.")
        if not 0 < len(self.fit) <= MOST_FITTED:
            raise ValueError(f"fit names {len(self.fit)} paths; it must name 1 to {MOST_FITTED}, each with a prior.")
        for path, prior in self.fit.items():
            if prior.choice:
                raise ValueError(f"fit.{path}: a prior is a range. Give uniform, loguniform, triangular or normal.")
        if (trials := self.generation * self.generations) > MOST_TRIALS:
            raise ValueError(f"population x generations makes {trials:,} trials; the limit is {MOST_TRIALS:,}.")
        return self
