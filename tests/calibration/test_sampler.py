"""The sampler, on posteriors that are known without it."""

import numpy as np
import pytest
from scipy import stats

from bsmsweep.calibration.prior import Prior
from bsmsweep.calibration.sampler import Sampler, effective_size
from bsmsweep.schemas.axes import Distribution

PATHS = [f"kinetics.{name}" for name in ("mu_A", "b_A", "K_NH", "K_OA", "mu_H", "b_H", "K_S", "k_h")]
SHARES = [0.05, 0.5, 0.95]


def prior_of(*priors):
    return Prior({path: Distribution.parse(prior) for path, prior in zip(PATHS, priors, strict=False)})


def drawn(prior, misfit, population=256, generations=30, guess=0.5, seed=1):
    """From a guess that knows nothing."""
    size = len(prior.paths)
    sampler = Sampler(prior, population, seed, np.full(size, guess), np.eye(size) / 12 * (1 if guess == 0.5 else 1e-3))
    for _ in range(generations):
        sampler.tell(misfit(prior.values(sampler.ask())))
    assert effective_size(sampler.weights()) > 1000
    return prior.values(sampler.draws(4000))


def test_a_narrow_correlated_gaussian_in_eight_dimensions():
    random = np.random.default_rng(0)
    turn = np.linalg.qr(random.standard_normal((8, 8)))[0]
    covariance, mean = turn * np.geomspace(1e-3, 0.06, 8) ** 2 @ turn.T, random.uniform(1.3, 1.7, 8)
    exact = stats.multivariate_normal(mean, covariance)
    draws = drawn(prior_of(*[{"uniform": [1, 2]}] * 8), lambda values: -exact.logpdf(values), 512, 25)
    standard = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert abs(standard.mean(axis=1)).max() < 0.1
    assert np.cov(standard) == pytest.approx(np.eye(8), abs=0.12)


@pytest.mark.parametrize("guess", [0.5, 0.05], ids=["no guess", "a sure and wrong guess"])
def test_a_curved_ridge_with_failed_runs_agrees_with_a_grid(guess):
    def misfit(values):
        x, y = values.T
        return np.where(x < 2.5, ((x * y - 2) / 0.02) ** 2 / 2, np.nan)

    draws = drawn(prior_of({"uniform": [0.5, 3]}, {"loguniform": [0.5, 3]}), misfit, guess=guess)
    grid = np.stack(np.meshgrid(np.linspace(0.5, 3, 1000), np.geomspace(0.5, 3, 1000)), axis=-1).reshape(-1, 2)
    weights = np.nan_to_num(np.exp(-misfit(grid)))
    exact = np.quantile(grid, SHARES, axis=0, weights=weights, method="inverted_cdf")
    shares = (draws[:, None] < exact).mean(axis=0).transpose()
    assert shares == pytest.approx(np.array([SHARES] * 2), abs=0.025)  # three standard errors of the median's share
    assert draws[:, 0].max() < 2.5


def test_two_modes_keep_their_shares():
    def misfit(values):
        return -np.logaddexp(*(np.log(w) - ((values - m) ** 2).sum(axis=1) / 0.005 for w, m in ((1, 1.2), (3, 1.8))))

    draws = drawn(prior_of(*[{"uniform": [1, 2]}] * 2), misfit)
    assert (draws[:, 0] > 1.5).mean() == pytest.approx(0.75, abs=0.04)


def test_without_evidence_each_kind_of_prior_comes_back():
    priors = [{"uniform": [1, 2]}, {"loguniform": [0.01, 1]}, {"triangular": [1, 2, 5]}, {"normal": [0.2, 0.3]}]
    draws = drawn(prior_of(*priors), lambda values: np.zeros(len(values)), generations=20)
    # K_OA is above zero, which cuts its normal prior off.
    exact = (
        stats.uniform(1, 1),
        stats.loguniform(0.01, 1),
        stats.triang(0.25, 1, 4),
        stats.truncnorm(-2 / 3, 9, 0.2, 0.3),
    )
    assert max(stats.kstest(column, own.cdf).statistic for column, own in zip(draws.T, exact, strict=True)) < 0.035


def test_a_power_of_the_likelihood_widens_as_its_root():
    prior = prior_of({"uniform": [1, 2]})
    sampler = Sampler(prior, 256, 1, np.array([0.5]), np.array([[1e-4]]))
    sampler.power = 1 / 25
    for _ in range(8):
        sampler.tell(((prior.values(sampler.ask())[:, 0] - 1.5) / 0.01) ** 2 / 2)
    assert prior.values(sampler.draws(2000)).std() == pytest.approx(0.05, rel=0.06)
