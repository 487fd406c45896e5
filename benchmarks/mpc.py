"""The cost of an MPC run, over a PI run on the same plant: `python -m benchmarks.mpc [RUNS]`.

Every run has its own kinetics and its own weights, so nothing is shared and no tuning comes from a cache.
"""

import sys
import time
from pathlib import Path

import numpy as np

from bsmsweep import Scenario
from bsmsweep.engine import potential
from bsmsweep.runs.batch import run_batch, warm_up
from bsmsweep.runs.prepare import check_scenario
from bsmsweep.runs.programs import program_for
from bsmsweep.schemas.sweep import Sweep, load_spec

EXAMPLES = Path(__file__).parent.parent / "examples"
REPEATS = 5


def varied(base: Scenario, runs: int) -> list[Scenario]:
    rng = np.random.default_rng(1)
    return [
        base.with_values({"kinetics.mu_A": mu_A, "controller.mpc.outputs.s_no_effluent.weight": weight})
        for mu_A, weight in zip(rng.uniform(0.45, 0.55, runs), 10 ** rng.uniform(-1, 1, runs), strict=True)
    ]


def seconds(*works) -> np.ndarray:
    """The least CPU time of each, taking turns so that a busy spell hits all alike."""
    times = np.empty((REPEATS, len(works)))
    for repeat, i in np.ndindex(times.shape):
        start = time.thread_time()
        works[i]()
        times[repeat, i] = time.thread_time() - start
    return times.min(axis=0)


def compare(name: str, base: Scenario, files, runs: int) -> None:
    check_scenario(base, files)
    mpc, pi = varied(base, runs), varied(base.with_values({"controller.kind": "pi"}), runs)
    errors = np.random.default_rng(1).normal(size=(runs, 2, 672))
    of_pi, of_mpc, design, scoring = seconds(
        lambda: run_batch(pi, files),
        lambda: run_batch(mpc, files),
        lambda: [program_for(scenario, files) for scenario in mpc],
        lambda: potential.score(errors),
    )
    steps = [run_batch(scenarios, files).metrics["solver_steps"].mean() for scenarios in (mpc, pi)]
    print(
        f"{name}: an MPC run costs {of_mpc / of_pi:.2f} PI runs ({1e3 * of_mpc / runs:.2f} and "
        f"{1e3 * of_pi / runs:.2f} ms), with {steps[0] / steps[1]:.2f} times the solver's steps. "
        f"Forming its QP costs {design / of_pi:.2f} PI runs, and its potential {scoring / of_pi:.2f}."
    )


def main(runs: int = 128) -> None:
    warm_up()
    sweep, files, _ = load_spec(Sweep, EXAMPLES / "liu2016.yaml")
    compare("Standard plant", Scenario().with_values({"controller.kind": "mpc"}), files, runs)
    compare("Liu and Yoo's plant", sweep.base, files, runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
