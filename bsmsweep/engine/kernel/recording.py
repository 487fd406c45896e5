"""Writing the runs' quarter-hourly samples."""

from typing import Any

from bsmsweep.engine.kernel.blocks import Named, get_lane, offset
from bsmsweep.engine.kernel.compiler import inline, routine
from bsmsweep.engine.kernel.lanes import Mask, any_lane, where
from bsmsweep.engine.kernel.masks import first_lane
from bsmsweep.engine.kernel.memory_map import (
    CLOCK,
    HANDLES,
    INFLOW_SIZE,
    LAYERS,
    LAYERS_START,
    RECORD_SIZE,
    SOLUBLES,
    TOTALS_SIZE,
    single_rows,
)

_QUARTER = offset(CLOCK, "quarter")


@inline
def _put(out: Named, samples: int, start: int, source: Named, count: int, lanes: Mask) -> int:
    for i in range(count):
        row = (start + i) * samples
        out[row] = where(lanes, source[i], out[row])
    return start + count


@routine
def _write(out: Named, samples: int, work: Named, wiring: Named, lanes: Mask) -> None:
    """One sample, in the order of `memory_map.RECORD`. `out` has `samples` rows for each signal."""
    y, control, totals = work.run.y, work.run.control, work.run.totals
    done = _put(out, samples, 0, y, LAYERS_START + SOLUBLES, lanes)
    done = _put(out, samples, done, y.layer[LAYERS - 1], SOLUBLES, lanes)
    done = _put(out, samples, done, control.applied, HANDLES, lanes)
    done = _put(out, samples, done, work.inflow, INFLOW_SIZE, lanes)
    _put(out, samples, done, totals, TOTALS_SIZE, lanes)
    for i in range(TOTALS_SIZE):
        totals[i] = where(lanes, 0.0, totals[i])
    for j in range(wiring.loops):
        setpoint, output = (RECORD_SIZE + 2 * j) * samples, (RECORD_SIZE + 2 * j + 1) * samples
        out[setpoint] = where(lanes, control.command[HANDLES + j], out[setpoint])
        out[output] = where(lanes, control.loop[j].output, out[output])


@inline
def record(work: Named, wiring: Named, records: Any, first_quarter: int, lanes: Mask) -> None:
    """`records` is (signal, sample, lane), from that quarter hour on. Lanes at one time are written together."""
    while any_lane(lanes):
        quarter = get_lane(work.clock, _QUARTER, first_lane(lanes))
        together, sample = lanes & (abs(work.clock.quarter - quarter) <= 0.0), int(quarter) - first_quarter
        if 0 <= sample < records.shape[1]:
            _write(single_rows(records[0, sample]), records.shape[1], work, wiring, together)
        lanes = lanes & ~together
