"""The figures behind "Which controller?" in docs/mpc.md.

    bsmsweep tune examples/mpc-vs-pi.yaml
    python -m benchmarks.identification.contest mpc-vs-pi.zarr FOLDER_OF_THE_OFFICIAL_FILES

It takes each strategy's cleanest trial at no more than the baseline's OCI, and runs it on the official files, with
nominal kinetics and new sensor noise. The search saw none of those. The MPC then loses one part at a time, untuned.
"""

import sys
from pathlib import Path

import numpy as np

from bsmsweep import open_cube
from bsmsweep.cli.output import print_table
from bsmsweep.identification.identify import provide_models
from bsmsweep.query.replay import replay
from bsmsweep.schemas.files import Files
from bsmsweep.simulation.batch import run_batch
from bsmsweep.simulation.verify import WEATHERS

LOAD = "controller.mpc.disturbances.s_nh_load_influent"
LOSSES = {
    "the load held, not forecast": {f"{LOAD}.forecast": "held"},
    "no disturbance": {f"{LOAD}.enabled": False},
    "a prbs model": {"controller.mpc.identification.method": "prbs"},
}
SEEDS = range(101, 106)


def scored(scenario, folder):
    """Each metric as (weather, seed)."""
    scenario = scenario.model_copy(update={"kinetics": type(scenario.kinetics)()})
    provide_models(scenario, files := Files(folder))
    conditions = [{"influent.source": f"{w}.csv", "controller.noise": seed} for w in WEATHERS for seed in SEEDS]
    metrics = run_batch([scenario.with_values(condition) for condition in conditions], files).metrics
    return {name: values.reshape(len(WEATHERS), -1) for name, values in metrics.items()}


def main(store, folder):
    cube = open_cube(store)
    means = cube[["eqi", "oci"]].mean(["kinetics", "weather"], skipna=False)
    scenarios = {}
    for name in ("baseline", "pi", "mpc"):
        eqi = means["eqi"].where((cube["strategy"] == name) & (means["oci"] <= means["oci"][0]))
        trial = int(eqi.idxmin())
        print(f"{name}: trial {trial}, EQI {float(eqi.min() / means['eqi'][0] - 1):+.2%} in the search")
        scenarios[name] = replay(store, {"trial": trial, "kinetics": 0, "weather": "dry"}).scenario
    scenarios |= {f"mpc, {name}": scenarios["mpc"].with_values(loss) for name, loss in LOSSES.items()}
    results = {name: scored(scenario, Path(folder)) for name, scenario in scenarios.items()}
    baseline, rows = results["baseline"], []
    for name, metrics in results.items():
        eqi = metrics["eqi"].mean(axis=1) / baseline["eqi"].mean(axis=1) - 1
        oci = metrics["oci"].mean() / baseline["oci"].mean() - 1
        over = np.mean(metrics["s_nh_violation_percent"])
        rows.append([name, *(f"{change:+.2%}" for change in (*eqi, oci)), f"{over:.1f}%"])
    print_table(["", *(f"EQI, {weather}" for weather in WEATHERS), "OCI", "ammonium over its limit"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
