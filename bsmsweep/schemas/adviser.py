"""The short description of a plant that the nitrification adviser works from."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from bsmsweep.schemas.base import Model, part, quantity
from bsmsweep.schemas.errors import shorten
from bsmsweep.schemas.reading import Reading

Certainty = Annotated[int, Field(ge=-100, le=100)]


def _as_certainty(answer: Any) -> Any:
    word = str(answer).lower()
    if word.lstrip("-").isdecimal():
        return answer
    if word not in _ANSWERS:
        raise ValueError(f"{shorten(answer)} is not an answer. Give yes, no, or a certainty from -100 to 100.")
    return _ANSWERS[word]


_ANSWERS = {"yes": 100, "true": 100, "no": -100, "false": -100}
Answer = Annotated[Certainty, BeforeValidator(_as_certainty, json_schema_input_type=bool | int | str)]


class Band(Model):
    """Limits of one measurement, in its unit. One that is not set keeps its default."""

    low: float | None = quantity(None, "", "below this the measurement is low", ge=0)
    high: float | None = quantity(None, "", "above this the measurement is high", ge=0)


class Levels(Model):
    """Effluent ammonium that marks each state, as multiples of the ammonium limit."""

    normal: float = quantity(0.5, "1", "level of a plant that runs well", ge=0)
    potential: float = quantity(0.9, "1", "level of a potential problem", gt=0)
    problem: float = quantity(1.5, "1", "level of a problem", gt=0)
    severe: float = quantity(3.0, "1", "level of a severe problem", gt=0)
    scatter: float = quantity(0.25, "1", "distance from the trend at which a reading is erratic", gt=0)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.normal < self.potential < self.problem < self.severe:
            raise ValueError("normal, potential, problem and severe must rise in that order.")
        return self


class PlantDescription(Reading):
    """A log needs `volume` and `ammonium_limit`. A simulated run supplies the plant's figures itself."""

    volume: float | None = quantity(None, "m3", "volume of all the biological tanks", ge=1e-3, le=1e8)
    aerated_share: float = quantity(1.0, "1", "share of that volume that is aerated", ge=0, le=1)
    ammonium_limit: float | None = quantity(None, "g N/m3", "permit for the daily mean", gt=0, le=1e4)
    volatile_share: float = quantity(0.75, "1", "volatile share of the mixed liquor's solids", gt=0, le=1)
    caustic_strength: float = quantity(25.0, "%", "sodium hydroxide in the caustic, by mass", ge=1, le=50)
    acid_strength: float = quantity(75.0, "%", "phosphoric acid in the acid, by mass", ge=1, le=85)
    levels: Levels = part(Levels)
    sludge_age_edges: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (5, 10, 18, 25, 35), min_length=1, max_length=50, description="edges of the Bayesian table's ranges, d"
    )
    limits: dict[str, Band] = Field(default_factory=dict, description="limits that differ from the defaults")
    readings: dict[str, float] = Field(
        default_factory=dict, description="today's values that add to, or replace, the log's or the run's"
    )
    observations: dict[str, Answer] = Field(
        default_factory=dict, description="what the operator saw: yes, no, or a certainty from -100 to 100"
    )

    def quantity_of(self, key: str) -> str:
        return "time" if key == "date" else key

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if any(low >= high for low, high in pairwise(self.sludge_age_edges)):
            raise ValueError(f"sludge_age_edges is {list(self.sludge_age_edges)}; the edges must rise.")
        return self
