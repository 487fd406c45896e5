"""A state-space model of a step response, by the eigensystem realisation algorithm."""

import numpy as np
from threadpoolctl import threadpool_limits

from bsmsweep.identification.pem import Matrix, System, realise

_EARLY_SAMPLES = 4
_LEAST_DECAY = 0.2  # of an oscillating mode, per radian


def step_response(system: System, samples: int) -> Matrix:
    """To a unit step in each input at sample 0, as (sample, output, input)."""
    steps = (np.tile(unit, (samples, 1)) for unit in np.eye(system.B.shape[1]))
    return np.stack([system.simulate(u) - system.offset for u in steps], axis=2)


def weighted(response: Matrix) -> Matrix:
    """A controller acts on the start of a response, so a sample counts the less the later it comes."""
    return response / (np.arange(len(response)) + _EARLY_SAMPLES)[:, None, None]


def _damped(A: Matrix) -> Matrix:
    """A mean of steps keeps a ripple from the daily load. A mode that fits it rings for weeks under an MPC."""
    poles, modes = np.linalg.eig(A)
    excess = np.abs(poles) * np.exp(_LEAST_DECAY * np.abs(np.angle(poles)))
    return (modes * (poles / np.maximum(excess, 1)) @ np.linalg.pinv(modes)).real if excess.max() > 1 else A


def estimate(response: Matrix, orders: range) -> list[System]:
    """A stable model of each order. Every output must respond, and counts alike whatever its unit."""
    samples, p, m = response.shape
    size = np.sqrt((weighted(response) ** 2).mean(axis=(0, 2)))[:, None]
    response, systems = response / size, []
    with threadpool_limits(1):
        for realised in realise(np.diff(response, axis=0), orders, np.zeros(p), to_steps=True):
            A, C, offset = _damped(realised.A), realised.C, realised.offset
            # The realisation fits the impulse response, whose small errors add up in a step. So B is fitted again.
            by_state = weighted(step_response(System(A, np.eye(len(A)), C, offset), samples))
            B = np.linalg.lstsq(by_state.reshape(-1, len(A)), weighted(response).reshape(-1, m), rcond=1e-8)[0]
            systems.append(System(A, B.astype(float), C * size, offset))
    return systems
