"""What a tenth more runs cost with --reuse, beside solving them all: python -m benchmarks.flows.reuse [--runs N]

The new runs are two more set points in every batch, which is the hardest way to add them. Further options, such as
--direct, go to `bsmsweep run`. It takes a little over twice as long as the sweep, and needs an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

from benchmarks.flows.scale import TUNINGS, spec
from bsmsweep import open_cube


def timed(folder: Path, name: str, runs: int, tunings: int, *options: object) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    tuning = {"grid": {"controller.oxygen.setpoint": [1 + i / 10 for i in range(tunings)]}}
    (folder / f"{name}.json").write_text(
        json.dumps({"axes": {"kinetics": spec(runs)["axes"]["kinetics"], "o": tuning}})
    )
    command = [sys.executable, "-m", "bsmsweep", "run", folder / f"{name}.json", "--store", folder / f"{name}.zarr"]
    started, busy = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([*command, *map(str, options)], check=True, capture_output=True)
    return time.perf_counter() - started, sum(os.times()[2:4]) - busy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    arguments, options = parser.parse_known_args()
    runs, more = arguments.runs, TUNINGS + TUNINGS // 10
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        timed(folder, "old", runs, TUNINGS, *options)
        reused = timed(folder, "reused", runs, more, "--reuse", folder / "old.zarr", *options)
        solved = timed(folder, "solved", runs, more, *options)
        cubes = [open_cube(folder / f"{name}.zarr") for name in ("reused", "solved")]
        xr.testing.assert_equal(*cubes)
        print(f"{cubes[0].attrs['reused']:,} of {cubes[0]['status'].size:,} runs were copied; the cubes are equal")
        for label, part, whole in zip(("On the clock", "CPU"), reused, solved, strict=True):
            print(f"{label}: {part:.1f} s with --reuse, {whole:.1f} s without: {part / whole:.1%}")


if __name__ == "__main__":
    main()
