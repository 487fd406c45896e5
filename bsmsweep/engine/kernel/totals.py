"""Integrating what is paid for, by the rule that the step itself uses, so that nothing hides between two samples."""

from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline
from bsmsweep.engine.kernel.lanes import Mask, Real, where
from bsmsweep.engine.kernel.memory_map import HANDLES, LAYERS, SOLUBLES, STATES, TANKS
from bsmsweep.engine.kernel.plant import feed_solids

MIXED_BY_AIR_KLA = 20.0  # 1/d; a tank with less is stirred


@inline
def _add(totals: Named, i: int, amount: Real, accepted: Mask) -> None:
    totals[i] += where(accepted, amount, 0.0)


@inline
def add_step(work: Named, wiring: Named, h: Real, accepted: Mask) -> None:
    """Adds a step that is about to be committed. A rejected step's end may hold anything, so it is masked out."""
    run, f, g, half = work.run, work.slope, work.end_slope, 0.5 * h
    totals, y, a, u, v = run.totals, run.y, work.predicted, run.control.applied, work.trial.applied

    for i in range(HANDLES):
        _add(totals.applied, i, half * (u[i] + v[i]), accepted)
    stirred = squared = 0.0 * h
    for tank in range(TANKS):
        V, before, after = run.plant.volume[tank], u.kla[tank], v.kla[tank]
        stirred += where(before < MIXED_BY_AIR_KLA, V, 0.0) + where(after < MIXED_BY_AIR_KLA, V, 0.0)
        squared += V * (before * before + after * after)
    totals.stirred += where(accepted, half * stirred, 0.0)
    totals.kla_squared += where(accepted, half * squared, 0.0)
    for j in range(wiring.actuators):
        i = wiring.actuator[j].handle
        _add(totals.travel, i, abs(u[i] - run.last_applied[i]), accepted)
        run.last_applied[i] = where(accepted, u[i], run.last_applied[i])

    first, second = half * f.Q_e, half * g.Q_e
    totals.q_effluent += where(accepted, first + second, 0.0)
    totals.wasted += where(accepted, half * (f.Q_w * y.solids[LAYERS - 1] + g.Q_w * a.solids[LAYERS - 1]), 0.0)
    for i in range(SOLUBLES):
        _add(totals.effluent, i, first * y.layer[0][i] + second * a.layer[0][i], accepted)
    # The solids' make-up hardly changes in a step.
    escaped = (first * y.solids[0] + second * a.solids[0]) / feed_solids(y, run.plant)
    for i in range(SOLUBLES, STATES):
        _add(totals.effluent, i, escaped * y.tank[TANKS - 1][i], accepted)
