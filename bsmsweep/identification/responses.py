"""A state-space model of a step response, by the eigensystem realisation algorithm."""

import numpy as np
from threadpoolctl import threadpool_limits

from bsmsweep.identification.pem import Matrix, System, realise

_EARLY_SAMPLES = 4


def step_response(system: System, samples: int) -> Matrix:
    """To a unit step in each input at sample 0, as (sample, output, input)."""
    steps = (np.tile(unit, (samples, 1)) for unit in np.eye(system.B.shape[1]))
    return np.stack([system.simulate(u) - system.offset for u in steps], axis=2)


def weighted(response: Matrix) -> Matrix:
    """A controller acts on the start of a response, so a sample counts the less the later it comes."""
    return response / (np.arange(len(response)) + _EARLY_SAMPLES)[:, None, None]


def estimate(response: Matrix, orders: range) -> list[System]:
    """A stable model of each order. Every output must respond, and counts alike whatever its unit."""
    samples, p, m = response.shape
    size = np.sqrt((weighted(response) ** 2).mean(axis=(0, 2)))[:, None]
    response, systems = response / size, []
    with threadpool_limits(1):
        for A, _, C, offset in realise(np.diff(response, axis=0), orders, np.zeros(p), to_steps=True):
            # The realisation fits the impulse response, whose small errors add up in a step. So B is fitted again.
            by_state = weighted(step_response(System(A, np.eye(len(A)), C, offset), samples))
            B = np.linalg.lstsq(by_state.reshape(-1, len(A)), weighted(response).reshape(-1, m), rcond=1e-8)[0]
            systems.append(System(A, B.astype(float), C * size, offset))
    return systems
