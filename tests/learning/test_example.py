"""The way from an environment to a ranked policy, with a learner that needs no PyTorch."""

import runpy
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from bsmsweep import simulate

EXAMPLE = Path(__file__).parents[2] / "examples" / "learning"


@pytest.mark.long
def test_a_policy_that_learns_in_the_environment_scores_the_same_as_a_controller(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "learning")
    network, count = runpy.run_path(str(folder / "network.py")), 32
    ports = {"observations": [*network["OBSERVATIONS"]], "actions": network["ACTIONS"]}
    env = gymnasium.make_vec("bsmsweep:BSM1-v0", count, sweep=folder / "training.yaml", **ports)

    def returns(layers):
        observations, total = env.reset(seed=[1] * count)[0], 0.0
        for _ in range(14 * 96):
            actions = np.einsum("pi,pia->pa", network["features"](observations), layers[:, :-1]) + layers[:, -1]
            observations, rewards, _, _, info = env.step(actions)
            total += rewards * info["scored"] / 7
        return total

    random, mean, means = np.random.default_rng(1), np.zeros((6, 4)), []
    for spread in (0.3, 0.2, 0.15, 0.1, 0.0):  # the cross-entropy method, on a linear policy
        layers = mean + spread * random.normal(size=(count, 6, 4))
        means.append((found := returns(layers)).mean())
        mean = layers[np.argsort(found)[-6:]].mean(axis=0)
    assert means[-1] > means[0] + 200

    np.savez(folder / "policy.npz", mean)
    drawn = env.plants.scenarios[0]
    same = {"kinetics": drawn.kinetics, "influent": drawn.influent, "protocol.settle_days": 0}
    metrics = simulate(folder / "policy.yaml", set=same).metrics
    # The controller has a settled sludge of its own making, and the episode had that of the PI loops.
    assert metrics["eqi"] + metrics["oci"] == pytest.approx(-means[-1], rel=0.005)


def test_the_docs_show_the_example_as_it_is():
    assert (EXAMPLE / "policy.yaml").read_text() in (EXAMPLE.parents[1] / "docs" / "learning.md").read_text()
