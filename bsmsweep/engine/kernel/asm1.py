"""Activated Sludge Model No. 1 (Henze et al. 1987), as BSM1 states it (Alex et al. 2008).

`z` is a stream's 13 concentrations (g/m3; S_ALK in mol/m3) and `k` the kinetics. Rates are in g/m3/d.
"""

from typing import NamedTuple

from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline
from bsmsweep.engine.kernel.lanes import Real, filled, maximum

EFFLUENT_BOD_FACTOR, INFLUENT_BOD_FACTOR = 0.25, 0.65


class Processes(NamedTuple):
    p1: Real  # aerobic growth of heterotrophs
    p2: Real  # anoxic growth of heterotrophs
    p3: Real  # aerobic growth of autotrophs
    p4: Real  # decay of heterotrophs
    p5: Real  # decay of autotrophs
    p6: Real  # ammonification
    p7: Real  # hydrolysis of organics
    p8: Real  # hydrolysis of organic nitrogen
    # The steep derivatives, in 1/d.
    dp12_dS_S: Real
    dp1_dS_O: Real
    dp3_dS_O: Real
    dp2_dS_NO: Real
    dp3_dS_NH: Real


@inline
def monod(S: Real, K: Real) -> tuple[Real, Real]:
    """S/(K + S) and its slope."""
    reciprocal = 1.0 / (K + S)
    return S * reciprocal, K * reciprocal * reciprocal


@inline
def processes(z: Named, k: Named) -> Processes:
    """As in the reference implementation, a negative concentration counts as zero in the rates only."""
    S_O, X_S, X_BH, X_BA = maximum(z.S_O, 0.0), maximum(z.X_S, 0.0), maximum(z.X_BH, 0.0), maximum(z.X_BA, 0.0)
    substrate, d_substrate = monod(maximum(z.S_S, 0.0), k.K_S)
    aerobic, d_aerobic = monod(S_O, k.K_OH)
    nitrate, d_nitrate = monod(maximum(z.S_NO, 0.0), k.K_NO)
    ammonium, d_ammonium = monod(maximum(z.S_NH, 0.0), k.K_NH)
    oxygen, d_oxygen = monod(S_O, k.K_OA)
    anoxic = (1.0 - aerobic) * nitrate
    heterotrophs, autotrophs = k.mu_H * X_BH, k.mu_A * X_BA
    # The usual form divides by X_BH and by X_S, either of which can be zero.
    hydrolysis = k.k_h * X_BH * (aerobic + k.eta_h * anoxic) / (k.K_X * X_BH + X_S + 1e-20)
    return Processes(
        p1=heterotrophs * substrate * aerobic,
        p2=heterotrophs * substrate * k.eta_g * anoxic,
        p3=autotrophs * ammonium * oxygen,
        p4=k.b_H * X_BH,
        p5=k.b_A * X_BA,
        p6=k.k_a * maximum(z.S_ND, 0.0) * X_BH,
        p7=hydrolysis * X_S,
        p8=hydrolysis * maximum(z.X_ND, 0.0),
        dp12_dS_S=heterotrophs * d_substrate * (aerobic + k.eta_g * anoxic),
        dp1_dS_O=heterotrophs * substrate * d_aerobic,
        dp3_dS_O=autotrophs * ammonium * d_oxygen,
        dp2_dS_NO=heterotrophs * substrate * k.eta_g * (1.0 - aerobic) * d_nitrate,
        dp3_dS_NH=autotrophs * d_ammonium * oxygen,
    )


@inline
def set_yields(nu: Named, k: Named) -> None:
    """The stoichiometric coefficients that need a division, so that no step repeats it."""
    nu.substrate_H = 1.0 / k.Y_H
    nu.oxygen_H = (1.0 - k.Y_H) / k.Y_H
    nu.nitrate_H = (1.0 - k.Y_H) / (2.86 * k.Y_H)
    nu.oxygen_A = (4.57 - k.Y_A) / k.Y_A
    nu.nitrate_A = 1.0 / k.Y_A
    nu.nitrogen_decay = k.i_XB - k.f_P * k.i_XP


@inline
def conversion_rates(p: Processes, k: Named, nu: Named) -> tuple[Real, ...]:
    """Each state's rate, in the order of `memory_map.STATE_NAMES`."""
    growth, decay = p.p1 + p.p2, p.p4 + p.p5
    r_S_S = p.p7 - nu.substrate_H * growth
    r_S_O = -nu.oxygen_H * p.p1 - nu.oxygen_A * p.p3
    r_S_NO = nu.nitrate_A * p.p3 - nu.nitrate_H * p.p2
    r_S_NH = p.p6 - k.i_XB * growth - (k.i_XB + nu.nitrate_A) * p.p3
    r_S_ND = p.p8 - p.p6
    r_S_ALK = (r_S_NH - r_S_NO) * (1 / 14)
    r_X_S = (1.0 - k.f_P) * decay - p.p7
    r_X_ND = nu.nitrogen_decay * decay - p.p8
    r_X_BH = growth - p.p4
    r_X_BA = p.p3 - p.p5
    r_X_P = k.f_P * decay
    inert = filled(growth, 0.0)
    return r_S_S, r_S_O, r_S_NO, r_S_NH, r_S_ND, inert, r_S_ALK, r_X_S, r_X_ND, r_X_BH, r_X_BA, inert, r_X_P


@inline
def damping(p: Processes, k: Named, nu: Named) -> tuple[Real, Real, Real, Real]:
    """How fast uptake of S_S, S_O, S_NO and S_NH rises with that state itself, in 1/d."""
    return (
        nu.substrate_H * p.dp12_dS_S,
        nu.oxygen_H * p.dp1_dS_O + nu.oxygen_A * p.dp3_dS_O,
        nu.nitrate_H * p.dp2_dS_NO,
        (k.i_XB + nu.nitrate_A) * p.dp3_dS_NH,
    )


@inline
def particulate_cod(z: Named) -> Real:
    return z.X_I + z.X_S + z.X_BH + z.X_BA + z.X_P


@inline
def cod(z: Named) -> Real:
    return z.S_I + z.S_S + particulate_cod(z)


@inline
def bod5(z: Named, k: Named, factor: float) -> Real:
    return factor * (z.S_S + z.X_S + (1.0 - k.f_P) * (z.X_BH + z.X_BA))


@inline
def tkn(z: Named, k: Named) -> Real:
    return z.S_NH + z.S_ND + z.X_ND + k.i_XB * (z.X_BH + z.X_BA) + k.i_XP * (z.X_I + z.X_P)


@inline
def composite(index: int, z: Named, plant: Named, of_influent: bool) -> Real:
    """One of `signals.COMPOSITES`, by its position there."""
    if index == 0:
        return plant.tss_per_cod * particulate_cod(z)
    if index == 1:
        return cod(z)
    if index == 2:
        return bod5(z, plant.kinetics, INFLUENT_BOD_FACTOR if of_influent else EFFLUENT_BOD_FACTOR)
    return tkn(z, plant.kinetics) + z.S_NO if index == 4 else tkn(z, plant.kinetics)
