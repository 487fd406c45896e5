"""The built-in weathers: stand-ins for the official BSM1 files, which may not be redistributed."""

import io
from functools import cache

import numpy as np

from bsmsweep.influent.patterns import STEPS_PER_DAY, dry_weather
from bsmsweep.influent.series import CONSTANT_FLOW, CONSTANT_STATES, Influent
from bsmsweep.influent.weather import Event, with_events
from bsmsweep.schemas.errors import InputError

_FORMAT = 1

# Timing and size follow the events of the BSM1 rain and storm influents.
_WEATHERS = {
    "synthetic:dry": (),
    "synthetic:rain": (Event(8.36, 0.05, 1.95, 0.06, runoff=1.08),),
    "synthetic:storm": (
        Event(8.80, 0.04, 0.04, 0.045, runoff=2.1, flush=1.0),
        Event(10.91, 0.03, 0.13, 0.47, runoff=2.1, flush=0.13),
    ),
}


@cache
def frozen_weather(name: str) -> bytes:
    """A weather as a store keeps it: two .npy arrays, the format's number and rows of time, 13 states, flow."""
    days = np.arange(14 * STEPS_PER_DAY) / STEPS_PER_DAY
    if name == "synthetic:constant":
        rows = np.array([[day, *CONSTANT_STATES, CONSTANT_FLOW] for day in days])
    else:
        flow, loads = dry_weather(days[: 7 * STEPS_PER_DAY])
        flow, states = with_events(
            days, np.tile(flow, 2), np.tile(loads, (2, 1)), _WEATHERS[name],
            CONSTANT_FLOW * CONSTANT_STATES, CONSTANT_FLOW,
        )  # fmt: skip
        # Rounding hides the last-digit differences between machines' exp and tanh.
        rows = np.column_stack([days, states.round(5), flow.round(2)])
    buffer = io.BytesIO()
    np.save(buffer, np.array(_FORMAT, "<i4"))
    np.save(buffer, rows.astype("<f8"))
    return buffer.getvalue()


def thaw_weather(content: bytes, name: str) -> Influent:
    buffer = io.BytesIO(content)
    if (version := int(np.load(buffer))) > _FORMAT:
        raise InputError(f"{name}: stored in format {version}; this release reads {_FORMAT}. Upgrade bsmsweep.")
    rows = np.load(buffer)
    note = (
        "Influent is synthetic: BSM1's constant influent."
        if name == "synthetic:constant"
        else "Influent is synthetic: close to the official BSM1 files, but not comparable with published results."
    )
    return Influent(rows[:, 0].copy(), rows[:, 14].copy(), rows[:, 1:14].copy(), synthetic=True, notes=(note,))
