"""The closed-loop potential, against closed forms."""

import numpy as np
import pytest
from scipy import linalg, signal

from bsmsweep.engine import potential

LAGS = np.arange(1, potential.LAGS + 1)


def curve(errors, **options):
    return potential.curves(errors[None], **options)[0]


def noise(*shape):
    return np.random.default_rng(4).normal(size=shape)


@pytest.mark.parametrize("pole", [0.0, 0.6, 0.9])
def test_a_first_order_process_has_the_potential_pole_to_twice_the_lag(pole):
    y = 3 + signal.lfilter([1], [1, -pole], noise(1, 200_000))
    assert curve(y) == pytest.approx(pole ** (2 * LAGS), abs=0.01)
    assert potential.score(y[None])["potential"] == pytest.approx([np.mean(pole ** (2 * LAGS))], abs=0.005)


def test_a_moving_average_has_none_beyond_its_length():
    y = signal.lfilter([1, 0.5, 0.3], [1], noise(1, 200_000))
    assert curve(y, lags=4) == pytest.approx([0.34 / 1.34, 0.09 / 1.34, 0, 0], abs=0.005)


def test_a_coupled_process_with_correlated_noise():
    Phi, mix = np.array([[0.9, 0.3], [-0.1, 0.6]]), np.array([[1, 0], [0.8, 2]])
    y = np.zeros((2, 100_000))
    for t, a in enumerate(noise(y.shape[1], 2) @ mix.T):
        y[:, t] = Phi @ y[:, t - 1] + a
    variance = linalg.solve_discrete_lyapunov(Phi, mix @ mix.T)
    powers = [np.linalg.matrix_power(Phi, lag) for lag in LAGS]
    known = [np.trace(power @ variance @ power.T) / np.trace(variance) for power in powers]
    assert curve(y) == pytest.approx(known, abs=0.01)


def test_a_run_scores_the_same_in_any_company():
    runs = signal.lfilter([1], [1, -0.9], noise(5, 2, 672)).astype(np.float32)
    runs[1, 0, 7] = np.nan
    together = potential.score(runs)["potential"]
    np.testing.assert_array_equal(together, [potential.score(run[None])["potential"][0] for run in runs])
    assert np.isnan(together).tolist() == [False, True, False, False, False]


def test_errors_that_never_vary_leave_nothing_to_gain():
    varying = signal.lfilter([1], [1, -0.9], noise(1, 672))
    assert (curve(np.full((2, 672), 0.3)) == 0).all()
    assert curve(np.vstack([varying, np.ones(672)])) == pytest.approx(curve(varying))


def test_a_short_record_is_not_scored():
    assert np.isnan(curve(noise(2, 40))).all()
