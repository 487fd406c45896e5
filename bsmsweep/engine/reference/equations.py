"""BSM1 as one ordinary differential equation, written straight from the report (Alex et al. 2008).

The state is the five tanks (13 each), the ten layers (solids, then 7 solubles), each loop's integral, and the lags
of the sensors and actuators. The integrals of what is paid for may follow. `m` is one record of `MODEL`.
Units are days, m3 and g/m3.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from bsmsweep.schemas.plant import Kinetics, Settler
from bsmsweep.schemas.signals import MOST_LOOPS, MOST_SENSORS

S_I, S_S, X_I, X_S, X_BH, X_BA, X_P, S_O, S_NO, S_NH, S_ND, X_ND, S_ALK = range(13)
SOLUBLE = (S_I, S_S, S_O, S_NO, S_NH, S_ND, S_ALK)
PLANT_STATES, LOOPS, HANDLES = 145, MOST_LOOPS + 2, 13
# Eight streams (the tanks, influent, effluent and underflow), ten layers, then Q_0, Q_e, T, the sludge age and the
# ammonium load.
OBSERVABLES = 8 * 13 + 10 + 5
TOTALS = 4 + 13 + HANDLES

_LOOP = [(name, float) for name in ("K", "per_T_i", "per_T_t", "bias", "low", "high", "K_ff", "reference")]
_LAGS = [("first", int), ("count", int), ("tau", float)]
MODEL = np.dtype(
    [
        *((name, float) for name in (*Kinetics.model_fields, *Settler.model_fields)),
        *((name, float) for name in ("carbon_cod", "saturation", "tss_per_cod", "fixed_T")),
        ("godunov", bool),  # for the way to the steady state only
        ("states", int),
        ("V", float, 5),
        ("stoichiometry", float, (8, 13)),
        # The influent and the noise between two events, as lines through time t_0.
        ("t_0", float),
        ("inflow", float, 15),
        ("inflow_slope", float, 15),
        ("noise", float, (MOST_SENSORS, 16)),
        ("sensors", int),
        ("sensor", [*_LAGS, ("low", float), ("high", float), ("held", float)], MOST_SENSORS),
        ("observe", float, (MOST_SENSORS, OBSERVABLES)),
        ("loops", int),
        ("loop", [*_LOOP, ("sensor", int), ("forward", int), ("one_sided", bool)], LOOPS),
        ("share", float, (LOOPS, HANDLES + LOOPS)),  # NaN where a loop does not drive a target
        ("command", float, HANDLES + LOOPS),
        ("actuator", _LAGS, HANDLES),
    ],
    align=True,
)


def petersen_matrix(k: Kinetics) -> np.ndarray:
    """ASM1's stoichiometry: a row for each process and a column for each state."""
    nu = np.zeros((8, 13))
    nu[0, [S_S, X_BH, S_O, S_NH]] = -1 / k.Y_H, 1, -(1 - k.Y_H) / k.Y_H, -k.i_XB
    nu[1, [S_S, X_BH, S_NO, S_NH]] = -1 / k.Y_H, 1, -(1 - k.Y_H) / (2.86 * k.Y_H), -k.i_XB
    nu[2, [X_BA, S_O, S_NO, S_NH]] = 1, -(4.57 - k.Y_A) / k.Y_A, 1 / k.Y_A, -k.i_XB - 1 / k.Y_A
    nu[3, [X_S, X_BH, X_P, X_ND]] = 1 - k.f_P, -1, k.f_P, k.i_XB - k.f_P * k.i_XP
    nu[4, [X_S, X_BA, X_P, X_ND]] = 1 - k.f_P, -1, k.f_P, k.i_XB - k.f_P * k.i_XP
    nu[5, [S_NH, S_ND]] = 1, -1
    nu[6, [S_S, X_S]] = 1, -1
    nu[7, [S_ND, X_ND]] = 1, -1
    nu[:, S_ALK] = (nu[:, S_NH] - nu[:, S_NO]) / 14
    return nu


@register_jitable
def process_rates(Z: Any, m: Any, T: float) -> tuple[float, ...]:
    z = np.maximum(Z, 0.0)
    warmth = (T - 15) / 5
    mu_H, b_H = m.mu_H * (4 / 3) ** warmth, m.b_H * (0.3 / 0.2) ** warmth
    mu_A, b_A = m.mu_A * (0.5 / 0.3) ** warmth, m.b_A * (0.05 / 0.03) ** warmth
    k_h, k_a = m.k_h * (3 / 2.5) ** warmth, m.k_a * (0.05 / 0.04) ** warmth
    aerobic = z[S_O] / (m.K_OH + z[S_O])
    anoxic = m.K_OH / (m.K_OH + z[S_O]) * z[S_NO] / (m.K_NO + z[S_NO])
    growth = mu_H * z[S_S] / (m.K_S + z[S_S]) * z[X_BH]
    hydrolysis = k_h * z[X_BH] * (aerobic + m.eta_h * anoxic) / (m.K_X * z[X_BH] + z[X_S] + 1e-30)
    return (
        growth * aerobic,
        growth * m.eta_g * anoxic,
        mu_A * z[S_NH] / (m.K_NH + z[S_NH]) * z[S_O] / (m.K_OA + z[S_O]) * z[X_BA],
        b_H * z[X_BH],
        b_A * z[X_BA],
        k_a * z[S_ND] * z[X_BH],
        hydrolysis * z[X_S],
        hydrolysis * z[X_ND],
    )


@register_jitable
def oxygen_saturation(T: float) -> float:
    x = (T + 273.15) / 100
    return 0.9997743214 * (8 / 10.5) * 56.12 * 6791.5 * np.exp(-66.7354 + 87.4755 / x + 24.4526 * np.log(x))


@register_jitable
def tss(Z: Any, m: Any) -> float:
    return m.tss_per_cod * (Z[X_I] + Z[X_S] + Z[X_BH] + Z[X_BA] + Z[X_P])


@register_jitable
def outlet(Z_5: Any, layer: Any, m: Any) -> Any:
    Z = Z_5 * (layer[0] / tss(Z_5, m))
    for i, state in enumerate(SOLUBLE):
        Z[state] = layer[1 + i]
    return Z


@register_jitable
def settler(C: Any, Z_5: Any, Q_e: float, Q_u: float, m: Any, dC: Any) -> None:
    feed = np.empty(8)
    feed[0] = tss(Z_5, m)
    for i, state in enumerate(SOLUBLE):
        feed[1 + i] = Z_5[state]
    X, G, J = C[:, 0], np.empty(10), np.zeros(11)  # J[j] enters layer j from above
    for j in range(10):
        y = X[j] - m.f_ns * feed[0]
        G[j] = X[j] * min(max(m.v0 * (np.exp(-m.r_h * y) - np.exp(-m.r_p * y)), 0.0), m.v0_max)
    for j in range(9):
        # The switch at the threshold is spread over 2 g/m3, or no integrator could follow a blanket resting on it.
        hindered = 1.0 if j >= 4 else min(max((X[j + 1] - m.x_threshold + 1) / 2, 0.0), 1.0)
        limited = max(G[j], G[j + 1]) if m.godunov and X[j] > X[j + 1] else min(G[j], G[j + 1])
        J[j + 1] = (1 - hindered) * G[j] + hindered * limited
    for j in range(10):
        for i in range(8):
            if j < 4:
                bulk = Q_e * (C[j + 1, i] - C[j, i])
            elif j == 4:
                bulk = (Q_e + Q_u) * (feed[i] - C[j, i])
            else:
                bulk = Q_u * (C[j - 1, i] - C[j, i])
            dC[j, i] = (bulk / m.area + (J[j] - J[j + 1] if i == 0 else 0.0)) / (m.height / 10)


@register_jitable
def lag(value: float, chain: Any, x: Any, dx: Any) -> float:
    for i in range(chain.first, chain.first + chain.count):
        dx[i] = (value - x[i]) / chain.tau
        value = x[i]
    return value


@register_jitable
def observables(Z: Any, C: Any, inflow: Any, Q_w: float, Q_e: float, T: float, m: Any) -> Any:
    seen = np.empty(OBSERVABLES)
    seen[:65], seen[65:78] = Z.ravel(), inflow[2:]
    seen[78:91], seen[91:104], seen[104:114] = outlet(Z[4], C[0], m), outlet(Z[4], C[9], m), C[:, 0]
    solids = sum([m.V[k] * tss(Z[k], m) for k in range(5)])
    seen[114], seen[115], seen[116], seen[117] = inflow[0], Q_e, T, solids / (Q_e * C[0, 0] + Q_w * C[9, 0])
    seen[118] = inflow[0] * inflow[2 + S_NH] / 1000
    return seen


@register_jitable
def controller(t: float, x: Any, dx: Any, m: Any, true: Any, reading: Any, command: Any, output: Any) -> Any:
    """Fills in the readings, commands and loop outputs for these true values, and returns the applied handles."""
    minutes = (t - m.t_0) * 1440
    minute = min(max(int(minutes), 0), 14)
    for j in range(m.sensors):
        sensor, w = m.sensor[j], m.noise[j]
        noisy = lag(true[j], sensor, x, dx) + w[minute] + (minutes - minute) * (w[minute + 1] - w[minute])
        reading[0, j] = min(max(noisy, sensor.low), sensor.high)
        reading[1, j] = reading[0, j] if np.isnan(sensor.held) else sensor.held
    for j in range(m.loops):
        loop = m.loop[j]
        e = command[HANDLES + j] - reading[1, loop.sensor]
        forward = reading[1, loop.forward] - loop.reference
        v = loop.bias + loop.K * e + x[PLANT_STATES + j] + (0.0 if loop.one_sided else loop.K_ff * forward)
        output[j] = min(max(v, loop.low), loop.high)
        dx[PLANT_STATES + j] = loop.K * e * loop.per_T_i + (output[j] - v) * loop.per_T_t
        if loop.one_sided:
            output[j] = min(max(output[j] + loop.K_ff * max(forward, 0.0), loop.low), loop.high)
        for target in range(HANDLES + m.loops):
            if not np.isnan(m.share[j, target]):
                command[target] = m.share[j, target] * output[j]
    return np.array([lag(command[i], m.actuator[i], x, dx) for i in range(HANDLES)])


@register_jitable
def evaluate(x: Any, t: float, m: Any) -> tuple[Any, ...]:
    """dx/dt, then what a recording or a sampled controller needs."""
    dx = np.zeros_like(x)
    Z, dZ = x[:65].reshape(5, 13), dx[:65].reshape(5, 13)
    C, dC = x[65:PLANT_STATES].reshape(10, 8), dx[65:PLANT_STATES].reshape(10, 8)
    inflow = m.inflow + (t - m.t_0) * m.inflow_slope
    Q_0, T = inflow[0], inflow[1] if np.isnan(m.fixed_T) else m.fixed_T

    # Sensors of what wastage changes at once have a lag, so the handles do not depend on their true values.
    true, reading = np.zeros(m.sensors), np.zeros((2, m.sensors))
    command, output = m.command.copy(), np.zeros(m.loops)
    seen = observables(Z, C, inflow, 1.0, 1.0, T, m)
    for j in range(m.sensors):
        true[j] = m.observe[j] @ seen
    u = controller(t, x, dx, m, true, reading, command, output)
    KLa, q, Q_a, Q_r = u[:5], u[5:10], u[10], u[11]
    Q_w = min(u[12], Q_0 + q.sum())
    Q_e = Q_0 + q.sum() - Q_w
    for j in range(m.sensors):
        if m.observe[j, 115] or m.observe[j, 117]:
            true[j] = m.observe[j] @ observables(Z, C, inflow, Q_w, Q_e, T, m)
            lag(true[j], m.sensor[j], x, dx)

    Q = Q_0 + Q_r + Q_a
    load = Q_0 * inflow[2:] + Q_r * seen[91:104] + Q_a * Z[4]
    saturation = m.saturation * oxygen_saturation(T) / oxygen_saturation(15.0)
    for k in range(5):
        Q += q[k]
        load[S_S] += q[k] * m.carbon_cod
        p = process_rates(Z[k], m, T)
        for i in range(13):
            dZ[k, i] = (load[i] - Q * Z[k, i]) / m.V[k]
            for process in range(8):
                dZ[k, i] += m.stoichiometry[process, i] * p[process]
            load[i] = Q * Z[k, i]
        dZ[k, S_O] += KLa[k] * 1.024 ** (T - 15) * (saturation - Z[k, S_O])
    settler(C, Z[4], Q_e, Q_r + Q_w, m, dC)
    if len(x) > m.states:
        paid = dx[m.states :]
        paid[0], paid[1], paid[2], paid[3] = Q_e, Q_w * C[9, 0], (m.V * (KLa < 20)).sum(), (m.V * KLa**2).sum()
        paid[4:17], paid[17:] = Q_e * seen[78:91], u
    return dx, true, reading, command, output, u, inflow, T


def derivative(x: Any, t: float, model: Any) -> Any:
    return evaluate(x, t, model[0])[0]


def jacobian(x: Any, t: float, model: Any) -> Any:
    """By differences. SciPy would do the same, but through Python for every column."""
    f, columns, moved = evaluate(x, t, model[0])[0], np.empty((len(x), len(x))), x.copy()
    for j in range(len(x)):
        moved[j] = x[j] + 1e-7 * (abs(x[j]) + 0.01)
        columns[j] = (evaluate(moved, t, model[0])[0] - f) / (moved[j] - x[j])
        moved[j] = x[j]
    return columns


def details(x: Any, t: float, model: Any) -> tuple[Any, ...]:
    return evaluate(x, t, model[0])[1:]
