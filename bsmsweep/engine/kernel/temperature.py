"""The effect of temperature (degC), from the Lund implementation of BSM2.

There the slopes follow from fixed rates at 10 C, so changing a rate also changes its slope. Here each slope
stays that of the default rates, whatever the rate at 15 C.
"""

import math

from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline
from bsmsweep.engine.kernel.lanes import Real, exp2

STANDARD_TEMPERATURE = 15.0
_STANDARD_X = (STANDARD_TEMPERATURE + 273.15) / 100


@inline
def arrhenius(T: Real, k_15: float, k_10: float) -> Real:
    """k(T)/k(15) = (k_15/k_10)^((T - 15)/5)."""
    return exp2((T - STANDARD_TEMPERATURE) * (math.log2(k_15 / k_10) / 5))


@inline
def correct_rates(k: Named, T: Real) -> None:
    """Turns the rates in `k` from those at 15 C into those at T."""
    k.mu_H = k.mu_H * arrhenius(T, 4.0, 3.0)
    k.b_H = k.b_H * arrhenius(T, 0.3, 0.2)
    k.mu_A = k.mu_A * arrhenius(T, 0.5, 0.3)
    k.b_A = k.b_A * arrhenius(T, 0.05, 0.03)
    k.k_h = k.k_h * arrhenius(T, 3.0, 2.5)
    k.k_a = k.k_a * arrhenius(T, 0.05, 0.04)


@inline
def kla_factor(T: Real) -> Real:
    """KLa(T)/KLa(15) = 1.024^(T - 15)."""
    return exp2((T - STANDARD_TEMPERATURE) * math.log2(1.024))


@inline
def saturation_factor(T: Real) -> Real:
    """S*(T)/S*(15), where ln S* = constant + 87.4755/x + 24.4526 ln x and x = (T + 273.15)/100."""
    rise = (T - STANDARD_TEMPERATURE) * 0.01
    w = rise / (2 * _STANDARD_X + rise)
    log_ratio = 2.0 * w * (1.0 + w * w * (1 / 3 + w * w * 0.2))  # ln(x/x_15), to 1e-9 from 0 to 45 C
    return exp2((24.4526 * log_ratio - (87.4755 / _STANDARD_X) * rise / (_STANDARD_X + rise)) * math.log2(math.e))
