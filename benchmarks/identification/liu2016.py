"""The figures that docs/mpc.md sets beside Liu and Yoo's: `python -m benchmarks.identification.liu2016 DRY_FILE`."""

import sys
from pathlib import Path

import numpy as np

from bsmsweep import closed_loop_potential
from bsmsweep.cli.output import print_table
from bsmsweep.identification.identify import provide_models
from bsmsweep.schemas.sweep import Sweep, load_spec
from bsmsweep.simulation.batch import run_batch
from bsmsweep.simulation.result import run_one

METRICS = (
    *("eqi", "oc", "aeration_energy", "pumping_energy", "sludge_production", "carbon_addition", "s_o_mean"),
    *("s_no_mean", "s_nh_mean", "tn_mean", "cod_mean", "s_no_effluent_iae", "s_nh_effluent_iae", "potential"),
    "controller_failures",
)
NUDGES = [{"kinetics.mu_A": 0.5 + 1e-6 * i} for i in range(16)]
STEPS = {"controller.mpc.identification.method": "steps"}
VARIATIONS = {
    "mu_A nudged": NUDGES,
    "mu_A nudged, default estimator": [nudge | {"controller.mpc.estimator.offset_noise": 1} for nudge in NUDGES],
    "test signals of seeds 2 to 5": [{"controller.mpc.identification.seed": seed} for seed in range(2, 6)],
}


def main(dry: str) -> None:
    sweep, files, _ = load_spec(Sweep, Path(__file__).parents[2] / "examples/liu2016.yaml")
    base = sweep.base.with_values({"influent.source": str(Path(dry).resolve())})
    provide_models(base, files)
    tunes = {name: base.with_values(case) for name, case in sweep.axes["tuning"].cases.items()}
    cases = sweep.axes["tuning"].cases.values()
    results = [run_one(tune, files, series=True) for tune in tunes.values()]
    print(*results[0].notes, sep="\n")

    rows = [[name, *(result.metrics[name] for result in results)] for name in METRICS]
    for order in (2, 4, 16, 32):
        curves = (closed_loop_potential(result, order=order) for result in results)
        rows.append([f"potential at order {order}", *(float(curve.mean()) for curve in curves)])
    setpoints = (result.series["oxygen_setpoint"].values for result in results)
    rows.append(["oxygen set point on a limit", *(np.mean((u < 1e-3) | (u > 5 - 1e-3)) for u in setpoints)])
    for name, changes in VARIATIONS.items():
        for change in changes:
            provide_models(base.with_values(change), files, base)
        batches = [run_batch([tune.with_values(change) for change in changes], files) for tune in tunes.values()]
        for metric in ("eqi", "potential"):
            spans = (f"{b.metrics[metric].min():.4g} to {b.metrics[metric].max():.4g}" for b in batches)
            rows.append([f"{metric}, {name}", *spans])
    print_table(["", *tunes], rows)

    others = {
        "PI loops alone": [{"controller.kind": "pi"}],
        "models from steps": [case | STEPS for case in cases],
        "and ammonium in tank 2": [case | STEPS | {"controller.mpc.disturbances.s_nh_tank2": {}} for case in cases],
    }
    for name, changes in others.items():
        scenarios = [base.with_values(change) for change in changes]
        provide_models(scenarios[0], files)
        metrics = run_batch(scenarios, files).metrics
        shown = METRICS[:11] if len(changes) == 1 else METRICS[:2]
        print(f"{name}:", *(f"{metric} {metrics[metric].round(2)}" for metric in shown))
        if len(changes) == 1:
            series = run_one(scenarios[0], files, series=True).series.sel(time=slice(7, 13.995))
            errors = {name: 7 * float(abs(series[name] - r).mean()) for name, r in base.controller.mpc.tracks().items()}
            print("  its IAE about the MPC's set points:", errors)


if __name__ == "__main__":
    main(*sys.argv[1:])
