"""What a worker does: solve one batch and write it to the store.

A task carries only its own points. The rest of the job is in the store, where a worker that joins late finds it,
under a digest that proves that it sees the same store as the submitter.
"""

import json
import socket
import threading
import time
import traceback
from collections import OrderedDict
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from bsmsweep import __version__
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.schemas.status import Status
from bsmsweep.simulation.batch import run_batch
from bsmsweep.simulation.failures import EXPLAINED, why_failed
from bsmsweep.storage.manifest import Layout, Manifest
from bsmsweep.storage.place import Place, StorageError, place_at
from bsmsweep.storage.results import Results
from bsmsweep.storage.writer import read_file, read_post
from bsmsweep.sweep.axes.points import Point
from bsmsweep.sweep.plan import Box, Plan
from bsmsweep.sweep.usage import processor

_JOBS_KEPT = 3

Reasons = dict[int, str]  # by status, why the first run with it failed


class Ticket(NamedTuple):
    """How a worker finds a job."""

    store: str
    digest: str
    version: str = __version__


class Task(NamedTuple):
    batch: tuple[int, ...]  # its index along each axis
    points: list[list[Point]]  # along each axis

    @classmethod
    def at(cls, plan: Plan, layout: Layout, index: tuple[int, ...]) -> "Task":
        parts = zip(plan.axes, layout.batch_region(index), strict=True)
        return cls(index, [axis.take(part.start, part.stop) for axis, part in parts])


class Outcome(NamedTuple):
    batch: tuple[int, ...]
    counts: dict[int, int]  # runs by status
    reasons: Reasons
    processor: str = ""
    cpu_seconds: float = 0.0


class Job(NamedTuple):
    base: Scenario
    files: Files
    layout: Layout


class Solved(NamedTuple):
    status: Any
    metrics: dict[str, Any]
    series: dict[str, Any]
    reasons: Reasons


def posting(manifest: Manifest, token: str) -> bytes:
    job = {"base": manifest.study.get("base", {}), "files": manifest.files, "token": token}
    return json.dumps(job | {"layout": manifest.layout.model_dump()}).encode()


_jobs: OrderedDict[Ticket, tuple[Job, Results]] = OrderedDict()
_lock = threading.Lock()


def take_up(ticket: Ticket, known: Job | None = None) -> tuple[Job, Results]:
    """The job of a ticket. The submitter gives it as `known`, for the workers in its own process."""
    with _lock:
        if ticket not in _jobs:
            job = known or _fetch(ticket)
            _jobs[ticket] = job, Results(place_at(ticket.store), job.layout)
            if len(_jobs) > _JOBS_KEPT:
                _jobs.popitem(last=False)
        _jobs.move_to_end(ticket)
        return _jobs[ticket]


def put_down(ticket: Ticket) -> None:
    with _lock:
        _jobs.pop(ticket, None)


def check_store(ticket: Ticket) -> tuple[Place, bytes]:
    """The store and the job in it, or an InputError that says why this machine cannot do the job."""
    worker = f"A worker on {socket.gethostname()}"
    if ticket.version != __version__:
        raise InputError(
            f"{worker} runs bsmsweep {__version__}, and this machine runs {ticket.version}. "
            "Install the same version on both."
        )
    advice = "Put the store on a disk that every worker mounts at that path, or on S3 with credentials for each."
    try:
        place = place_at(ticket.store)
        content = read_post(place, ticket.digest)
    except (StorageError, InputError) as error:
        raise InputError(f"{worker} cannot read the store. {error} {advice}") from None
    if content is None:
        raise InputError(f"{worker} does not see this sweep's store at {ticket.store}. {advice}")
    return place, content


def look(ticket: Ticket) -> tuple[str, str | None]:
    """This machine's processor, and why it cannot do a job if it cannot."""
    try:
        check_store(ticket)
    except InputError as error:
        return processor(), str(error)
    return processor(), None


def _fetch(ticket: Ticket) -> Job:
    place, content = check_store(ticket)
    job, contents = json.loads(content), {}
    for name, digest in job["files"].items():
        if (held := read_file(place, digest)) is None:
            raise StorageError(f"{ticket.store}: the stored copy of {name} is damaged.")
        contents[name] = held
    return Job(Scenario.parse(job["base"]), Files(None, contents), Layout.model_validate(job["layout"]))


def run_task(ticket: Ticket, task: Task) -> Outcome:
    job, results = take_up(ticket)
    started = time.thread_time()
    solved = solve(job, task)
    results.write_batch(task.batch, solved.status, solved.metrics, solved.series)
    counts = {status: int(n) for status, n in enumerate(np.bincount(solved.status.ravel())) if n}
    return Outcome(task.batch, counts, solved.reasons, processor(), time.thread_time() - started)


def run_task_remotely(ticket: Ticket, task: Task) -> Outcome:
    """Raises only plain errors: one that a Dask client cannot rebuild would leave it waiting for ever."""
    try:
        return run_task(ticket, task)
    except (InputError, StorageError):
        raise
    except Exception:
        report = traceback.format_exc(limit=-20)
    raise RuntimeError(f"A worker on {socket.gethostname()} failed:\n{report}")


def solve(job: Job, task: Task) -> Solved:
    """A batch's results, as arrays over its box of the cube."""
    layout = job.layout
    shape = [len(task.points[axis]) for axis in layout.order]
    scenarios: dict[int, Scenario] = {}
    box = Box(job.base, [task.points[axis] for axis in layout.order])
    reasons: Reasons = {}
    for run, position in enumerate(product(*map(range, shape))):
        try:
            scenarios[run] = box.scenario(position)
        except InputError as error:
            reasons.setdefault(int(Status.INVALID), str(error))
    runs = list(scenarios)
    batch = run_batch(list(scenarios.values()), job.files, series=layout.series)

    status = np.full(prod(shape), Status.INVALID, np.uint8)
    status[runs] = batch.status
    for cause in EXPLAINED:
        first = next((run for run in runs if status[run] == cause), None)
        if first is not None and cause not in reasons and (reason := why_failed(scenarios[first], job.files, cause)):
            reasons[int(cause)] = reason
    metrics = {name: np.full(len(status), np.nan) for name in layout.metrics if name in batch.metrics}
    for name, values in metrics.items():
        values[runs] = batch.metrics[name]
    series = {name: np.full((len(status), layout.samples), np.nan, np.float32) for name in layout.series}
    for run, recorded in zip(runs, batch.series, strict=True):
        for name, values in (recorded or {}).items():
            if name in series:
                series[name][run, : len(values)] = values[: layout.samples]

    def boxed(values: Any) -> Any:
        in_order = values.reshape(*shape, *values.shape[1:])
        return np.moveaxis(in_order, range(len(shape)), layout.order)

    metrics, series = ({name: boxed(values) for name, values in held.items()} for held in (metrics, series))
    return Solved(boxed(status), metrics, series, reasons)
