"""Running many scenarios in this process."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine import costs, uptake
from bsmsweep.engine.job import Job
from bsmsweep.engine.kernel.entry import kernels
from bsmsweep.engine.packing import unpack_state
from bsmsweep.engine.program import Program
from bsmsweep.engine.scoring import score
from bsmsweep.engine.solve import Solved, solve
from bsmsweep.engine.trace import Trace
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.protocol import StartState
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.schemas.status import Status
from bsmsweep.simulation.prepare import job_for, series_of

_OVERLOADED_PERCENT = 20
_REFINEMENTS = (0.2, 0.03, 0.005)  # of the scenario's tolerance
_CONVERGED = 0.001  # relative change from one to the next


@dataclass
class Batch:
    status: NDArray[np.uint8]
    metrics: dict[str, NDArray[np.float64]]  # NaN where a run is not ok or lacks the metric
    series: list[dict[str, NDArray] | None]  # `time` in days and each name asked for that the run has
    end_states: list[StartState | None]  # only with `whole`


def warm_up(announce: Callable[[str], None] | None = None) -> None:
    """Compiles the kernels, or loads them from the cache."""
    kernels(announce)


def _series(trace: Trace, names: Sequence[str]) -> dict[str, NDArray]:
    known = series_of(trace.scenarios[0])
    return {
        name: uptake.series(trace, name) if name in uptake.SERIES else trace[name] for name in names if name in known
    }


def _judged(solved: Solved, job: Job) -> tuple[NDArray[np.uint8], dict[str, NDArray[np.float64]]]:
    scores, physical = score(solved.trace, job.course.window)
    scores["solver_steps"] = solved.runs["steps"]
    if job.program:
        scores["controller_failures"] = solved.runs["controller_failures"]
    status = solved.runs["status"].astype(np.uint8)
    status[(status == Status.OK) & ~np.isfinite(scores["eqi"] + scores["oci"])] = Status.DIVERGED
    status[(status == Status.OK) & ~physical] = Status.UNPHYSICAL
    return status, scores


def _keep(batch: Batch, places: NDArray[np.intp], solved: Solved, job: Job, series: Sequence[str], whole: bool) -> None:
    batch.status[places], scores = _judged(solved, job)
    ok = batch.status[places] == Status.OK
    for name, values in scores.items():
        if name not in batch.metrics:
            batch.metrics[name] = np.full(len(batch.status), np.nan)
        batch.metrics[name][places] = np.where(ok, values, np.nan)
    if series or whole:
        trace = solved.trace if whole else solved.trace.between(*job.course.window)
        recorded = _series(trace, series)
        for i, place in enumerate(places):
            columns = {"time": trace.days} | {name: x[i].copy() for name, x in recorded.items()}
            batch.series[place] = columns if series and ok[i] else None
            batch.end_states[place] = unpack_state(solved.runs[i], trace.loops) if whole and ok[i] else None


def _run(batch: Batch, jobs: dict[int, Job], series: Sequence[str], whole: bool) -> None:
    places, ordered = np.array([*jobs], np.intp), [*jobs.values()]
    for solved in solve(ordered, whole):
        _keep(batch, places[solved.jobs], solved, ordered[solved.jobs[0]], series, whole)


def _doubtful(metrics: dict[str, NDArray[np.float64]]) -> NDArray[np.bool_]:
    """Runs whose error the steps' own estimates do not bound.

    An overloaded settler keeps crossing the model's switches, and the sludge that it loses can cancel OCI's parts.
    """
    return (metrics["solids_lost_percent"] > _OVERLOADED_PERCENT) | (costs.cancellation(metrics) > 2)


def _refine(batch: Batch, jobs: dict[int, Job], series: Sequence[str], whole: bool) -> None:
    """Redoes doubtful runs with ever smaller steps, until EQI and OCI stop changing."""
    metrics = batch.metrics
    places = np.flatnonzero(_doubtful(metrics))
    for refinement in _REFINEMENTS:
        before = {name: metrics[name][places] for name in ("eqi", "oci")}
        _run(batch, {i: replace(jobs[i], refinement=refinement) for i in places.tolist()}, series, whole)
        eqi_change, oci_change = (np.abs(metrics[name][places] / before[name] - 1) for name in before)
        cancellation = costs.cancellation(metrics)[places]
        if refinement == _REFINEMENTS[-1]:  # an OCI near zero has no relative accuracy, so its parts are judged
            oci_change /= cancellation
        else:  # two coarse results can agree by chance
            oci_change[refinement * cancellation > 1] = np.inf
        places = places[np.maximum(eqi_change, oci_change) > _CONVERGED]
    batch.status[places] = Status.INACCURATE
    for values in metrics.values():
        values[places] = np.nan
    for place in places:
        batch.series[place] = batch.end_states[place] = None


def run_batch(
    scenarios: Sequence[Scenario],
    files: Files,
    *,
    series: Sequence[str] = (),
    whole: bool = False,
    programs: Sequence[Program] | None = None,
) -> Batch:
    """Runs and scores each scenario. A run that fails gets a status, and changes no other.

    Series cover the scoring window, or with `whole` the run from day 0. `programs` stand in for the scenarios'
    own sampled controllers.
    """
    count = len(scenarios)
    batch = Batch(np.full(count, Status.INVALID, np.uint8), {}, [None] * count, [None] * count)
    jobs = {}
    for place, scenario in enumerate(scenarios):
        with suppress(InputError):
            jobs[place] = job_for(scenario, files, programs[place] if programs else None)
    # A failed run's record holds anything, and is scored along with the rest before it is dropped.
    with np.errstate(all="ignore"):
        _run(batch, jobs, series, whole)
        if jobs:
            _refine(batch, jobs, series, whole)
    return batch
