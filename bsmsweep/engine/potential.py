"""The closed-loop potential of Huang, Ding and Thornhill, as Liu and Yoo (2016) give it in section 2.3."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bsmsweep.schemas.metrics import Metric

ORDER = 8  # of the autoregression
LAGS = 24  # that the metric averages: six hours of 15-minute samples
_SAMPLES_PER_COEFFICIENT = 4
_NOISE_FLOOR = 1e-6  # of each error's variance; keeps the regression well posed on smooth signals
_NO_ERROR = 1e-12  # a variance that is only rounding

METRICS: dict[str, Metric] = {
    "potential": Metric("1", f"closed-loop potential, mean over lags 1 to {LAGS}"),
}


def score(errors: NDArray[np.floating]) -> dict[str, NDArray[np.float64]]:
    """The metrics of each run, from its output errors as a (run, output, sample) array."""
    return {"potential": np.array([curve(run).mean() for run in errors], dtype=np.float64)}


def curve(errors: NDArray[np.floating], lags: int = LAGS, order: int = ORDER) -> NDArray[np.float64]:
    """p_1 ... p_lags of an (output, sample) array: the share of its variance that is known i samples ahead.

    NaN if the record is too short or not finite, and zero if the errors do not vary.
    """
    y = np.array(errors, dtype=np.float64, order="C")
    outputs, samples = y.shape
    if not outputs or samples - order < _SAMPLES_PER_COEFFICIENT * outputs * order or not np.isfinite(y).all():
        return np.full(lags, np.nan)
    y -= y.mean(axis=1, keepdims=True)
    y = y[(y * y).sum(axis=1) > _NO_ERROR * samples]
    if not len(y):
        return np.zeros(lags)
    coefficients, noise, s_infinity = _autoregression(y, order)
    F = _impulse_response(coefficients, lags)  # equation 6
    s = np.cumsum(((F @ noise) * F).sum(axis=(1, 2)))  # equation 10
    return np.maximum(1 - s / s_infinity, 0.0)  # equation 11


def _autoregression(y: NDArray[np.float64], order: int) -> tuple[NDArray, NDArray, float]:
    """Least squares for y_t = Phi [y_(t-order) ... y_(t-1)] + a_t. Gives Phi, cov(a) and tr(cov(y))."""
    shifted = sliding_window_view(y, y.shape[1] - order, axis=1).transpose(1, 0, 2)
    stacked = shifted.reshape(-1, shifted.shape[2])
    covariance = stacked @ stacked.T / stacked.shape[1]
    covariance.flat[:: len(covariance) + 1] += np.tile(_NOISE_FLOOR * y.var(axis=1), order + 1)
    past, now = slice(None, -len(y)), slice(-len(y), None)
    coefficients = np.linalg.solve(covariance[past, past], covariance[past, now]).T
    noise = covariance[now, now] - coefficients @ covariance[past, now]
    return coefficients, noise, float(np.trace(covariance[now, now]))


def _impulse_response(coefficients: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    """F_0 ... F_(lags-1) of the moving-average form."""
    outputs, width = coefficients.shape
    F = np.zeros((width + (lags - 1) * outputs, outputs))
    F[width - outputs : width] = np.eye(outputs)
    for end in range(width, len(F), outputs):
        np.dot(coefficients, F[end - width : end], out=F[end : end + outputs])
    return F[width - outputs :].reshape(lags, outputs, outputs)
