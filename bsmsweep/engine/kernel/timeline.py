"""The dynamic kernel: takes runs, eight at a time, through influent rows, samples and recordings.

Time is in whole seconds from the end of the warm-up.
"""

from typing import Any, NamedTuple

from bsmsweep.engine.kernel.blocks import Named, get_lane, set_lane
from bsmsweep.engine.kernel.compiler import inline, routine
from bsmsweep.engine.kernel.control import advance_control
from bsmsweep.engine.kernel.instruments import take_held_samples
from bsmsweep.engine.kernel.interval import DAY, DIVERGED, OK, cross_interval, set_inputs
from bsmsweep.engine.kernel.lanes import any_lane, filled, where
from bsmsweep.engine.kernel.layout import (
    HANDLES,
    INFLOW_SIZE,
    LAYERS,
    LAYERS_START,
    RECORD_SIZE,
    RUN_SIZE,
    SINGLE,
    SOLUBLES,
    STATE_SIZE,
    single_rows,
    single_workspace,
    wiring_of,
)
from bsmsweep.engine.kernel.plant import set_conditions, water_temperature
from bsmsweep.engine.kernel.sampling import Programs, call_program
from bsmsweep.engine.kernel.stepping import set_weights

LANES = SINGLE.count
RECORD_SECONDS = 900


class Inputs(NamedTuple):
    seconds: Any  # (row,): when each influent row applies. Two rows at one time make a jump.
    influents: Any  # (influent, row, INFLOW_SIZE)
    influent_of: Any  # (run,)
    noises: Any  # (noise, minute): standard normal values, repeated when they run out
    noise_of: Any  # (run, sensor)


@routine
def load_influent_row(work: Named, inputs: Inputs, first: int, last: int, row: int) -> None:
    for lane in range(LANES):
        table = inputs.influents[inputs.influent_of[min(first + lane, last)]]
        for i in range(INFLOW_SIZE):
            set_lane(work.inflow_start, i, lane, table[row, i])
            set_lane(work.inflow_slope, i, lane, table[row + 1, i])
    per_day = DAY / (inputs.seconds[row + 1] - inputs.seconds[row])
    for i in range(INFLOW_SIZE):
        work.inflow_slope[i] = (work.inflow_slope[i] - work.inflow_start[i]) * per_day


@routine
def load_noise_minute(work: Named, wiring: Named, inputs: Inputs, first: int, last: int, second: int) -> None:
    minute = (second // 60) % (inputs.noises.shape[1] - 1)
    for j in range(wiring.sensors):
        noise, deviation = work.noise[j], work.run.tuning.sensor[j].noise
        for lane in range(LANES):
            source = inputs.noise_of[min(first + lane, last), j]
            set_lane(noise, 0, lane, inputs.noises[source, minute])
            set_lane(noise, 1, lane, inputs.noises[source, minute + 1])
        noise.start, noise.slope = noise.start * deviation, (noise.slope - noise.start) * (1440.0 * deviation)


@routine
def set_temperature(work: Named, since_row: float) -> None:
    work.inflow.temperature = work.inflow_start.temperature + work.inflow_slope.temperature * since_row
    T = work.inflow.temperature = water_temperature(work.run.plant, work.inflow)
    if any_lane(~(abs(T - work.conditions.temperature) <= 0.0)):
        set_conditions(work.conditions, work.run.plant, T)


@inline
def _put(out: Named, samples: int, start: int, source: Named, count: int) -> int:
    for i in range(count):
        out[(start + i) * samples] = source[i]
    return start + count


@routine
def record(out: Named, samples: int, work: Named, wiring: Named) -> None:
    """Writes one sample in the order of `layout.RECORD`. `out` has `samples` rows for each signal."""
    y, control = work.run.y, work.run.control
    done = _put(out, samples, 0, y, LAYERS_START + SOLUBLES)
    done = _put(out, samples, done, y.layer[LAYERS - 1], SOLUBLES)
    done = _put(out, samples, done, control.applied, HANDLES)
    _put(out, samples, done, work.inflow, INFLOW_SIZE)
    for j in range(wiring.loops):
        out[(RECORD_SIZE + 2 * j) * samples] = control.command[HANDLES + j]
        out[(RECORD_SIZE + 2 * j + 1) * samples] = control.loop[j].output


@routine
def check_state(run: Named) -> None:
    """Stops runs that have blown up, and zeroes states on their way to the subnormal numbers, which are slow."""
    total = abs(run.y[0])
    for i in range(STATE_SIZE):
        size = abs(run.y[i])
        total += size
        run.y[i] = where(size < 1e-15, 0.0, run.y[i])
    run.status = where((run.status <= OK) & ~(total < 1e9), DIVERGED, run.status)


@inline
def _next_multiple(second: int, period: int, limit: int) -> int:
    return min(limit, second - second % period + period) if period else limit


@routine
def advance_lanes(
    work: Named,
    wiring: Named,
    inputs: Inputs,
    programs: Programs,
    first: int,
    last: int,
    start: int,
    end: int,
    records: Any,
    record_from: int,
) -> None:
    run, samples = work.run, records.shape[1]
    running, no_time = run.status <= OK, filled(run.step, 0.0)
    work.conditions.temperature = -1.0
    for i in range(HANDLES + wiring.loops):
        work.trial.command[i] = run.control.command[i]
    for i in range(HANDLES):
        work.trial.applied[i] = run.control.applied[i]
    second, row = start, 0

    while second < end and any_lane(running):
        quarter_hour = second % RECORD_SECONDS == 0
        if second == start or second >= inputs.seconds[row + 1]:
            while second >= inputs.seconds[row + 1]:
                row += 1
            load_influent_row(work, inputs, first, last, row)
        if wiring.sensor_seconds and (second == start or second % 60 == 0):
            load_noise_minute(work, wiring, inputs, first, last, second)
        following = _next_multiple(second, RECORD_SECONDS, min(end, inputs.seconds[row + 1]))
        following = _next_multiple(second, wiring.sample_seconds, following)
        following = _next_multiple(second, wiring.sensor_seconds, following)
        since_row, since_minute, days = (
            (second - inputs.seconds[row]) / DAY,
            (second % 60) / DAY,
            (following - second) / DAY,
        )

        set_temperature(work, since_row + days / 2)
        set_inputs(work, wiring, since_row + no_time, since_minute + no_time)
        if quarter_hour:
            set_weights(work)
            advance_control(work, wiring, run.control, run.y, no_time, running)  # the influent may have jumped
        if wiring.sensor_seconds and take_held_samples(run.control, wiring, second):
            advance_control(work, wiring, run.control, run.y, no_time, running)
        if wiring.sample_seconds and second % wiring.sample_seconds == 0:
            for lane in range(last - first + 1):
                call_program(run, wiring, programs, first + lane, lane, second / DAY)
            for i in range(wiring.drives):
                work.trial.command[wiring.drive[i]] = run.control.command[wiring.drive[i]]
            advance_control(work, wiring, run.control, run.y, no_time, running)
        sample = (second - record_from) // RECORD_SECONDS
        if quarter_hour and 0 <= sample < samples:
            record(single_rows(records[0, sample]), samples, work, wiring)

        cross_interval(work, wiring, days, since_row + days, since_minute + days)
        second = following
        if second % (4 * RECORD_SECONDS) == 0:
            check_state(run)
        running = run.status <= OK


def advance(
    runs: Any,
    wires: Any,
    inputs: Inputs,
    programs: Programs,
    start: int,
    end: int,
    records: Any,
    record_from: int,
    memory: Any,
) -> None:
    """Advances `runs` (run, RUN_SIZE) in place from `start`, a quarter hour, to `end`.

    `records` is (group of lanes, signal, sample, lane), and takes samples from `record_from` on.
    """
    work, wiring = single_workspace(memory), wiring_of(wires)
    for first in range(0, len(runs), LANES):
        last = min(first + LANES, len(runs)) - 1
        for lane in range(LANES):
            for i in range(RUN_SIZE):
                set_lane(work.run, i, lane, runs[min(first + lane, last), i])
            if first + lane > last:
                set_lane(work.run, 0, lane, DIVERGED)  # a spare lane must not hold up the others
        advance_lanes(work, wiring, inputs, programs, first, last, start, end, records[first // LANES], record_from)
        for lane in range(last - first + 1):
            for i in range(RUN_SIZE):
                runs[first + lane, i] = get_lane(work.run, i, lane)
