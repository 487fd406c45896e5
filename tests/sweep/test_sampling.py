import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bsmsweep.schemas.axes import Distribution, Sample
from bsmsweep.sweep.axes.points import Sampled
from bsmsweep.sweep.axes.sampling import PAGE, UnitSample, quantiles


def sample(method, n, k=3, distribution=None, **more):
    factors = {f"x{i}": distribution or {"uniform": [0, 1]} for i in range(k)}
    return Sample.parse({"method": method, "n": n, "factors": factors, **more})


def unit(*arguments, **more):
    declared = sample(*arguments, **more)
    return UnitSample(declared).rows(0, declared.points)


@given(st.integers(1, 300) | st.just(PAGE + 77), st.integers(0, 2**63 - 1))
def test_a_latin_hypercube_has_one_point_in_each_stratum(n, seed):
    strata = np.sort(np.floor(unit("lhs", n, seed=seed) * n), axis=0)
    assert (strata == np.arange(n)[:, None]).all()


@pytest.mark.parametrize("method", ["lhs", "random"])
def test_factors_are_uniform_and_independent(method):
    points = unit(method, 20_000, k=6)
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 1e-3
    with_row = np.column_stack([points, np.arange(len(points))])
    assert np.abs(np.corrcoef(with_row.T) - np.eye(7)).max() < 4 / np.sqrt(len(points))


def test_small_latin_hypercubes_pair_their_strata_at_random():
    """Spearman's coefficient of two random orders of n things has mean 0 and variance 1 / (n - 1)."""
    found = [np.corrcoef(np.floor(unit("lhs", 10, k=2, seed=seed) * 10).T)[0, 1] for seed in range(300)]
    assert abs(np.mean(found)) < 0.06
    assert np.var(found) == pytest.approx(1 / 9, rel=0.25)


def test_draws_never_change():
    """Stores resume only while they do not."""
    np.testing.assert_allclose(
        unit("lhs", 4, k=1, seed=7).ravel(), [0.46571818, 0.6290857, 0.04112181, 0.80562332], atol=1e-8
    )


@pytest.mark.parametrize("method", ["lhs", "random", "sobol"])
def test_rows_are_the_same_in_any_order_of_asking(method):
    whole, drawn = unit(method, 2 * PAGE + 5), UnitSample(sample(method, 2 * PAGE + 5))
    for start, stop in ((2 * PAGE, 2 * PAGE + 5), (3, 9), (PAGE - 2, PAGE + 2)):
        assert (drawn.rows(start, stop) == whole[start:stop]).all()


@pytest.mark.parametrize("method", ["random", "sobol", "saltelli"])
def test_a_longer_sample_keeps_its_first_points(method):
    for short, long in ((8, 16), (10, 11), (100, PAGE + 1)):
        first = unit(method, short, seed=3)
        assert (unit(method, long, seed=3)[: len(first)] == first).all()


def test_sobol_points_are_scipys():
    assert (unit("sobol", 2 * PAGE, seed=5) == stats.qmc.Sobol(3, rng=5).random(2 * PAGE)).all()


@pytest.mark.parametrize(
    ("declared", "reference"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"loguniform": [0.1, 30]}, stats.loguniform(0.1, 30)),
        ({"triangular": [1, 2, 5]}, stats.triang(0.25, 1, 4)),
        ({"triangular": [1, 1, 5]}, stats.triang(0, 1, 4)),
        ({"normal": [3, 2]}, stats.norm(3, 2)),
        ({"normal": [3, 2], "min": 3}, stats.halfnorm(3, 2)),
    ],
)
def test_distributions_against_scipy(declared, reference):
    shares = np.linspace(0.001, 0.999, 41)
    np.testing.assert_allclose(quantiles(Distribution.parse(declared), shares), reference.ppf(shares), rtol=1e-9)


def test_whole_numbers_and_choices_are_equally_likely():
    factors = {"influent.generator.days": {"uniform": [7, 9]}, "controller.kind": {"choice": ["pi", "open_loop"]}}
    points = Sampled("a", Sample.parse({"n": 60, "factors": factors})).take(0, 60)
    assert sorted(point["influent.generator.days"] for point in points) == [7] * 20 + [8] * 20 + [9] * 20
    assert sum(point["controller.kind"] == "pi" for point in points) == 30


@pytest.mark.parametrize("second_order", [False, True])
def test_saltelli_rows_give_the_sobol_indices_of_a_sum(second_order):
    from SALib.analyze import sobol

    y = unit("saltelli", 256, second_order=second_order) @ [1, 2, 3]
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[0, 1]] * 3}
    found = sobol.analyze(problem, y, calc_second_order=second_order, num_resamples=2)
    np.testing.assert_allclose(found["ST"], np.array([1, 4, 9]) / 14, atol=0.02)


@pytest.mark.parametrize("distribution", [{"uniform": [0, 1]}, {"normal": [0, 1]}])
def test_morris_moves_one_factor_at_a_time_among_its_levels(distribution):
    points = Sampled("a", sample("morris", 20, distribution=distribution, levels=6)).take(0, 80)
    paths = np.array([list(point.values()) for point in points]).reshape(20, 4, 3)
    moved = np.diff(paths, axis=1) != 0
    assert (moved.sum(axis=1) == 1).all()
    assert (moved.sum(axis=2) == 1).all()
    assert len(np.unique(paths.round(9))) == 6
    assert np.abs(paths).max() < 1.5
