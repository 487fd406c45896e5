"""aquakin's open-loop BSM1 on the case that `benchmarks.engine.speed` writes. Run with the Python that has aquakin.

Its fastest set-up that we know: the Takács settler, Tsit5, and `vmap` over eight parameter sets.
"""

import json
import sys
import time

import aquakin
import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from aquakin.plant.bsm import bsm1_warm_start, build_bsm1
from aquakin.plant.influent import InfluentSeries

BATCH = 8
SPECIES = ("SI", "SS", "XI", "XS", "XB_H", "XB_A", "XP", "SO", "SNO", "SNH", "SND", "XND", "SALK")
# Its own defaults are for 20 C, the temperature at which it applies no correction.
BSM1 = {
    **{"muH": 4, "KS": 10, "KOH": 0.2, "KNO": 0.5, "bH": 0.3, "etag": 0.8, "etah": 0.8, "kh": 3, "KX": 0.1},
    **{"muA": 0.5, "KNH_A": 1, "KOA": 0.4, "bA": 0.05, "ka": 0.05},
    **{"Y_H": 0.67, "Y_A": 0.24, "f_P": 0.08, "i_XB": 0.08, "i_XP": 0.06},
}


def plant_on(model, days, flow, states):
    plant = build_bsm1(model, use_takacs=True)
    columns = jnp.array(states[:, [SPECIES.index(name) for name in model.species]])
    plant.add_influent("feed", InfluentSeries(jnp.array(days), jnp.array(flow), columns, model))
    return plant


def main(path):
    case, model = np.load(path), aquakin.load_model("asm1")
    constant = plant_on(model, np.array([0.0, 1e3]), np.repeat(case["mean"][0], 2), np.tile(case["mean"][2:], (2, 1)))
    plant = plant_on(model, case["days"], case["flow"], case["states"])
    values = [{f"asm1.{name}": value for name, value in (BSM1 | {"muA": 0.5 + 0.01 * i}).items()} for i in range(BATCH)]
    parameters = jnp.stack([plant.parameter_values(each) for each in values])
    explicit = aquakin.IntegratorConfig(solver=diffrax.Tsit5(), max_steps=2_000_000)
    through = aquakin.DifferentiationConfig(mode="forward", method="through_solve")
    options = {"rtol": 1e-4, "atol": 1e-4, "integrator": explicit, "diff": through}
    times = 7 + jnp.arange(672) / 96
    start = constant.solve((0.0, 150.0), None, parameters[0], y0=bsm1_warm_start(constant), **options).state[-1]

    def solve(params):
        return plant.solve((0.0, 14.0), times, params, y0=start, **options)

    stream = plant.stream(solve(parameters[0]), plant.effluent_endpoint, parameters[0])
    # Compiled ahead, because a bare vmap would compile again at every call.
    batch = jax.jit(jax.vmap(lambda params: solve(params).state)).lower(parameters).compile()
    before = time.process_time()
    batch(parameters).block_until_ready()
    seconds = (time.process_time() - before) / BATCH
    effluent = np.column_stack([stream.C_named(name) for name in SPECIES])
    print(json.dumps({"seconds": seconds, "effluent": effluent.tolist(), "flow": np.asarray(stream.Q).tolist()}))


if __name__ == "__main__":
    main(sys.argv[1])
