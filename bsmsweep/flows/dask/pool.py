"""Workers on a Dask cluster: the user's, or one in this process."""

import logging
import pkgutil
import secrets
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker
from distributed.comm import CommClosedError

from bsmsweep.flows.dask.local_cluster import local_cluster, reference_to
from bsmsweep.flows.local.process import WorkerKilled
from bsmsweep.flows.local.workers import LocalWorkers
from bsmsweep.flows.options import RunOptions
from bsmsweep.flows.pool import Pool
from bsmsweep.schemas.errors import InputError
from bsmsweep.sweep.worker import Bundle, Ticket, look, run_tasks_remotely

CONNECT_SECONDS = 15
_RECOUNT_SECONDS = 2.0


class DaskPool(Pool):
    work = staticmethod(run_tasks_remotely)

    def __init__(self, options: RunOptions, local: LocalWorkers | None = None) -> None:
        self._stack = ExitStack()
        self._slots, self._counted = 0, -_RECOUNT_SECONDS
        self.local = local
        try:
            self._client = options.client or self._connect(options)
            if not isinstance(self._client, Client):
                raise InputError(f"client is a {type(self._client).__name__}. Give a dask.distributed.Client.")
            self._address = self._client.scheduler.address if self._client.scheduler else "its address"
        except BaseException:
            self._stack.close()
            raise

    def _connect(self, options: RunOptions) -> Client:
        self._hush()
        if self.local:
            cluster = self._stack.enter_context(local_cluster(self.local.callers))
            self._stack.callback(self.local.close)
            client = Client(cluster, set_as_default=False)
        else:
            try:
                client = Client(options.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {options.scheduler}: {str(error).rstrip('.')}. "
                    "Check the address, such as tcp://HOST:8786, or leave it out to run on this machine."
                ) from None
        self._stack.callback(_close, client)
        return client

    def _hush(self) -> None:
        """We report what goes wrong ourselves; Dask would add a traceback for each batch."""
        for name in ("distributed", "distributed.client", "tornado.application"):
            logger = logging.getLogger(name)
            self._stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"Lost the Dask scheduler at {self._address}.")

    def slots(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        if self.local:
            return self.local.count
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=60)
            except (OSError, AttributeError, CancelledError):
                raise self._lost() from None
            self._slots, self._counted = sum(threads.values()), time.monotonic()
        return self._slots

    def check(self, ticket: Ticket) -> set[str]:
        """Functions are sent by name: one sent by value is bytecode, which suits only this version of Python."""
        if self.local:
            return super().check(ticket)
        # The standard library's, so that it also answers where bsmsweep is missing or is another version.
        for worker, version in self._ask(pkgutil.resolve_name, "bsmsweep:__version__").items():
            if version != ticket.version:
                problem = version if isinstance(version, Exception) else f"It runs bsmsweep {version}"
                raise _unfit(worker, f"{problem}. Install {ticket.version} there.")
        processors = set()
        for worker, answer in self._ask(look, ticket).items():
            if isinstance(answer, Exception):
                raise _unfit(worker, f"{type(answer).__name__}: {answer}. Install bsmsweep {ticket.version} there.")
            processor, problem = answer
            if problem:
                raise _unfit(worker, problem)
            processors.add(processor)
        return processors

    def _ask(self, function: Callable[..., Any], argument: Any) -> dict[str, Any]:
        """Each worker's answer or error. One that leaves meanwhile has neither."""
        try:
            answers = self._client.run(function, argument, on_error="return")
        except (CommClosedError, CancelledError):
            raise self._lost() from None
        return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}

    def submit(self, ticket: Ticket, tasks: Bundle, when_done: Callable[[Any], None]) -> Any:
        if self._client.status != "running":
            raise self._lost()
        # Bound in an object, which Dask does not search for keys and tasks as it does lists and dicts.
        call = partial(self.local.run if self.local else self.work, ticket, tasks)
        future = self._client.submit(reference_to(call) if self.local else call, key=f"batch-{secrets.token_hex(16)}")
        future.add_done_callback(lambda done, kept=call: when_done(done))  # which keeps a reference valid
        return future

    def result(self, future: Any) -> Any:
        try:
            return future.result(timeout=60)
        except KilledWorker:
            raise WorkerKilled from None
        except (CancelledError, CommClosedError):
            raise self._lost() from None

    def cancel(self, futures: list[Any]) -> None:
        if futures and self._client.status == "running":
            for future in futures:
                future.release()  # unlike `cancel`, this does not wait for a scheduler that may be gone

    def close(self) -> None:
        self._stack.close()


def _unfit(worker: str, problem: str) -> InputError:
    return InputError(f"The Dask worker {worker} cannot run this sweep. {problem}")


def _close(client: Client) -> None:
    with suppress(OSError, CancelledError):
        client.close(timeout=5)
