"""What Prefect, Dask and the store cost on top of the solver, and whether memory grows with a sweep.

    python -m benchmarks.scale [--runs 100000] [--workers 2]

Sweeps are real commands in processes of their own. Run it on a quiet machine; it takes about ten minutes.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.faults import Cluster, end
from bsmsweep.engine.solve import solve
from bsmsweep.flows.api import plan_sweep
from bsmsweep.flows.campaign import Campaign
from bsmsweep.flows.dask_pool import DaskPool
from bsmsweep.flows.fanout import FanOut
from bsmsweep.flows.options import RunOptions
from bsmsweep.runs.batch import run_batch
from bsmsweep.runs.prepare import job_for
from bsmsweep.runs.work import Task, Ticket

TUNINGS = 20


def spec(runs: int) -> dict[str, Any]:
    """Standard runs: none shares its warm-up with another."""
    rates = {"mu_A": 0.5, "b_A": 0.05, "mu_H": 4.0, "K_NH": 1.0, "K_S": 10.0}
    factors = {f"kinetics.{name}": {"uniform": [0.8 * rate, 1.2 * rate]} for name, rate in rates.items()}
    tuning = {"controller.oxygen.setpoint": {"linear": [1.0, 3.0], "n": TUNINGS}}
    return {"axes": {"tuning": {"grid": tuning}, "kinetics": {"sample": {"n": runs // TUNINGS, "factors": factors}}}}


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int
    simulating: float  # runs per second, as the command reports it


def command(folder: Path, runs: int, *options: object, until: Callable[[Path], bool] = lambda _: False) -> Measured:
    """The peak is of the process that holds the submitter, the scheduler and the workers."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path, store = Path(scratch) / "scale.json", Path(scratch) / "scale.zarr"
        path.write_text(json.dumps(spec(runs)))
        line = [sys.executable, "-m", "bsmsweep", "run", path, "--store", store, *map(str, options)]
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(line, text=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            if until(store):
                end(process)
                return Measured(time.perf_counter() - started, peak, 0.0)
            time.sleep(0.05)
        seconds, errors = time.perf_counter() - started, process.communicate()[1]
    assert process.returncode == 0, errors
    rates = re.findall(r"([\d,.]+) runs/s", errors) or ["0"]
    return Measured(seconds, peak, float(rates[-1].replace(",", "")))


def bare_rates(runs: int, workers: int) -> tuple[float, float]:
    """Runs per second on prepared input, in threads: of the kernel with its scoring, and of the solver alone."""
    plan = plan_sweep(spec(runs))
    size = min(512, plan.shape[1])
    batches = [[plan.scenario((tuning, i)) for i in range(size)] for tuning in range(TUNINGS)]
    jobs = [[job_for(scenario, plan.files) for scenario in batch] for batch in batches]
    run_batch(batches[0][:8], plan.files)

    def rate(run: Callable[[Any], object], inputs: list[Any]) -> float:
        started = time.perf_counter()
        with ThreadPoolExecutor(workers) as threads:
            list(threads.map(run, inputs))
        return TUNINGS * size / (time.perf_counter() - started)

    return rate(lambda batch: run_batch(batch, plan.files), batches), rate(lambda j: sum(1 for _ in solve(j)), jobs)


def dispatch_costs(folder: Path, runs: int, count: int) -> tuple[float, float, int]:
    """CPU seconds for each batch in the submitter and the scheduler, and its runs. The workers do nothing."""
    campaign = Campaign(plan_sweep(spec(runs)), str(folder / "unused.zarr"), RunOptions())
    layout = campaign.rehearse()[1].layout
    with Cluster(folder) as cluster:
        pool = DaskPool(RunOptions(scheduler=cluster.address))
        pool.work = lambda ticket, task: task.batch
        fan_out = FanOut(pool, Ticket("", ""), lambda: None, lambda _: None)
        tasks = (Task.at(campaign.plan, layout, (0, i % layout.batch_counts[1])) for i in range(count + 20))
        fan_out.run([next(tasks) for _ in range(20)], lambda _: None)
        processes = psutil.Process(), psutil.Process(cluster.scheduler.pid)
        before = [sum(process.cpu_times()[:2]) for process in processes]
        fan_out.run(tasks, lambda _: None)
        spent = [(sum(p.cpu_times()[:2]) - start) / count for p, start in zip(processes, before, strict=True)]
        pool.close()
    return spent[0], spent[1], layout.batch[0] * layout.batch[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=2)
    runs, workers = (arguments := parser.parse_args()).runs, arguments.workers
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ["PREFECT_HOME"] = str(folder / "prefect")
        os.environ.pop("PREFECT_API_URL", None)
        command(folder, TUNINGS)  # makes Prefect's database and the kernel's cache, which happens once
        single, small = (command(folder, runs // 10, "--workers", n) for n in (1, workers))
        before = bare_rates(runs, workers)
        large = command(folder, runs, "--workers", workers)
        bare, solver = ((a + b) / 2 for a, b in zip(before, bare_rates(runs, workers), strict=True))
        print(f"On {workers} threads: the bare kernel, {bare:.0f} runs/s; without its scoring, {solver:.0f}")
        print(f"{runs:,} runs through Prefect and Dask, in {large.seconds:.0f} s:")
        for part, rate in (("the whole command", runs / large.seconds), ("its simulate stage", large.simulating)):
            print(f"  {part}: {rate / bare:.1%} of the bare kernel's rate ({rate / solver:.1%} without its scoring)")
        print(f"{workers} workers over one, simulating {runs // 10:,} runs: {small.simulating / single.simulating:.2f}")
        growth = f"{large.peak_bytes / small.peak_bytes - 1:+.1%}"
        print(f"Peak memory from {runs // 10:,} to {runs:,} runs: {growth}, to {large.peak_bytes / 1e6:.0f} MB")

        dry = command(folder, 10_000_000, "--dry-run")
        begun = command(folder, 10_000_000, until=lambda store: (store / "_bsmsweep/batches").exists())
        print(f"Ten million runs: {dry.peak_bytes / 1e6:.0f} MB for a dry run", end=", ")
        print(f"{begun.peak_bytes / 1e6:.0f} MB up to the first batch of a real one", flush=True)

        submitter, scheduler, size = dispatch_costs(folder, runs, count=max(runs // 100, 50))
        batch = size / single.simulating
        print(f"A batch of {size} runs: {batch:.2f} s in a worker, {submitter * 1e3:.1f} ms in the submitter", end=", ")
        print(f"{scheduler * 1e3:.1f} ms in the scheduler")
        fed = batch / max(submitter, scheduler) / 2
        print(f"Projection: one scheduler and submitter, half loaded, feed {fed:.0f} workers")


if __name__ == "__main__":
    main()
