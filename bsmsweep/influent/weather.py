"""Wet weather on top of a dry-weather influent."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsmsweep.influent.series import CONSTANT_FLOW, STATE

# Flow above this spills from the sewer, as in the BSM1 storm influent.
OVERFLOW = 60000 / CONSTANT_FLOW
_FLUSH_DAYS = 0.1
# What a full sewer deposit adds, in days of mean load. Inert grit settles most.
_DEPOSIT = {"X_I": 1.07, "X_S": 0.28, "X_BH": 0.44, "X_ND": 0.44}


class Event(NamedTuple):
    """Runoff that rises, holds and recedes linearly. Times are in days."""

    start: float
    rise: float
    hold: float
    fall: float
    runoff: float  # at its height, as a multiple of the mean dry-weather flow
    flush: float = 0.0  # share of a full sewer deposit that it washes out


def _trapezoid(days: NDArray, start: float, rise: float, hold: float, fall: float) -> NDArray:
    return np.interp(days, start + np.cumsum([0, rise, hold, fall]), [0.0, 1.0, 1.0, 0.0])


def with_events(
    days: NDArray,
    flow: NDArray,
    loads: NDArray,
    events: Iterable[Event],
    mean_loads: NDArray,
    mean_flow: float,
) -> tuple[NDArray, NDArray]:
    """Flow and concentrations once clean runoff has diluted the loads (g/d) and flushed the sewer."""
    runoff, flushed = np.zeros_like(days), np.zeros_like(days)
    for event in events:
        runoff += event.runoff * mean_flow * _trapezoid(days, *event[:4])
        pulse = _trapezoid(days, event.start, 0.4 * _FLUSH_DAYS, 0, 0.6 * _FLUSH_DAYS)
        flushed += event.flush * pulse / (_FLUSH_DAYS / 2)
    deposit = mean_loads * np.array([_DEPOSIT.get(name, 0.0) for name in STATE])
    wet = np.maximum(flow, np.minimum(flow + runoff, OVERFLOW * mean_flow))
    states = (loads + flushed[:, None] * deposit) / wet[:, None]
    states[:, STATE["S_ALK"]] = loads[:, STATE["S_ALK"]] / flow  # BSM1 does not dilute alkalinity
    return wet, states
