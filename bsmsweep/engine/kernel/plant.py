"""The BSM1 plant (Alex et al. 2008): five stirred tanks, two recycles and the settler. Flows are in m3/d."""

from bsmsweep.engine.kernel import asm1, temperature
from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline, routine
from bsmsweep.engine.kernel.lanes import Real, maximum, minimum, where
from bsmsweep.engine.kernel.memory_map import KINETICS_SIZE, LAYERS, SOLUBLES, STATES, STIFF, TANKS
from bsmsweep.engine.kernel.settler import solids_rates


@inline
def water_temperature(plant: Named, inflow: Named) -> Real:
    return where(plant.temperature >= 0.0, plant.temperature, inflow.temperature)


@routine
def set_conditions(c: Named, plant: Named, T: Real) -> None:
    """Works out all that stays the same until the temperature changes."""
    c.temperature = T
    for i in range(KINETICS_SIZE):
        c.kinetics[i] = plant.kinetics[i]
    temperature.correct_rates(c.kinetics, T)
    asm1.set_yields(c.yields, c.kinetics)
    c.kla_factor = temperature.kla_factor(T)
    c.oxygen_saturation = plant.oxygen_saturation * temperature.saturation_factor(T)
    for tank in range(TANKS):
        c.per_volume[tank] = 1.0 / plant.volume[tank]
    c.per_layer_height = LAYERS / plant.settler.height
    c.per_layer_volume = c.per_layer_height / plant.settler.area


@inline
def outflows(Q_0: Real, u: Named) -> tuple[Real, Real]:
    """Effluent and wastage. While less water enters than is to be wasted, only that much is wasted."""
    entering = Q_0 + (u.carbon[0] + u.carbon[1] + u.carbon[2] + u.carbon[3] + u.carbon[4])
    Q_w = minimum(u.q_waste, entering)
    return entering - Q_w, Q_w


@inline
def feed_solids(y: Named, plant: Named) -> Real:
    """X_f, the solids of tank 5. Never zero, since it divides."""
    return maximum(plant.tss_per_cod * asm1.particulate_cod(y.tank[TANKS - 1]), 1e-9)


@inline
def settler_outlet(stream: Named, y: Named, layer: int, X_f: Real) -> None:
    """What leaves the top or bottom layer: its own solubles, and solids made up like those of tank 5."""
    thickening = y.solids[layer] / X_f
    for i in range(SOLUBLES):
        stream[i] = y.layer[layer][i]
    for i in range(SOLUBLES, STATES):
        stream[i] = y.tank[TANKS - 1][i] * thickening


@inline
def tank_solids(y: Named, plant: Named) -> Real:
    """Solids in the five tanks, in g SS."""
    total = plant.volume[0] * asm1.particulate_cod(y.tank[0])
    for tank in range(1, TANKS):
        total = total + plant.volume[tank] * asm1.particulate_cod(y.tank[tank])
    return plant.tss_per_cod * total


@routine
def derivatives(work: Named, dy: Named, y: Named, u: Named, with_damping: bool, smooth: bool) -> None:
    """Fills a `memory_map.SLOPE` for the handles `u` and the workspace's inflow, and on request the damping."""
    plant, c, inflow, inlet = work.run.plant, work.conditions, work.inflow, work.stream
    last = y.tank[TANKS - 1]
    X_f = feed_solids(y, plant)

    # Mixing differences, not loads, keeps rounding from making or losing solids.
    Q = inflow.flow + u.q_return + u.q_internal
    per_flow = 1.0 / maximum(Q, 1e-9)
    fresh, returned = inflow.flow * per_flow, u.q_return * per_flow
    settler_outlet(inlet, y, LAYERS - 1, X_f)
    for i in range(STATES):
        inlet[i] = last[i] + (fresh * (inflow.stream[i] - last[i]) + returned * (inlet[i] - last[i]))

    for tank in range(TANKS):
        z, dz = y.tank[tank], dy.tank[tank]
        through, dosed = Q * c.per_volume[tank], u.carbon[tank] * c.per_volume[tank]
        KLa = u.kla[tank] * c.kla_factor
        p = asm1.processes(z, c.kinetics)
        r = asm1.conversion_rates(p, c.kinetics, c.yields)
        if with_damping:
            uptake, damping = asm1.damping(p, c.kinetics, c.yields), work.stiff[tank].damping
            for i in range(STIFF):
                damping[i] = through + uptake[i]
            damping.S_O += KLa
        for i in range(STATES):
            dz[i] = r[i] + through * (inlet[i] - z[i]) - dosed * z[i]
        dz.S_S += dosed * plant.carbon_cod
        dz.S_O += KLa * (c.oxygen_saturation - z.S_O)
        Q += u.carbon[tank]
        inlet = z

    Q_e, Q_w = dy.Q_e, dy.Q_w = outflows(inflow.flow, u)
    dy.up, dy.down = Q_e * c.per_layer_volume, (u.q_return + Q_w) * c.per_layer_volume
    solids_rates(dy.solids, y.solids, X_f, dy.up, dy.down, plant.settler, c.per_layer_height, smooth)
