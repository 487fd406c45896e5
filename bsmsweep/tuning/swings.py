"""Actuators that a tuning would wear out."""

import numpy as np

from bsmsweep.query.ranking.ranking import Ranking
from bsmsweep.schemas.control import Controller
from bsmsweep.schemas.tuning import BASELINE

# Ranges a day: there and back every hour. With BSM1's sensors, its default PI moves the recycle by 21.
_MOST_CROSSINGS = 48
_MORE_THAN_BASELINE = 1.5


def swings(ranking: Ranking, row: int, controller: Controller) -> list[str]:
    """In words, each handle that this candidate drives to and fro, and that the baseline does not."""
    found = []
    for handle in controller.driven_handles():
        if (metric := f"{handle}_travel") in ranking.cube and (span := _range_of(controller, handle)):
            own, usual = np.nan_to_num(ranking.comparison.reduced(metric)[[row, BASELINE]]) / span
            if own > max(_MOST_CROSSINGS, _MORE_THAN_BASELINE * usual):
                found.append(f"{handle} swings over its range {own:.0f} times a day (baseline: {usual:.0f})")
    return found


def _range_of(controller: Controller, handle: str) -> float:
    if (limit := controller.limits().get(handle)) is None:
        return controller.handle_limit(handle)
    share = next((loop.shares[handle] for loop in controller.active_loops().values() if handle in loop.shares), 1.0)
    return share * (limit.high - limit.low)
