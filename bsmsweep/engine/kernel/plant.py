"""The BSM1 plant (Alex et al. 2008): stirred tanks in series, two recycles and the settler. Flows are in m3/d."""

from bsmsweep.engine.kernel import asm1, temperature
from bsmsweep.engine.kernel.blocks import Named
from bsmsweep.engine.kernel.compiler import inline, routine
from bsmsweep.engine.kernel.lanes import Real, filled, maximum, minimum, where
from bsmsweep.engine.kernel.memory_map import KINETICS_SIZE, LAYERS, SOLUBLES, STATES, STIFF
from bsmsweep.engine.kernel.settler import solids_rates


@inline
def water_temperature(plant: Named, inflow: Named) -> Real:
    return where(plant.temperature >= 0.0, plant.temperature, inflow.temperature)


@routine
def set_conditions(c: Named, plant: Named, T: Real, tanks: int) -> None:
    """Works out all that stays the same until the temperature changes."""
    c.temperature = T
    for i in range(KINETICS_SIZE):
        c.kinetics[i] = plant.kinetics[i]
    temperature.correct_rates(c.kinetics, T)
    asm1.set_yields(c.yields, c.kinetics)
    c.kla_factor = temperature.kla_factor(T)
    c.oxygen_saturation = plant.oxygen_saturation * temperature.saturation_factor(T)
    for tank in range(tanks):
        c.per_volume[tank] = 1.0 / plant.volume[tank]
    c.per_layer_height = LAYERS / plant.settler.height
    c.per_layer_volume = c.per_layer_height / plant.settler.area


@inline
def treated(inflow: Named, plant: Named) -> Real:
    """Q_0: the influent, less what passes the plant by."""
    return minimum(inflow.flow, plant.bypass_above)


@inline
def outflows(Q_0: Real, u: Named, tanks: int) -> tuple[Real, Real]:
    """Over the weir, and wasted. While less water enters than is to be wasted, only that much is wasted."""
    dosed = u.carbon[0]
    for tank in range(1, tanks):
        dosed = dosed + u.carbon[tank]
    entering = Q_0 + dosed
    Q_w = minimum(u.q_waste, entering)
    return entering - Q_w, Q_w


@inline
def feed_solids(last: Named, plant: Named) -> Real:
    """X_f, the solids of the last tank. Never zero, since it divides."""
    return maximum(plant.tss_per_cod * asm1.particulate_cod(last), 1e-9)


@inline
def settler_outlet(stream: Named, y: Named, layer: int, last: Named, X_f: Real) -> None:
    """What leaves the top or bottom layer: its own solubles, and solids made up like those of the last tank."""
    thickening = y.solids[layer] / X_f
    for i in range(SOLUBLES):
        stream[i] = y.layer[layer][i]
    for i in range(SOLUBLES, STATES):
        stream[i] = last[i] * thickening


@inline
def tank_solids(y: Named, plant: Named, tanks: int) -> Real:
    """Solids in the tanks, in g SS."""
    total = plant.volume[0] * asm1.particulate_cod(y.tank[0])
    for tank in range(1, tanks):
        total = total + plant.volume[tank] * asm1.particulate_cod(y.tank[tank])
    return plant.tss_per_cod * total


@inline
def _split(Q: Real, shares: Named, tanks: int) -> tuple[Real, Real]:
    """What is left of a flow for tank 1, and the flow per unit of the others' shares, which may ask for over all."""
    asked = filled(Q, 0.0)
    for tank in range(1, tanks):
        asked += shares[tank - 1]
    return Q * maximum(1.0 - asked, 0.0), Q / maximum(asked, 1.0)


@routine
def _mix(work: Named, upstream: Named, recycled: Named, Q: Real, Q_0: Real, Q_r: Real, Q_a: Real) -> None:
    """A later tank's inlet, where Q is all that enters it."""
    per_flow, fresh, returned = 1.0 / maximum(Q, 1e-9), work.inflow.stream, work.returned
    for i in range(STATES):
        z = upstream[i]
        work.stream[i] = z + per_flow * (Q_0 * (fresh[i] - z) + Q_r * (returned[i] - z) + Q_a * (recycled[i] - z))


@routine
def derivatives(work: Named, wiring: Named, dy: Named, y: Named, u: Named, with_damping: bool, smooth: bool) -> None:
    """Fills a `memory_map.SLOPE` for the handles `u` and the workspace's inflow, and on request the damping."""
    plant, c, inflow, inlet, tanks = work.run.plant, work.conditions, work.inflow, work.stream, wiring.tanks
    last, recycled = y.tank[tanks - 1], y.tank[wiring.recycled_from]
    X_f, Q_0 = feed_solids(last, plant), treated(inflow, plant)
    settler_outlet(work.returned, y, LAYERS - 1, last, X_f)

    first_0, first_r, first_a = each_0, each_r, each_a = Q_0, u.q_return, u.q_internal
    if wiring.routed:
        first_0, each_0 = _split(Q_0, u.feed, tanks)
        first_r, each_r = _split(u.q_return, u.return_to, tanks)
        first_a, each_a = _split(u.q_internal, u.internal_to, tanks)

    # Mixing differences, not loads, keeps rounding from making or losing solids.
    Q = first_0 + first_r + first_a
    per_flow = 1.0 / maximum(Q, 1e-9)
    fresh, returned = first_0 * per_flow, first_r * per_flow
    for i in range(STATES):
        inlet[i] = recycled[i] + (
            fresh * (inflow.stream[i] - recycled[i]) + returned * (work.returned[i] - recycled[i])
        )

    for tank in range(tanks):
        if wiring.has_inlet[tank]:
            k = tank - 1
            from_0, from_r, from_a = each_0 * u.feed[k], each_r * u.return_to[k], each_a * u.internal_to[k]
            Q += from_0 + from_r + from_a
            _mix(work, inlet, recycled, Q, from_0, from_r, from_a)
            inlet = work.stream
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
        if tank == wiring.recycled_from:
            Q = maximum(Q - u.q_internal, 0.0)
        inlet = z

    Q_e, Q_w = dy.Q_e, dy.Q_w = outflows(Q_0, u, tanks)
    dy.up, dy.down = Q_e * c.per_layer_volume, (u.q_return + Q_w) * c.per_layer_volume
    solids_rates(dy.solids, y.solids, X_f, dy.up, dy.down, plant.settler, c.per_layer_height, smooth)
