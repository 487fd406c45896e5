"""What the fan-out needs of workers, and the simplest kind: threads in this process."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from bsmsweep.sweep.usage import processor
from bsmsweep.sweep.worker import Task, Ticket, run_task


class WorkerKilled(Exception):
    """Workers kept dying while they held this batch."""


class Pool:
    def slots(self) -> int:
        """How many batches can run at once just now. Raises if the pool is lost."""
        raise NotImplementedError

    def submit(self, ticket: Ticket, task: Task, when_done: Callable[[Any], None]) -> Any:
        """Start a batch and return its future, with which `when_done` is called from any thread."""
        raise NotImplementedError

    def result(self, future: Any) -> Any:
        return future.result()

    def check(self, ticket: Ticket) -> set[str]:
        """The workers' processors. Raises an InputError unless they can do this job."""
        return {processor()}

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()

    def close(self) -> None:
        raise NotImplementedError


class Threads(Pool):
    """The engine releases the GIL."""

    def __init__(self, workers: int) -> None:
        self._workers, self._executor = workers, ThreadPoolExecutor(workers, "bsmsweep-worker")

    def slots(self) -> int:
        return self._workers

    def submit(self, ticket: Ticket, task: Task, when_done: Callable[[Any], None]) -> Any:
        future = self._executor.submit(run_task, ticket, task)
        future.add_done_callback(when_done)
        return future

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
