"""How long a small sweep and one `simulate` call take: python -m benchmarks.cli.waiting [OTHER_CHECKOUT]

Checkouts take turns, and each figure is a median, on the clock and of CPU. It needs an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parents[2]
CALLS = """
import statistics, timeit, time, bsmsweep
for clock in (time.perf_counter, time.process_time):
    print(statistics.median(timeit.repeat(bsmsweep.simulate, timer=clock, number=1, repeat=25)))
"""


def python(checkout: Path, home: str, *arguments: object) -> str:
    env = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    env |= {"PYTHONPATH": str(checkout), "PREFECT_HOME": home}
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout


def sweep(checkout: Path, home: str, *options: str) -> list[float]:
    with tempfile.TemporaryDirectory() as scratch:
        started, busy = time.perf_counter(), sum(os.times()[2:4])
        python(checkout, home, "-m", "bsmsweep", "run", HERE / "examples/setpoints.yaml", "--store", scratch, *options)
        return [time.perf_counter() - started, sum(os.times()[2:4]) - busy]


def one_round(checkout: Path) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory() as home:
        return {
            "24 runs, --direct (s)": sweep(checkout, home, "--direct"),
            "through Prefect, the first time (s)": sweep(checkout, home),
            "through Prefect (s)": sweep(checkout, home),
            "one simulate() (ms)": [1e3 * float(word) for word in python(checkout, home, "-c", CALLS).split()],
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    checkouts = [HERE, *filter(None, [arguments.other])]
    for checkout in checkouts:  # compiles the bytecode and the solver
        python(checkout, "", "-m", "compileall", "-q", checkout / "bsmsweep")
        python(checkout, "", "-m", "bsmsweep", "simulate")
    rounds = [[*map(one_round, checkouts)] for _ in range(arguments.rounds)]
    for label in rounds[0][0]:
        medians = np.median([[figures[label] for figures in turns] for turns in rounds], axis=0)
        shown = (f"{clock:.2f} ({cpu:.2f} of CPU)" for clock, cpu in medians)
        print(f"{label}: {'; the other checkout, '.join(shown)}")


if __name__ == "__main__":
    main()
