"""The network and its learning, apart from any plant."""

from itertools import islice, product

import numpy as np
import pytest

from bsmsweep import InputError
from bsmsweep.explain.anfis import learning
from bsmsweep.explain.anfis.network import Network, Premises
from bsmsweep.explain.anfis.saved import Score


@pytest.fixture
def random():
    return np.random.default_rng(1)


def _network(random, counts):
    premises = Premises(counts, random.uniform(-1, 1, sum(counts)), random.uniform(0.3, 1, sum(counts)))
    return Network(premises, random.normal(size=(premises.rules, len(counts) + 1)))


def test_output_is_the_papers_five_layers(random):
    network, (x, y) = _network(random, (2, 3)), (0.3, -0.6)
    c, sigma = network.premises.centres, network.premises.widths
    mu = np.exp(-0.5 * ((np.array([x, x, y, y, y]) - c) / sigma) ** 2)
    w = np.array([a * b for a, b in product(mu[:2], mu[2:])])
    f = np.array([p * x + q * y + r for p, q, r in network.consequents])
    assert network(np.array([[x, y]]))[0] == pytest.approx(w @ f / w.sum())


@pytest.mark.parametrize("counts", [(2,), (2, 3), (3, 1, 2, 2)])
def test_gradients_match_finite_differences(random, counts):
    network, x, y = _network(random, counts), random.uniform(-1, 1, (50, len(counts))), random.normal(size=50)
    parameters = np.concatenate([network.premises.centres, network.premises.widths])

    def error(values):
        return np.mean((Network(Premises(counts, *np.split(values, 2)), network.consequents)(x) - y) ** 2)

    steps = 1e-6 * np.eye(len(parameters))
    differences = [(error(parameters + step) - error(parameters - step)) / 2e-6 for step in steps]
    assert np.concatenate(network.gradient(x, y)) == pytest.approx(differences, rel=1e-6, abs=1e-8)


def test_least_squares_recovers_known_consequents(random):
    network, x = _network(random, (2, 2)), random.uniform(-1, 1, (400, 2))
    found = learning.least_squares(network.premises, x, network(x), penalty=0)
    assert found.consequents == pytest.approx(network.consequents, abs=1e-3)


def test_gradient_steps_improve_on_least_squares_alone(random):
    x = random.uniform(-1, 1, (200, 1))
    y = np.logaddexp(0, 15 * (x[:, 0] - 0.5))
    before = learning.least_squares(Premises.even([2]), x, y, 1e-9)
    *_, after = islice(learning.epochs(before.premises, x, y, 1e-9), learning.EPOCHS)
    assert np.std(after(x) - y) < np.std(before(x) - y) / 5


def test_memberships_go_to_the_input_that_bends(random):
    x = random.uniform(-1, 1, (300, 6))
    y = np.sin(3 * x[:, 1]) + x[:, 0] + random.normal(0, 0.01, 300)
    network = learning.train(x[:200], y[:200])
    assert network.premises.rules == network.premises.counts[1] > 1
    assert np.std(network(x[200:]) - y[200:]) < 0.02


def test_a_point_far_from_every_rule_has_an_answer(random):
    assert np.isfinite(_network(random, (2, 2))(np.array([[1e4, -1e4]]))).all()


def test_too_many_rules_are_refused(random):
    with pytest.raises(InputError, match="4096 rules"):
        learning.train(random.normal(size=(700, 12)), np.zeros(700), [2] * 12)


def test_best_fit_is_not_r_squared():
    score = Score.of(np.array([-0.9, 0.9]), np.array([-1.0, 1.0]))
    assert (score.rmse, score.best_fit, score.r2) == pytest.approx((0.1, 90, 0.99))
