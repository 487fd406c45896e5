"""The ten-layer settler of Takács, Patry and Nolasco (1991). Layers count from the top, from 0.

X is solids in g SS/m3, velocities are in m/d and fluxes in g/m2/d.
"""

import math

from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline
from bsmsweep.engine.kernel.lanes import Real, exp2, maximum, minimum, where
from bsmsweep.engine.kernel.layout import FEED_LAYER, LAYERS, SOLUBLES

# The model switches abruptly at its threshold, and a rising blanket can come to rest exactly there. Spreading
# the switch over this much either side (g SS/m3) gives that state a solution.
THRESHOLD_WIDTH = 1.0


@inline
def gravity_flux(X: Real, X_f: Real, s: Named) -> Real:
    """v X, with the double-exponential settling velocity."""
    settleable = maximum(X - s.f_ns * X_f, 0.0) * -math.log2(math.e)
    v = s.v0 * (exp2(s.r_h * settleable) - exp2(s.r_p * settleable))
    return minimum(maximum(v, 0.0), s.v0_max) * X


@inline
def settling_flux(j: int, X: Named, G: Real, G_below: Real, s: Named, smooth: bool) -> Real:
    """The flux J from layer j into the one below, given both layers' gravity fluxes.

    At a steady state several layers are equal, which is on the corner of the min() and defeats Newton's
    method. `smooth` takes Godunov's flux, which has no corner there and is the same wherever X rises with depth.
    """
    J = minimum(G, G_below)
    if smooth:
        J = where(X[j] > X[j + 1], maximum(G, G_below), J)
    if j < FEED_LAYER:
        hindered = 0.5 + (X[j + 1] - s.x_threshold) * (0.5 / THRESHOLD_WIDTH)
        J = G + (J - G) * minimum(maximum(hindered, 0.0), 1.0)
    return J


@inline
def settle(dy: Named, y: Named, feed: Named, X_f: Real, Q_e: Real, Q_u: Real, s: Named, c: Named, smooth: bool) -> None:
    """Writes the rates of change of the layers into `dy`. `feed` is tank 5, and flows are in m3/d."""
    up, down = Q_e * c.per_layer_volume, Q_u * c.per_layer_volume
    X, dX = y.solids, dy.solids

    for j in range(FEED_LAYER):
        dX[j] = up * (X[j + 1] - X[j])
        for i in range(SOLUBLES):
            dy.layer[j][i] = up * (y.layer[j + 1][i] - y.layer[j][i])
    dX[FEED_LAYER] = (up + down) * (X_f - X[FEED_LAYER])
    for i in range(SOLUBLES):
        dy.layer[FEED_LAYER][i] = (up + down) * (feed[i] - y.layer[FEED_LAYER][i])
    for j in range(FEED_LAYER + 1, LAYERS):
        dX[j] = down * (X[j - 1] - X[j])
        for i in range(SOLUBLES):
            dy.layer[j][i] = down * (y.layer[j - 1][i] - y.layer[j][i])

    G = gravity_flux(X[0], X_f, s)
    for j in range(LAYERS - 1):
        G_below = gravity_flux(X[j + 1], X_f, s)
        settled = settling_flux(j, X, G, G_below, s, smooth) * c.per_layer_height
        dX[j] -= settled
        dX[j + 1] += settled
        G = G_below
