"""The plant and its biology. Defaults are BSM1's, at 15 C (Alex et al. 2008, Lund report TEIE-7229)."""

from typing import Any, Self

from pydantic import model_validator

from bsmsweep.schemas.base import Model, part, quantity

BSM1_FLOW = 18446.0  # m3/d, the mean in dry weather
FLOWS = ("q_internal", "q_return", "q_waste")


class Kinetics(Model):
    """ASM1 stoichiometry and kinetics at 15 C."""

    Y_H: float = quantity(0.67, "g COD/g COD", "heterotrophic yield", gt=0, lt=1)
    Y_A: float = quantity(0.24, "g COD/g N", "autotrophic yield", gt=0, lt=4.57)
    f_P: float = quantity(0.08, "1", "share of decayed biomass that becomes inert", ge=0, lt=1)
    i_XB: float = quantity(0.08, "g N/g COD", "nitrogen in biomass", ge=0, le=0.5)
    i_XP: float = quantity(0.06, "g N/g COD", "nitrogen in inert solids", ge=0, le=0.5)
    mu_H: float = quantity(4.0, "1/d", "maximum heterotrophic growth rate", ge=0, le=200)
    K_S: float = quantity(10.0, "g COD/m3", "half-saturation of substrate", gt=0, le=1e4)
    K_OH: float = quantity(0.2, "g O2/m3", "half-saturation of oxygen, heterotrophs", gt=0, le=100)
    K_NO: float = quantity(0.5, "g N/m3", "half-saturation of nitrate", gt=0, le=100)
    b_H: float = quantity(0.3, "1/d", "heterotrophic decay rate", ge=0, le=20)
    eta_g: float = quantity(0.8, "1", "anoxic growth factor", ge=0, le=4)
    eta_h: float = quantity(0.8, "1", "anoxic hydrolysis factor", ge=0, le=4)
    k_h: float = quantity(3.0, "1/d", "maximum hydrolysis rate", ge=0, le=200)
    K_X: float = quantity(0.1, "g COD/g COD", "half-saturation of hydrolysis", gt=0, le=100)
    mu_A: float = quantity(0.5, "1/d", "maximum autotrophic growth rate", ge=0, le=20)
    K_NH: float = quantity(1.0, "g N/m3", "half-saturation of ammonium", gt=0, le=1000)
    K_OA: float = quantity(0.4, "g O2/m3", "half-saturation of oxygen, autotrophs", gt=0, le=100)
    b_A: float = quantity(0.05, "1/d", "autotrophic decay rate", ge=0, le=20)
    k_a: float = quantity(0.05, "m3/(g COD d)", "ammonification rate", ge=0, le=10)


class PerTank(Model):
    def as_tuple(self) -> tuple[float, ...]:
        return tuple(self.__dict__.values())


def _volume(default: float) -> Any:
    return quantity(default, "m3", "volume of the tank", ge=1e-3, le=1e7)


def _kla(default: float) -> Any:
    return quantity(default, "1/d", "oxygen transfer at 15 C, where no loop drives it", ge=0, le=5000)


def _carbon() -> Any:
    return quantity(0.0, "m3/d", "flow of external carbon, where no loop drives it", ge=0, le=1e4)


class Volumes(PerTank):
    tank1: float = _volume(1000.0)
    tank2: float = _volume(1000.0)
    tank3: float = _volume(1333.0)
    tank4: float = _volume(1333.0)
    tank5: float = _volume(1333.0)


class Aeration(PerTank):
    tank1: float = _kla(0.0)
    tank2: float = _kla(0.0)
    tank3: float = _kla(240.0)
    tank4: float = _kla(240.0)
    tank5: float = _kla(84.0)


class CarbonDosing(PerTank):
    tank1: float = _carbon()
    tank2: float = _carbon()
    tank3: float = _carbon()
    tank4: float = _carbon()
    tank5: float = _carbon()


class Settler(Model):
    """Ten equal layers, fed in the fifth from the top (Takács, Patry and Nolasco 1991)."""

    area: float = quantity(1500.0, "m2", "surface area", ge=1e-3, le=1e7)
    height: float = quantity(4.0, "m", "depth", ge=0.1, le=50)
    v0_max: float = quantity(250.0, "m/d", "highest practical settling velocity", gt=0, le=5000)
    v0: float = quantity(474.0, "m/d", "Vesilind settling velocity", gt=0, le=5000)
    r_h: float = quantity(0.000576, "m3/g SS", "hindered settling parameter", gt=0, le=0.1)
    r_p: float = quantity(0.00286, "m3/g SS", "flocculent settling parameter", gt=0, le=0.1)
    f_ns: float = quantity(0.00228, "1", "share of the feed solids that cannot settle", ge=0, lt=1)
    x_threshold: float = quantity(3000.0, "g SS/m3", "solids that hinder the layer above", gt=0, le=1e5)


class Plant(Model):
    """Five tanks in series and a settler."""

    design_flow: float = quantity(
        BSM1_FLOW, "m3/d", "scales every default that depends on size, but not the influent", ge=10, le=5e6
    )
    q_internal: float = quantity(55338.0, "m3/d", "internal recycle, where no loop drives it", ge=0, le=1e8)
    q_return: float = quantity(18446.0, "m3/d", "return sludge, where no loop drives it", ge=0, le=1e8)
    q_waste: float = quantity(385.0, "m3/d", "waste sludge, where no loop drives it", ge=0, le=1e7)
    volume: Volumes = part(Volumes)
    kla: Aeration = part(Aeration)
    carbon: CarbonDosing = part(CarbonDosing)
    carbon_cod: float = quantity(400000.0, "g COD/m3", "strength of the external carbon", gt=0, le=5e6)
    oxygen_saturation: float = quantity(8.0, "g O2/m3", "oxygen saturation at 15 C", gt=0, le=60)
    temperature: float | None = quantity(
        None, "degC", "water temperature; if not set, the influent's own, or else 15", ge=0, le=45
    )
    tss_per_cod: float = quantity(0.75, "g SS/g COD", "solids per unit of particulate COD", gt=0, le=5)
    settler: Settler = part(Settler)

    @property
    def scale(self) -> float:
        """How many times BSM1's size the defaults are."""
        return self.design_flow / BSM1_FLOW

    @model_validator(mode="after")
    def _size(self) -> Self:
        if not self.model_fields_set.isdisjoint(("design_flow", "volume", "settler")):
            parts = {"volume": self.volume._scaled(self.scale), "settler": self.settler._scaled(self.scale, "area")}
            self.__dict__.update(self._scaled(self.scale, *FLOWS).__dict__ | parts)
        return self

    def handles(self) -> tuple[float, ...]:
        """The fixed value of each handle, in the order of `signals.HANDLES`."""
        return (*self.kla.as_tuple(), *self.carbon.as_tuple(), self.q_internal, self.q_return, self.q_waste)
