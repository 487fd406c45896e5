"""15-minute steps per CPU second on one core, under random actions, beside bsm2-python, all in one go.

python -m benchmarks.learning.steps [--peer-days 14] [--rounds 3]

Ours are whole episodes of the Gymnasium environment, with their rewards and the resets between them.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np

from benchmarks.engine.speed import HERE, write_case
from bsmsweep import Scenario

PLANTS, EPISODE = 256, 14 * 96 + 1  # steps, with the one that resets
HANDLES = ["kla_tank3", "kla_tank4", "kla_tank5", "q_internal"]
KINETICS = {"sample": {"method": "random", "n": 1_000_000, "factors": {"kinetics.mu_A": {"uniform": [0.45, 0.55]}}}}
CASES = {
    "256 plants, two set points": (PLANTS, {}),
    "256 plants, four handles": (PLANTS, {"actions": HANDLES}),
    "256 plants, realistic sensors": (PLANTS, {"set": {"controller.sensors": "realistic"}}),
    "256 plants, each settled anew for every episode": (PLANTS, {"sweep": {"axes": {"kinetics": KINETICS}}}),
    "1 plant, two set points": (1, {}),
}


def steps_per_second(plants, settings, rounds):
    name, random, rates = "bsmsweep:BSM1-v0", np.random.default_rng(1), []
    env = gymnasium.make_vec(name, plants, **settings) if plants > 1 else gymnasium.make(name, **settings)
    env.reset(seed=1)
    for _ in range(rounds):
        actions = random.uniform(-1, 1, (EPISODE - 1, *env.action_space.shape)).astype(np.float32)
        start = time.process_time()
        for action in actions:
            _, _, _, truncated, _ = env.step(action)
        env.step(action) if plants > 1 else env.reset()
        rates.append(plants * len(actions) / (time.process_time() - start))
        assert np.all(truncated), "a plant failed, and its steps were free"
    return np.median(rates)


def peer_steps_per_second(days):
    """Open loop, with the one-minute steps that keep its EQI within 1%."""
    scenario = Scenario().with_values({"controller.kind": "open_loop", "protocol": {"warmup_days": 0, "days": days}})
    with tempfile.TemporaryDirectory() as folder:
        write_case(scenario, case := Path(folder) / "case.npz")
        command = [sys.executable, HERE / "peers" / "run_bsm2_python.py", case]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return 96 * days / json.loads(done.stdout.splitlines()[-1])["seconds"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer-days", type=int, default=14)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):  # the peer inherits it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    peer = peer_steps_per_second(options.peer_days)
    print(f"bsm2-python: {peer:,.1f} steps a second")
    for name, (plants, settings) in CASES.items():
        rate = steps_per_second(plants, settings, options.rounds)
        print(f"{name}: {rate:,.0f} steps a second, {rate / peer:,.0f} times as many")


if __name__ == "__main__":
    main()
