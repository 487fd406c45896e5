"""How long eight parameters take on four weeks of data, from the command's start to its end.

python -m benchmarks.calibration.speed [--seed N] [OPTIONS OF bsmsweep calibrate]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bsmsweep import simulate

PRIORS = {
    "mu_A": (0.4, 0.8), "b_A": (0.02, 0.1), "K_NH": (0.5, 2), "K_OA": (0.2, 0.8),
    "mu_H": (2, 8), "b_H": (0.15, 0.5), "eta_g": (0.4, 1), "k_h": (1.5, 5),
}  # fmt: skip
BASE = {"influent": {"generator": {"days": 28, "seed": 3}}}
STEPS = {"s_nh_effluent": 1, "s_no_effluent": 1, "s_no_tank2": 4, "s_o_tank3": 4, "cod_effluent": 96, "tss_tank5": 96}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    arguments, options = parser.parse_known_args()
    random = np.random.default_rng(arguments.seed)
    truth = {f"kinetics.{name}": random.uniform(*ends) for name, ends in PRIORS.items()}
    series = simulate(BASE | truth, series=True).series
    columns = {name: series[name].to_pandas().iloc[step // 3 : -1 : step] for name, step in STEPS.items()}
    table = pd.DataFrame({name: exact * random.normal(1, 0.05, len(exact)) for name, exact in columns.items()})
    with tempfile.TemporaryDirectory() as folder:
        table.rename_axis("day").to_csv(Path(folder, "plant.csv"))
        fit = {f"kinetics.{name}": {"uniform": ends} for name, ends in PRIORS.items()}
        Path(folder, "eight.json").write_text(json.dumps({"base": BASE, "measurements": "plant.csv", "fit": fit}))
        started, used = time.monotonic(), sum(os.times()[2:4])
        subprocess.run([sys.executable, "-m", "bsmsweep", "calibrate", "eight.json", *options], cwd=folder)
        seconds, used = time.monotonic() - started, sum(os.times()[2:4]) - used
    print("\nTrue values:", ", ".join(f"{path} {value:.4g}" for path, value in truth.items()))
    print(f"{table.count().sum():,} readings: {seconds:.0f} s, and {used:.0f} s of CPU.")


if __name__ == "__main__":
    main()
