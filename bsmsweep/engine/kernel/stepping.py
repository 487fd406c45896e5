"""One step of the plant, with its error.

The method is the second-order exponential Runge-Kutta scheme ETD2RK (Cox and Matthews 2002):

    a = y + h phi1 f(y)          y' = a + h phi2 (f(a) - f(y) + d (a - y))

`d` is the damping of a tank's four stiff states, and zero for all others, for which the scheme is Heun's. It
is second order whatever d is, and needs no linear solve. With z = h d and exp(-z) as 1/(1 + z + z^2/2),

    phi1 = (2 + z)/(2 + 2 z + z^2)          phi2 = (1 + z)/(2 + 2 z + z^2)

`a` is first order, so y' - a bounds the error of the step.
"""

from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline
from bsmsweep.engine.kernel.lanes import Mask, Real, filled, where
from bsmsweep.engine.kernel.memory_map import LAYERS, SLOW, SOLUBLES, STATES, STIFF
from bsmsweep.engine.kernel.settler import carry_solubles, predict_outlets

# Allowed y' - a: a share of the state, plus a floor in g/m3. docs/validation.md gives the accuracy that results.
RELATIVE, RELATIVE_SOLIDS = 0.02, 0.1
FLOORS = (0.5, 0.05, 0.1, 0.05)  # S_S, S_O, S_NO, S_NH
FLOOR, FLOOR_SOLIDS = 0.5, 5.0


@inline
def set_weights(work: Named, tanks: int, lanes: Mask) -> None:
    """One over the error allowed in each state that can be fast. Any other is slower than one of these."""
    y, weight, tolerance = work.run.y, work.weight, work.run.tolerance
    relative, relative_solids = RELATIVE * tolerance, RELATIVE_SOLIDS * tolerance
    for tank in range(tanks):
        z, w = y.tank[tank], weight.tank[tank]
        for i in range(STIFF):
            w[i] = where(lanes, 1.0 / (relative * (abs(z[i]) + FLOORS[i])), w[i])
        w.S_ND = where(lanes, 1.0 / (relative * (abs(z.S_ND) + FLOOR)), w.S_ND)
        w.X_S = where(lanes, 1.0 / (relative * (abs(z.X_S) + FLOOR)), w.X_S)
    for j in range(LAYERS):
        weight.solids[j] = where(lanes, 1.0 / (relative_solids * (abs(y.solids[j]) + FLOOR_SOLIDS)), weight.solids[j])


@inline
def predict(work: Named, tanks: int, h: Real) -> None:
    y, f, a = work.run.y, work.slope, work.predicted
    for tank in range(tanks):
        stiff = work.stiff[tank]
        for i in range(STIFF):
            z = h * stiff.damping[i]
            share = h / (2.0 + z * (2.0 + z))
            a.tank[tank][i] = y.tank[tank][i] + share * (2.0 + z) * f.tank[tank][i]
            stiff.correction[i] = share * (1.0 + z)  # h phi2 for now
        for i in range(STIFF, STATES):
            a.tank[tank][i] = y.tank[tank][i] + h * f.tank[tank][i]
    for j in range(LAYERS):
        a.solids[j] = y.solids[j] + h * f.solids[j]
    predict_outlets(a.layer, y.layer, h * f.up, h * f.down)


@inline
def _squared(x: Real) -> Real:
    return x * x


@inline
def squared_error(work: Named, tanks: int, h: Real) -> Real:
    """The sum of the squares of the weighted errors: at most 1 for a good step, and NaN if any state is."""
    y, f, a, g, weight = work.run.y, work.slope, work.predicted, work.end_slope, work.weight
    stiff_part = heun_part = filled(h, 0.0)
    for tank in range(tanks):
        stiff, f_tank, g_tank, w = work.stiff[tank], f.tank[tank], g.tank[tank], weight.tank[tank]
        for i in range(STIFF):
            stiff.correction[i] *= g_tank[i] - f_tank[i] + stiff.damping[i] * (a.tank[tank][i] - y.tank[tank][i])
            stiff_part += _squared(stiff.correction[i] * w[i])
        heun_part += _squared((g_tank.S_ND - f_tank.S_ND) * w.S_ND) + _squared((g_tank.X_S - f_tank.X_S) * w.X_S)
    for j in range(LAYERS):
        heun_part += _squared((g.solids[j] - f.solids[j]) * weight.solids[j])
    return stiff_part + _squared(0.5 * h) * heun_part


@inline
def _add_compensated(y: Named, carry: Named, i: int, change: Real, accepted: Mask) -> None:
    """Kahan's sum. Solids change so slowly that single precision would round a step's change away."""
    owed = carry[i] + where(accepted, change, 0.0)
    before = y[i]
    after = y[i] = before + where(accepted, owed, 0.0)
    carry[i] = owed - (after - before)


@inline
def commit(work: Named, tanks: int, h: Real, accepted: Mask) -> None:
    """Takes the step in the accepted lanes. The others add zero, because masked stores are slow on some CPUs."""
    y, carry, f, g, feed_sum = work.run.y, work.run.carry, work.slope, work.end_slope, work.stream
    half = 0.5 * h
    for i in range(SOLUBLES):
        feed_sum[i] = y.tank[tanks - 1][i]
    for tank in range(tanks):
        z, f_tank, g_tank = y.tank[tank], f.tank[tank], g.tank[tank]
        for i in range(STIFF):
            z[i] += where(accepted, work.predicted.tank[tank][i] - z[i] + work.stiff[tank].correction[i], 0.0)
        for i in range(STIFF, SLOW):
            z[i] += where(accepted, half * (f_tank[i] + g_tank[i]), 0.0)
        for i in range(SLOW, STATES):
            _add_compensated(z, carry.tank[tank], i, half * (f_tank[i] + g_tank[i]), accepted)
    for j in range(LAYERS):
        y.solids[j] += where(accepted, half * (f.solids[j] + g.solids[j]), 0.0)
    for i in range(SOLUBLES):
        feed_sum[i] += y.tank[tanks - 1][i]
    up, down = where(accepted, half * (f.up + g.up), 0.0), where(accepted, half * (f.down + g.down), 0.0)
    carry_solubles(y.layer, feed_sum, up, down)
