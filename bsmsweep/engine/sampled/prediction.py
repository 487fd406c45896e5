"""What an MPC's model says of the present and the future, as matrices. None of it depends on the weights.

Every matrix acts on what the controller knows at a sample: [x, d, u, 1, y]. x is the model's state, d an offset
on each output, u the inputs in force and y the measurements.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.mpc import Estimator

Matrix = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x(k+1) = A x(k) + B (u(k) - u0) and y(k) = y0 + C x(k)."""

    A: Matrix
    B: Matrix
    C: Matrix
    u0: Matrix
    y0: Matrix

    def with_offsets(self) -> tuple[Matrix, Matrix]:
        """The step of [x, d, u, 1] while u is held, and the outputs as a function of it."""
        (n, m), p = self.B.shape, len(self.C)
        step = np.eye(n + p + m + 1)
        step[:n] = np.column_stack([self.A, np.zeros((n, p)), self.B, -self.B @ self.u0])
        return step, np.column_stack([self.C, np.eye(p), np.zeros((p, m)), self.y0])


class Prediction(NamedTuple):
    """A signal over the horizon is `held` @ [x, d, u, 1] + `forced` @ moves. Rows run sample by sample."""

    held: Matrix
    forced: Matrix


@lru_cache(maxsize=256)
def predict(model: StateSpace, horizon: int, moves: int) -> tuple[Prediction, Prediction]:
    """The outputs y(k+1) ... y(k+horizon) and the inputs u(k) ... u(k+moves-1)."""
    step, output = model.with_offsets()
    m = len(model.u0)
    inputs = slice(-1 - m, -1)
    held = np.empty((horizon, *output.shape))
    for i in range(horizon):
        held[i] = output = output @ step
    forced = np.zeros((horizon, len(output), moves, m))
    for move in range(moves):
        forced[move:, :, move] = held[: horizon - move, :, inputs]
    return (
        Prediction(held.reshape(-1, len(step)), forced.reshape(-1, moves * m)),
        Prediction(np.tile(np.eye(len(step))[inputs], (moves, 1)), np.kron(np.tri(moves), np.eye(m)).astype(float)),
    )


def first_estimate(model: StateSpace) -> Matrix:
    """[x, d] at the first sample: the model is at rest, and the offsets explain all that it gets wrong."""
    (n, m), p = model.B.shape, len(model.C)
    rest = np.linalg.solve(np.eye(n) - model.A, model.B)
    x = np.column_stack([np.zeros((n, n + p)), rest, -rest @ model.u0, np.zeros((n, p))])
    d = np.column_stack([np.zeros((p, n + p + m)), -model.y0, np.eye(p)]) - model.C @ x
    return np.vstack([x, d])


def next_estimate(model: StateSpace, estimator: Estimator) -> Matrix:
    """[x, d] at any later sample, from the last estimate: the steady-state Kalman filter's two steps in one."""
    step, output = model.with_offsets()
    gain = kalman_gain(model, estimator)
    return np.column_stack([step[: len(gain)] - gain @ output @ step, gain])


def kalman_gain(model: StateSpace, estimator: Estimator) -> Matrix:
    """The gain on [x, d]. Offsets are random walks, which is what removes steady errors."""
    n, p = len(model.A), len(model.C)
    if estimator.input_noise == 0:  # then x is known, and each offset is a scalar filter of its own
        q = estimator.offset_noise**2
        variance = (q + np.sqrt(q * q + 4 * q)) / 2
        return np.vstack([np.zeros((n, p)), variance / (variance + 1) * np.eye(p)])
    from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

    # In shares of each output's steady value, so that the gain does not depend on units.
    size = np.maximum(np.abs(model.y0), 1.0)
    seen = model.C / size[:, None]
    spread = np.sqrt(np.diag(model.B.T @ solve_discrete_lyapunov(model.A.T, seen.T @ seen) @ model.B))
    entry = model.B * estimator.input_noise / np.where(spread > 0, spread, np.inf)
    A, C = block_diag(model.A, np.eye(p)), np.hstack([seen, np.eye(p)])
    P = solve_discrete_are(A.T, C.T, block_diag(entry @ entry.T, estimator.offset_noise**2 * np.eye(p)), np.eye(p))
    gain = np.linalg.solve(C @ P @ C.T + np.eye(p), C @ P).T
    return np.concatenate([np.ones(n), size])[:, None] * gain / size
