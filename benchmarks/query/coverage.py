"""How often a ranking's 95% intervals hold the many-seed value, over repeated sets of a few weather seeds.

    python -m benchmarks.query.coverage [--seeds 400] [--sets 1000] [--keep FOLDER] [STUDY ...]

Each study is swept once over many seeds, which gives the true differences from its baseline. Sets of seeds are then
drawn from those, and their intervals tested. Exits with 1 if any coverage is below 90%.
"""

import argparse
import tempfile

import numpy as np
import xarray as xr
from scipy import stats

from bsmsweep import run_sweep

SIZES = (3, 5, 10, 20)
LEAST = 0.9
# The climate, and the candidates. The intervals were developed on the first five.
STUDIES = {
    "wastage": ({"storms_per_month": 4, "rains_per_month": 3}, {"plant.q_waste": [240, 270, 300, 385]}),
    "oxygen": ({"storms_per_month": 2, "rains_per_month": 2}, {"controller.oxygen.setpoint": [0.7, 1.2, 2, 3]}),
    "return": ({"storms_per_month": 3, "rains_per_month": 5}, {"plant.q_return": [13000, 18446, 24000, 30000]}),
    "nitrate": ({"storms_per_month": 1, "rains_per_month": 1}, {"controller.nitrate.setpoint": [0.3, 1, 2, 4]}),
    "air": ({"storms_per_month": 6, "rains_per_month": 1}, {"plant.kla.tank3": [120, 180, 240, 300]}),
    "carbon": ({"storms_per_month": 2, "rains_per_month": 4}, {"plant.carbon.tank1": [0, 1, 2, 3]}),
    "sludge": ({"storms_per_month": 1, "rains_per_month": 2}, {"plant.q_waste": [200, 260, 385, 480]}),
    "anoxic": ({"storms_per_month": 5, "rains_per_month": 5}, {"plant.kla.tank2": [0, 40, 100, 200]}),
}


def swept(name: str, seeds: int, folder: str) -> xr.Dataset:
    climate, grid = STUDIES[name]
    axes = {"tuning": {"grid": grid}, "weather": {"grid": {"influent.generator.seed": list(range(1, seeds + 1))}}}
    spec = {"base": {"influent.generator": {"days": 14, **climate}}, "axes": axes}
    cube = run_sweep(spec, f"{folder}/{name}-{seeds}.zarr", direct=True, progress=False)[["eqi", "oc", "oci", "status"]]
    return cube.isel(weather=(cube["status"] == 1).all("tuning").values).load()


def coverage(cube: xr.Dataset, metric: str, size: int, sets: int) -> tuple[float, float]:
    """The share of intervals that hold the truth, and their median width over that of Student's.

    An interval rests on paired differences alone, so those of all the sets are ranked at once, as candidates.
    """
    baseline = cube.bsm.rank().query("baseline")["tuning"].item()
    differences = np.delete((cube[metric] - cube[metric][baseline]).values, baseline, axis=0)
    random = np.random.default_rng(size)
    drawn = np.array([random.choice(cube.sizes["weather"], size, replace=False) for _ in range(sets)])
    samples, truth = differences[:, drawn].reshape(-1, size), np.repeat(differences.mean(axis=1), sets)
    rows = np.vstack([np.zeros(size), samples])
    part = cube.isel(tuning=np.zeros(len(rows), int), weather=slice(size))
    part = part.assign({metric: part[metric].copy(data=rows)}).assign_coords(tuning=range(len(rows)))
    table = part.bsm.rank(metric, baseline=0).set_index("tuning").sort_index().iloc[1:]
    low, high = (table[f"{metric}_difference_{end}"].to_numpy() for end in ("low", "high"))
    widths = (high - low) / (2 * stats.t.ppf(0.975, size - 1) * stats.sem(samples, axis=1))
    return float(np.mean((low <= truth) & (truth <= high))), float(np.nanmedian(widths))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--sets", type=int, default=1000)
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
