"""bsm2-python's open-loop BSM1 at one-minute steps, on the case that `benchmarks.engine.speed` writes."""

import json
import sys
import time

import numpy as np
from bsm2_python.bsm1_ol import BSM1OL

SOLUBLES = [0, 1, 7, 8, 9, 10, 12]
PARTICULATE_COD = slice(2, 7)


def as_stream(states, flow):
    """Its 21 components: the 13 states, TSS, flow, temperature and five unused ones."""
    return np.array([*states, 0.75 * states[PARTICULATE_COD].sum(), flow, 15, 0, 0, 0, 0, 0])


def plant_on(case):
    rows = np.column_stack([case["days"], list(map(as_stream, case["states"], case["flow"]))])
    plant = BSM1OL(data_in=rows, timestep=1 / 1440)
    for number, states in enumerate(case["tanks"], start=1):
        getattr(plant, f"reactor{number}").y0 = as_stream(states, 92230)
    last = case["tanks"][-1]
    plant.settler.ys0 = np.concatenate([np.repeat(last[SOLUBLES], 10), case["solids"], np.zeros(30), np.full(10, 15.0)])
    plant.y_out5_r, plant.ys_out = as_stream(last, 55338), as_stream(case["underflow"], 18446)
    return plant


def main(path):
    case = np.load(path)
    plant_on(case).step(0)  # compiles
    plant, start = plant_on(case), time.process_time()
    for step in range(len(plant.timesteps)):
        plant.step(step)
    seconds = time.process_time() - start
    effluent = plant.ys_eff_all[7 * 1440 - 1 : 14 * 1440 - 1 : 15]
    print(json.dumps({"seconds": seconds, "effluent": effluent[:, :13].tolist(), "flow": effluent[:, 14].tolist()}))


if __name__ == "__main__":
    main(sys.argv[1])
