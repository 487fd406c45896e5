"""A trained network as a controller. It needs only NumPy, so workers need no PyTorch."""

import numpy as np

OBSERVATIONS = {"s_nh_tank5": 2, "s_no_tank5": 10, "s_no_tank2": 1, "s_nh_influent": 30, "q_influent": 18446}  # usual
ACTIONS = {f"{loop}_setpoint": (0.1, 3.5) for loop in ("oxygen3", "oxygen4", "oxygen", "nitrate")}
USUAL = np.array([*OBSERVATIONS.values()])


def features(observations):
    return np.log(np.maximum(observations / USUAL, 0) + 0.1)


class Policy:
    def __init__(self, weights):
        with np.load(weights) as arrays:
            self.layers = [*arrays.values()]  # each a matrix, with the biases as its last row

    def act(self, observations):
        x = features(observations)
        for layer in self.layers[:-1]:
            x = np.tanh(x @ layer[:-1] + layer[-1])
        return np.clip(x @ self.layers[-1][:-1] + self.layers[-1][-1], -1, 1)

    def __call__(self, measured, parameters, memory, out):
        actions = self.act(np.column_stack([getattr(measured, name) for name in OBSERVATIONS]))
        for (name, (low, high)), action in zip(ACTIONS.items(), actions.T, strict=True):
            setattr(out, name, low + (high - low) * (action + 1) / 2)
