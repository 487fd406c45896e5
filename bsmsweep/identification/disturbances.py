"""How the outputs follow the measured disturbances, from a run on the real influent with the inputs held.

This is a regression, not an experiment. A disturbance stands for all that comes with it in that influent, as organic
load comes with ammonium load, which is what a controller with one sensor needs to know.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from bsmsweep.identification.pem import Matrix, System

_LAGS = 6  # states for each disturbance
_LAG_MINUTES = 90
_CHANGE_MINUTES = 120
# Disturbances rise and fall together, so a plain fit plays them off against each other and fails in other weather.
_RIDGE = 0.03  # of a disturbance's variance


def _laguerre(pole: float) -> tuple[Matrix, Matrix]:
    """A and B of a chain of lags whose impulse responses are orthonormal."""
    behind = np.subtract.outer(np.arange(_LAGS), np.arange(_LAGS))
    A = np.where(behind > 0, (1 - pole**2) * (-pole) ** np.maximum(behind - 1, 0), 0) + pole * np.eye(_LAGS)
    return A, np.sqrt(1 - pole**2) * (-pole) ** np.arange(_LAGS)[:, None]


def estimate(w: Matrix, y: Matrix, used: NDArray[np.bool_], sample_minutes: int) -> System:
    """From w, about its mean, to y, fitted where `used`. Both are (sample, channel).

    It is fitted to changes over two hours, because the MPC's estimator takes up what is slower.
    """
    pole = np.exp(-sample_minutes / _LAG_MINUTES)
    A, B = _laguerre(pole)
    unit_gain = np.sqrt((1 - pole) / (1 + pole))
    A, B = block_diag(*[A] * w.shape[1]), block_diag(*(B * unit_gain / spread for spread in w.std(axis=0)))
    x = System(A, B, np.eye(len(A)), np.zeros(len(A))).simulate(w)
    span = max(round(_CHANGE_MINUTES / sample_minutes), 1)
    dx, dy = ((signal - np.roll(signal, span, axis=0))[used] for signal in (x, y))
    C = np.linalg.solve(dx.T @ dx + _RIDGE * len(dx) * np.eye(len(A)), dx.T @ dy).T.astype(float)
    return System(A, B, C, (y - x @ C.T)[used].mean(axis=0))
