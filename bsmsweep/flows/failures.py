"""Telling the user of failed runs as they come, and stopping a sweep in which nothing works."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from bsmsweep.schemas.status import Status
from bsmsweep.storage.arrays import Index
from bsmsweep.sweep.worker import Outcome, Reasons

_SCOUTS = 8  # batches from all over a sweep that run first, to see whether anything works


class AllRunsFailed(RuntimeError):
    """A sweep was stopped early, because runs from all over it failed."""


def scouts_among(batches: int) -> list[int]:
    return np.linspace(0, batches - 1, _SCOUTS, dtype=int).tolist() if batches > 2 * _SCOUTS else []


class Failures:
    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._reasons: Reasons = {}
        self._scouts: set[Index] = set()

    def watch(self, scouts: Iterable[Index]) -> None:
        self._scouts = set(scouts)

    def add(self, outcome: Outcome, counts: Counter[int]) -> None:
        """`counts` are of all runs so far, by status."""
        for status, reason in outcome.reasons.items():
            if status not in self._reasons:
                self._reasons[status] = reason
                how = "are invalid" if status == Status.INVALID else f"failed ({Status(status).label})"
                self._note(f"Some runs {how}. The first: {reason}")
        if outcome.batch in self._scouts:
            self._scouts.remove(outcome.batch)
            if not self._scouts and not counts[Status.OK]:
                cause = Status(counts.most_common(1)[0][0])
                detail = self._reasons.get(cause, cause.explanation)
                raise AllRunsFailed(
                    f"Stopped early: all {counts.total():,} runs so far, taken from all over the sweep, "
                    f"failed ({cause.label}). {detail}\nTo run the rest all the same, run the sweep again."
                )
