"""A Dask cluster in this process, on loopback. Its worker's threads hand their batches to `flows.local`."""

import logging
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import dask
from distributed import LocalCluster

_IDLE_QUIETLY = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def local_cluster(threads: int) -> Iterator[LocalCluster]:
    with dask.config.set(_IDLE_QUIETLY):
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=threads,
            processes=False,
            protocol="tcp://",  # the in-process transport probes a public address
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    try:
        yield cluster
    finally:
        with suppress(OSError, CancelledError):
            cluster.close(timeout=5)


_calls: WeakValueDictionary[str, Callable[[], Any]] = WeakValueDictionary()


def reference_to(call: Callable[[], Any]) -> Callable[[], Any]:
    """Stands for `call` in this process, while that lives. Dask would pickle its points at every hand-over."""
    _calls[name := secrets.token_hex(16)] = call
    return partial(_call, name)


def _call(name: str) -> Any:
    return _calls[name]()
