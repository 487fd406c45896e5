"""Running work as a Prefect flow: on the user's server if one is set, else on an embedded one.

Only stages are Prefect tasks. Batches go straight to Dask, because a task costs a hundred times more.
"""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import httpx
from prefect import flow
from prefect.client.orchestration import get_client
from prefect.exceptions import CancelledRun
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings
from prefect.states import Cancelled

from bsmsweep import __version__
from bsmsweep.flows.prefect import embedded
from bsmsweep.flows.prefect.proxies import loopback_spared
from bsmsweep.flows.prefect.stages import in_flow

T = TypeVar("T")


def as_flow(
    name: str,
    work: Callable[[], T],
    *,
    spec: str,
    store: str,
    meanwhile: Callable[[], None] = lambda: None,
    note: Callable[[str], None] = lambda _: None,
) -> T:
    """Run `work` as the flow `name`. `meanwhile` is done while the embedded server starts."""
    held: list[T] = []

    on_sigterm = signal.getsignal(signal.SIGTERM)

    def body(spec: str, store: str) -> object:
        # Prefect has put in its own handler, which would tell the caller's only after a slow clean-up.
        if callable(on_sigterm) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_sigterm)
        try:
            held.append(work())
        except CancelledRun as error:
            return Cancelled(message=str(error))
        return None

    with _connected(meanwhile):
        try:
            run = flow(name=name, version=__version__, persist_result=False)(body)
            run.serialize_parameters = dict  # type: ignore[method-assign, assignment]  # texts; its own imports FastAPI
            run(spec, store)
        except CancelledRun:
            pass
        except httpx.HTTPError as error:
            failure = f"The Prefect server failed: {_cause(error)}."
            if not held:
                raise ConnectionError(f"{failure} --direct runs without it.") from None
            note(f"{failure} The results are whole, but its page still shows the run as running.")
    if not held:
        raise CancelledRun("The run was cancelled in Prefect.") if in_flow() else KeyboardInterrupt
    return held[0]


def _cause(error: Exception) -> str:
    return "".join(str(error).splitlines()[:1]).rstrip(".") or type(error).__name__


@contextmanager
def _connected(meanwhile: Callable[[], None]) -> Iterator[None]:
    if in_flow():  # the user's own flow, with its server and its logging
        yield
        return
    with ExitStack() as stack:
        if url := get_current_settings().api.url:
            with get_client(sync_client=True) as client:
                if problem := client.api_healthcheck():
                    raise ConnectionError(
                        f"Cannot reach the Prefect server at {url}: {_cause(problem)}. Start it, "
                        "unset PREFECT_API_URL to use an embedded one, or run without Prefect: --direct."
                    )
        else:
            server = embedded.server()
            meanwhile()
            stack.enter_context(loopback_spared())
            stack.enter_context(temporary_settings({PREFECT_API_URL: server.url()}))
        stack.enter_context(_quiet_console())
        yield


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Prefect's log, tracebacks and all, still reaches its server. On the console, we say what matters."""
    from prefect.logging.configuration import ensure_logging_setup
    from prefect.logging.handlers import PrefectConsoleHandler

    ensure_logging_setup()
    loggers = [logging.getLogger(), *map(logging.getLogger, list(logging.root.manager.loggerDict))]
    levels = {h: h.level for log in loggers for h in log.handlers if isinstance(h, PrefectConsoleHandler)}
    if get_current_settings().logging.level != "DEBUG":
        for handler in levels:
            handler.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)
