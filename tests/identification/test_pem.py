"""The prediction error method on systems that are known."""

import numpy as np
import pytest
from scipy import signal

from bsmsweep.identification import pem

# A slow lag, a fast one and an oscillation.
A = np.array([[0.97, 0, 0, 0], [0.1, 0.5, 0, 0], [0, 0, 0.8, 0.3], [0, 0, -0.3, 0.8]])
B = np.array([[0.1, 0], [0, 1e-3], [1, 0], [0.2, -2e-3]])
C = np.array([[1, 1, 0, 0.2], [0, 30, -20, 0]])
KNOWN = (A, B, C, np.zeros((2, 2)), 1)


def record(noise, samples=1500):
    rng = np.random.default_rng(3)
    u = np.repeat(rng.choice([-1.0, 1.0], (samples // 3, 2)), 3, axis=0) * [1, 500]
    y = signal.dlsim(KNOWN, u)[1]
    return u, y + [6, 100] + noise * y.std(axis=0) * rng.normal(size=y.shape)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-6), (0.1, 0.02)])
def test_a_known_system_is_recovered(noise, tolerance):
    (found,) = pem.estimate(*record(noise), range(4, 5))
    assert np.sort(np.linalg.eigvals(found.A)) == pytest.approx(np.sort(np.linalg.eigvals(A)), abs=tolerance)
    assert found.offset == pytest.approx([6, 100], rel=tolerance)
    steps = signal.dstep(KNOWN, n=100)[1], signal.dstep((*found[:3], *KNOWN[3:]), n=100)[1]
    true, ours = map(np.array, steps)  # input, sample, output
    assert (np.abs(ours - true).max(axis=(0, 1)) < tolerance * np.abs(true).max(axis=(0, 1)) * 2).all()


def test_the_errors_left_are_the_noise():
    u, y = record(0.1)
    (found,) = pem.estimate(u, y, range(4, 5))
    assert pem.fit_percent(y, found.simulate(u)) == pytest.approx([90, 90], abs=0.5)


def test_every_order_is_stable_even_for_an_integrator():
    u, _ = record(0, samples=600)
    y = np.cumsum(u[:, :1], axis=0) - u[:, :1]
    for found in pem.estimate(u, y, range(1, 5)):
        assert np.abs(np.linalg.eigvals(found.A)).max() < 1
        assert pem.fit_percent(y, found.simulate(u)) > 90
