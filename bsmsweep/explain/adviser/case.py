"""What is known about a plant on the day of a consultation, whether from a log or from a run."""

from dataclasses import dataclass, field

from bsmsweep.explain.adviser.forecast import Forecast, Tank, forecast, starting_nitrifiers
from bsmsweep.explain.adviser.history import AgeTable, Usual
from bsmsweep.explain.adviser.knowledge import knowledge
from bsmsweep.schemas.adviser import PlantDescription

_FORECAST_NEEDS = ("flow", "ammonium_in", "oxygen", "ph", "temperature", "sludge_age")


@dataclass
class Case:
    plant: PlantDescription
    volume: float  # m3
    ammonium_limit: float  # g N/m3
    period: str
    ammonium: list[float]  # five daily values, oldest first; NaN where missing
    readings: dict[str, float]
    judged: list[float] | None = None  # in their place, where a log has too few: the line between its readings
    simulated: bool = False
    oxygen_saturation: float | None = None  # g O2/m3
    aeration: float | None = None  # KLa times volume, summed over the tanks, m3/d
    usual: dict[str, Usual] = field(default_factory=dict)
    ages: AgeTable | None = None
    notes: list[str] = field(default_factory=list)

    def limit(self, name: str, side: str) -> float | None:
        limit = knowledge().limit(name, side, self.plant)
        stretches = knowledge().measurements[name].stretches and name not in self.plant.limits
        return max(limit, self.usual[name].high) if limit and stretches and name in self.usual else limit

    @property
    def excess_ammonium(self) -> float:
        """How far effluent ammonium is above that of a plant that runs well, g N/m3."""
        return max(self.readings.get("ammonium_out", 0) - self.plant.levels.normal * self.ammonium_limit, 0)

    def lacking_for_forecast(self) -> list[str]:
        return [name for name in ("ammonium_out", *_FORECAST_NEEDS) if name not in self.readings]

    def forecast(self) -> Forecast | None:
        if self.lacking_for_forecast():
            return None
        now = self.readings
        tank = Tank(self.volume, self.plant.aerated_share, **{name: now[name] for name in _FORECAST_NEEDS})
        solids = now["mlss"] * self.plant.volatile_share if "mlss" in now else None
        X_A = starting_nitrifiers(tank, now["ammonium_out"], solids, now.get("bod_in"))
        return forecast(tank, now["ammonium_out"], X_A, self.ammonium_limit)
