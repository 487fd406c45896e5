"""Runs the two tuning examples, and tries their recommendations on the official influent, which they never saw.

    BSM1_DATA=FOLDER python -m benchmarks.tuning.examples [--generations N] [--direct] [EXAMPLE ...]

Without BSM1_DATA, the synthetic weathers stand in. Exits with 1 unless each recommendation beats its baseline in
both objectives and every weather.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from bsmsweep import simulate
from bsmsweep.flows.tuning import plan_tuning, run_tuning

EXAMPLES = Path(__file__).parents[2] / "examples"
NUDGES = 1 + 1e-6 * np.arange(8)  # on mu_A: too small to matter, unless the loop is chaotic


def compare(spec: Path, recommended: Path, weather: str) -> bool:
    """The recommendation's worst nudged run must beat the baseline's best."""
    tuning, folder = plan_tuning(spec).study, os.environ.get("BSM1_DATA")
    source = str(Path(folder, f"{weather}.csv").resolve()) if folder else f"synthetic:{weather}"
    # The baseline keeps the model that was identified for the search, as the recommendation does.
    model = next(recommended.parent.glob(f"{recommended.stem}-files/model.json"), None)
    baseline = tuning.base.with_values({"controller.mpc.model": str(model)} if model else {})
    runs = [
        [simulate(scenario, set={"influent.source": source, "kinetics.mu_A": 0.5 * nudge}).metrics for nudge in NUDGES]
        for scenario in (recommended, baseline)
    ]
    beats = True
    for metric in tuning.objectives:  # type: ignore[attr-defined]
        ours, theirs = (np.array([metrics[metric] for metrics in side]) for side in runs)
        beats &= bool(ours.max() < theirs.min())
        change = f"{ours[0]:6.0f} against {theirs[0]:6.0f}: {ours[0] / theirs[0] - 1:+.1%}"
        spreads = f"spread {np.ptp(ours) / ours[0]:.2%}; the baseline's {np.ptp(theirs) / theirs[0]:.2%}"
        print(f"  {Path(source).name:16} {metric:4} {change} ({spreads})")
    return beats


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=["tune-pi", "tune-mpc"])
    parser.add_argument("--generations", type=int)
    parser.add_argument("--direct", action="store_true")
    options = parser.parse_args()
    settings, passed = {"generations": options.generations} if options.generations else {}, True
    with tempfile.TemporaryDirectory() as folder:
        for name in options.examples:
            spec, wall, cpu = EXAMPLES / f"{name}.yaml", time.perf_counter(), time.process_time()
            tuned = run_tuning(spec, f"{folder}/{name}.zarr", set=settings, direct=options.direct, progress=False)
            print(
                f"{tuned.text()}\n\n{name}: {time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} CPU s"
            )
            assert tuned.file is not None
            for weather in ("dry", "rain", "storm"):
                passed &= compare(spec, tuned.file, weather)
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
