"""Keeping workers busy with a bounded window of batches, whatever the size of the sweep."""

import queue
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bsmsweep.flows.local.process import WorkerKilled
from bsmsweep.flows.pool import Pool
from bsmsweep.sweep.worker import Bundle, Outcome, Ticket

_POLL_SECONDS = 0.25
_PATIENCE_SECONDS = 5.0
_SMALLEST_WINDOW = 16  # so that a cluster that scales with its backlog sees one


class FanOut:
    """`tick` is called several times a second, and stops the work by raising."""

    def __init__(self, pool: Pool, ticket: Ticket, tick: Callable[[], None], note: Callable[[str], None]) -> None:
        self._pool, self._ticket, self._tick, self._note = pool, ticket, tick, note
        self._idle_since: float | None = None

    def run(self, tasks: Iterable[Bundle], done: Callable[[Outcome], None]) -> list[Bundle]:
        """Run every task, and return those that kept killing their workers."""
        suspects = self._stream(iter(tasks), done)
        if suspects:
            self._note(f"Workers died with {len(suspects)} batches. Trying each of those on its own.")
        # Dask blames every batch that a dying worker held, so only one that also kills alone is guilty.
        return [task for task in suspects if self._stream(iter([task]), done)]

    def _stream(self, tasks: Iterator[Bundle], done: Callable[[Outcome], None]) -> list[Bundle]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, Bundle] = {}
        killers: list[Bundle] = []
        try:
            while True:
                self._tick()
                window = max(3 * self._slots(), _SMALLEST_WINDOW)
                while len(running) < window and (task := next(tasks, None)):
                    running[self._pool.submit(self._ticket, task, finished.put)] = task
                if not running:
                    return killers
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                task = running.pop(future)
                try:
                    outcomes = self._pool.result(future)
                except WorkerKilled:
                    killers.append(task)
                except TimeoutError:  # its worker died with the answer, and no other has taken over yet
                    running[self._pool.submit(self._ticket, task, finished.put)] = task
                else:
                    for outcome in outcomes:
                        done(outcome)
        finally:
            self._pool.cancel(list(running))

    def _slots(self) -> int:
        slots = self._pool.slots()
        if slots:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = time.monotonic()
        elif time.monotonic() - self._idle_since > _PATIENCE_SECONDS:
            self._note("The Dask cluster has no workers. Waiting for one to join.")
            self._idle_since = float("inf")
        return slots
