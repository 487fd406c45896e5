"""Held-out accuracy of ANFIS beside a linear fit: on one run's variables, and on a sweep's metrics.

    python -m benchmarks.explain.anfis [--runs 256] [--seed 300] [--sweeps 10]

The official dry and rain influents are used if BSM1_DATA names their folder, and the synthetic ones if not.
"""

import argparse
import os
import tempfile
from pathlib import Path

from bsmsweep import Surrogate, run_sweep, simulate

VARIABLES = ("s_s", "x_i", "x_s", "x_bh", "x_ba", "x_p", "s_no", "s_nh", "s_nd", "x_nd", "s_alk")
SWEEP = Path(__file__).parents[2] / "examples" / "surrogate.yaml"


def show(label, model):
    for name, output in model.summary()["outputs"].items():
        anfis, linear = output["anfis"], output["linear"]
        print(
            f"{label:16}{name:12}{output['rules']:3} rules  best fit {anfis['best_fit']:7.1f}% "
            f"(linear {linear['best_fit']:6.1f}%)  R2 {anfis['r2']:8.4f} (linear {linear['r2']:7.4f})"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=256)
    parser.add_argument("--seed", type=int, default=300, help="of the first sweep; lower ones were used in development")
    parser.add_argument("--sweeps", type=int, default=10)
    options = parser.parse_args()
    folder = os.environ.get("BSM1_DATA")
    for weather in ("dry", "rain"):
        source = str(Path(folder) / f"{weather}.csv") if folder else f"synthetic:{weather}"
        result = simulate(set={"influent.source": source}, series=True)
        for variable in VARIABLES:
            show(Path(source).name, Surrogate.fit_series(result, f"{variable}_tank5"))
    for seed in range(options.seed, options.seed + options.sweeps):
        spec = SWEEP.read_text().replace("n: 256", f"n: {options.runs}").replace("seed: 1", f"seed: {seed}")
        with tempfile.TemporaryDirectory() as scratch:
            (Path(scratch) / "sweep.yaml").write_text(spec)
            cube = run_sweep(Path(scratch) / "sweep.yaml", Path(scratch) / "sweep.zarr", direct=True)
            show(f"sweep {seed}", Surrogate.fit(cube))


if __name__ == "__main__":
    main()
