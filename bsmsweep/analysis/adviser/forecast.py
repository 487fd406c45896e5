"""The Poduska-Andrews model of one mixed, aerated tank (section 3.1.5.2)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

# Table 3-4, which was chosen for plants above 20 C.
_M, _A, _B, _C = 4.70e14, 9.98e3, 2.05e-9, 1.66e-7
Y_A = 0.25  # g VSS/g N
B_A = 0.10  # 1/d
K_NH, K_I, K_OA = 1.5, 250.0, 0.5  # g/m3
_YIELD_RATIO = 0.55 / 0.15  # heterotrophs over nitrifiers, as in Table 2-11

DAYS = 3
_STEP = 0.01  # d
_MOST_STEPS_A_DAY = 20_000
_AGES_TRIED = range(2, 31)
_LEAST_AMMONIUM = 0.05  # g N/m3: a reading of zero would need infinitely many nitrifiers


def antoniou(ph: float, temperature: float) -> float:
    """Equation 3-5: the nitrifiers' highest net growth rate (1/d) at a temperature in C."""
    hydrogen = 10.0**-ph
    return _M * math.exp(-_A / (temperature + 273.15)) / (1 + _B / hydrogen + hydrogen / _C)


@dataclass(frozen=True)
class Tank:
    """Conditions that are held through a forecast, in m3, d, g/m3 and C."""

    volume: float
    aerated_share: float
    flow: float
    ammonium_in: float
    oxygen: float
    ph: float
    temperature: float
    sludge_age: float

    @property
    def dilution(self) -> float:
        return self.flow / self.volume

    @property
    def fastest_growth(self) -> float:
        """Growth (1/d) on unlimited ammonium. Nitrifiers grow only in the aerated share of the volume."""
        oxygen_term = self.oxygen / (K_OA + self.oxygen)
        return self.aerated_share * (antoniou(self.ph, self.temperature) + B_A) * oxygen_term

    def growth(self, S_NH: float) -> float:
        """Equations 3-7 and 3-8: growth (1/d) before decay."""
        return self.fastest_growth * _haldane(S_NH)


def _haldane(S_NH: float) -> float:
    return S_NH / (K_NH + S_NH + S_NH**2 / K_I)


def starting_nitrifiers(tank: Tank, S_NH: float, volatile_solids: float | None, bod_in: float | None) -> float:
    """The lower of equations 3-12 (ammonium is steady) and 3-11 (their share of the solids), g VSS/m3."""
    growth = tank.growth(max(S_NH, _LEAST_AMMONIUM))
    removal = tank.dilution * max(tank.ammonium_in - S_NH, 0.0)
    from_balance = Y_A * removal / growth if growth > 0 else 0.0
    if volatile_solids is None or bod_in is None or tank.ammonium_in <= 0:
        return from_balance
    return min(from_balance, volatile_solids / (bod_in / tank.ammonium_in * _YIELD_RATIO + 1))


def ammonium_by_day(tank: Tank, S_NH: float, X_A: float, days: int = DAYS) -> list[float]:
    """Effluent ammonium at the end of each day, by fourth-order Runge-Kutta."""
    dilution, fastest, loss = tank.dilution, tank.fastest_growth, B_A + 1 / tank.sludge_age

    def rates(y: NDArray) -> NDArray:
        # Equations 3-9 and 3-10. Wastage removes nitrifiers, as in 3-3; 3-10 is printed with a plus.
        growth = fastest * _haldane(y[0])
        return np.array([dilution * (tank.ammonium_in - y[0]) - growth * y[1] / Y_A, (growth - loss) * y[1]])

    y, ends = np.array([S_NH, X_A]), []
    for _ in range(days):
        # The thesis's fixed step is unstable when many nitrifiers compete for little ammonium.
        stiffness = dilution + loss + fastest * y[1] / (Y_A * K_NH)
        steps = min(math.ceil(max(1 / _STEP, 2 * stiffness)), _MOST_STEPS_A_DAY)
        h = 1 / steps
        for _ in range(steps):
            k1 = rates(y)
            k2 = rates(y + h / 2 * k1)
            k3 = rates(y + h / 2 * k2)
            y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(y + h * k3))
        ends.append(float(y[0]))
    return ends


@dataclass(frozen=True)
class Forecast:
    """A minimum sludge age is None where no age would do."""

    ammonium: list[float]
    minimum_age_tomorrow: float | None
    minimum_age_lasting: float | None


def lasting_age(tank: Tank, limit: float) -> float | None:
    """The sludge age at which the steady state meets `limit`."""
    net_growth = tank.growth(min(limit, math.sqrt(K_NH * K_I))) - B_A
    return 1 / net_growth if net_growth > 0 else None


def forecast(tank: Tank, S_NH: float, X_A: float, limit: float) -> Forecast:
    """The thesis's minimum age looks one day ahead, which is too soon to see a washout; hence the second."""
    tomorrow = (
        float(age)
        for age in _AGES_TRIED
        if ammonium_by_day(replace(tank, sludge_age=age), S_NH, X_A, days=1)[0] < limit
    )
    return Forecast(ammonium_by_day(tank, S_NH, X_A), next(tomorrow, None), lasting_age(tank, limit))
