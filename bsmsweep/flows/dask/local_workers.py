"""A Dask cluster on this machine's loopback.

Its first workers are threads of this process, which start at once. The Python around the kernel holds the GIL,
so further ones are processes, started only for a sweep that lasts. They are commands of their own, because
`multiprocessing` would run a script without a main guard again.
"""

import logging
import os
import subprocess
import sys
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path

import dask
from distributed import LocalCluster

import bsmsweep

THREADS_PER_PROCESS = 4
WORTH_IT_SECONDS = 2.0
_IDLE_QUIETLY = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


class LocalWorkers:
    def __init__(self, workers: int) -> None:
        processes = -(-workers // THREADS_PER_PROCESS)
        own, *self._to_start = (len(range(i, workers, processes)) for i in range(processes))
        self._started: list[subprocess.Popen[bytes]] = []
        self._busy_since: float | None = None
        with dask.config.set(_IDLE_QUIETLY):
            self.cluster = LocalCluster(
                n_workers=1,
                threads_per_worker=own,
                processes=False,
                protocol="tcp://",  # the in-process transport probes a public address
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )

    def reinforce(self) -> None:
        """Call now and then while batches run."""
        self._busy_since = self._busy_since or time.monotonic()
        while self._to_start and time.monotonic() - self._busy_since >= WORTH_IT_SECONDS:
            self._started.append(self._start(self._to_start.pop()))

    def _start(self, threads: int) -> "subprocess.Popen[bytes]":
        """The worker ends by itself when its scheduler does."""
        options = "--no-nanny --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --memory-limit 0"
        command = [sys.executable, "-P", "-m", "dask", "worker", self.cluster.scheduler_address, *options.split()]
        path = filter(None, (os.environ.get("PYTHONPATH"), str(Path(bsmsweep.__file__).parent.parent)))
        return subprocess.Popen(
            [*command, "--nthreads", str(threads), "--death-timeout", "60"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def close(self) -> None:
        for process in self._started:
            process.kill()
            process.wait()
        with suppress(OSError, CancelledError):
            self.cluster.close(timeout=5)
