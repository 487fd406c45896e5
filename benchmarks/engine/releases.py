"""CPU time of a run here, over that in another checkout, and of slow loops over a standard run.

python -m benchmarks.engine.releases OTHER_CHECKOUT [--data DIR] [--rounds 7] [--no-slow-loops]

Both run whole sweeps without Prefect, in turns, each in a process of its own.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.engine.accuracy import HALF_SATURATIONS, RATES
from bsmsweep import Scenario
from bsmsweep.simulation.verify import weather_file

RUNS = 256
TIMING = """
import json, sys, tempfile, time, bsmsweep
def seconds(spec):
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        bsmsweep.run_sweep(spec, folder + "/s.zarr", direct=True, workers=1, progress=False)
        return time.process_time() - started
for line in sys.stdin:
    print(seconds(json.loads(line)), flush=True)
"""
KINETICS = {
    f"kinetics.{name}": [share * getattr(Scenario().kinetics, name) for share in (0.8, 1.2)]
    for name in (*RATES, *HALF_SATURATIONS)
}
NEAR = {"kinetics.mu_A": [0.45, 0.55], "kinetics.b_A": [0.04, 0.06], "controller.oxygen.setpoint": [1, 3]}
ALIKE = {"kinetics.mu_A": [0.4999, 0.5001]}
TRIM = {"measurement": "s_nh_effluent", "handle": "q_waste", "setpoint": 2, "gain": 5, "integral_time": 5}
SLOW = {"controller.loops.trim": TRIM | {"bias": 385, "min": 100, "max": 800}}


def sweep(ranges, runs, base=None):
    factors = {path: {"uniform": ends} for path, ends in ranges.items()}
    return {"base": base or {}, "axes": {"draw": {"sample": {"n": runs, "factors": factors}}}}


class Checkout:
    def __init__(self, root):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": str(root)}
        self.process = subprocess.Popen([sys.executable, "-c", TIMING], cwd=root, env=environment, **pipes)
        self.per_run(sweep(NEAR, 16))

    def per_run(self, spec):
        print(json.dumps(spec), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline()) / spec["axes"]["draw"]["sample"]["n"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--data", type=Path, help="folder of the official files")
    parser.add_argument("--no-slow-loops", action="store_true")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    ours, other = Checkout(Path(__file__).parents[2]), Checkout(options.other.resolve())
    sweeps = {"Standard runs, synthetic influent": sweep(KINETICS, 16 * RUNS)}
    if options.data:
        dry = {"influent.source": str(weather_file(options.data.resolve(), "dry"))}
        sweeps["Standard runs, the official dry file"] = sweep(KINETICS, 16 * RUNS, dry)
    sweeps["A set point each, synthetic influent"] = sweep(NEAR, 16 * RUNS)
    for title, spec in sweeps.items():
        times = [(ours.per_run(spec), other.per_run(spec)) for _ in range(options.rounds)]
        here, ratios = statistics.median(a for a, _ in times), sorted(b / a for a, b in times)
        spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f}"
        print(f"{title}: {1000 * here:.2f} ms, {statistics.median(ratios):.2f} times as fast ({spread})", flush=True)

    # Lanes wait for each other, so only a sweep of runs that are alike shows what one run costs.
    slow = (("Slow loops, runs alike", ALIKE), ("Slow loops, runs spread", NEAR))
    for title, ranges in () if options.no_slow_loops else slow:
        costs = {}
        for setpoint in (0.5, 0.75, 1, 1.25, 1.5, 2, 3):
            base = SLOW | {"controller.loops.trim.setpoint": setpoint}
            costs[setpoint] = ours.per_run(sweep(ranges, RUNS, base)) / ours.per_run(sweep(ranges, RUNS))
        print(f"{title}, in standard runs, by set point:", {key: round(cost, 1) for key, cost in costs.items()})
        print(f"  Their median: {statistics.median(costs.values()):.1f}", flush=True)
    for checkout in (ours, other):
        checkout.process.communicate()


if __name__ == "__main__":
    main()
