"""How often a ranking's 95% intervals hold the many-seed value, over repeated sets of a few weather seeds.

    python -m benchmarks.query.coverage [--seeds 400] [--sets 200] [--keep FOLDER] [STUDY ...]

Each study is swept once over many seeds, which gives the true differences from its baseline. Sets of seeds are then
drawn from those, and ranked alone. Exits with 1 if any coverage is below 90%.
"""

import argparse
import tempfile

import numpy as np
import xarray as xr

from bsmsweep import run_sweep

SIZES = (3, 5, 10, 20)
LEAST = 0.9
# The climate, and the candidates. The intervals were developed on the first two.
STUDIES = {
    "wastage": ({"storms_per_month": 4, "rains_per_month": 3}, {"plant.q_waste": [240, 270, 300, 385]}),
    "oxygen": ({"storms_per_month": 2, "rains_per_month": 2}, {"controller.oxygen.setpoint": [0.7, 1.2, 2, 3]}),
    "return": ({"storms_per_month": 3, "rains_per_month": 5}, {"plant.q_return": [13000, 18446, 24000, 30000]}),
    "nitrate": ({"storms_per_month": 1, "rains_per_month": 1}, {"controller.nitrate.setpoint": [0.3, 1, 2, 4]}),
    "air": ({"storms_per_month": 6, "rains_per_month": 1}, {"plant.kla.tank3": [120, 180, 240, 300]}),
}


def swept(name: str, seeds: int, folder: str) -> xr.Dataset:
    climate, grid = STUDIES[name]
    axes = {"tuning": {"grid": grid}, "weather": {"grid": {"influent.generator.seed": list(range(1, seeds + 1))}}}
    spec = {"base": {"influent.generator": {"days": 14, **climate}}, "axes": axes}
    cube = run_sweep(spec, f"{folder}/{name}-{seeds}.zarr", direct=True, progress=False)[["eqi", "oc", "oci", "status"]]
    return cube.isel(weather=(cube["status"] == 1).all("tuning").values).load()


def coverage(cube: xr.Dataset, metric: str, size: int, sets: int) -> tuple[float, float]:
    """The share of intervals that hold the truth, and their median width over that of Student's."""
    from scipy import stats

    random, held, widths = np.random.default_rng(size), [], []
    for _ in range(sets):
        part = cube.isel(weather=random.choice(cube.sizes["weather"], size, replace=False))
        table = part.bsm.rank(metric).set_index("tuning").sort_index()
        baseline, others = table["baseline"].idxmax(), ~table["baseline"].to_numpy()
        truth, sample = ((c[metric] - c[metric][baseline]).values[others] for c in (cube, part))
        low, high = (table[f"{metric}_difference_{end}"].to_numpy()[others] for end in ("low", "high"))
        held += ((low <= truth.mean(axis=1)) & (truth.mean(axis=1) <= high)).tolist()
        widths += ((high - low) / (2 * stats.t.ppf(0.975, size - 1) * stats.sem(sample, axis=1))).tolist()
    return float(np.mean(held)), float(np.nanmedian(widths))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--keep", help="a folder for the stores, so that they are swept only once")
    options, least = parser.parse_args(), 1.0
    print(f"{'':12}", *(f"{size:>7} seeds" for size in SIZES), "  (width over Student's)")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.studies:
            cube = swept(name, options.seeds, options.keep or folder)
            for metric in ("eqi", "oc", "oci"):
                found = [coverage(cube, metric, size, options.sets) for size in SIZES]
                least = min(least, *(share for share, _ in found))
                print(f"{name:8} {metric:3}", *(f"{share:7.1%} ({width:.1f})" for share, width in found), flush=True)
    return int(least < LEAST)


if __name__ == "__main__":
    raise SystemExit(main())
