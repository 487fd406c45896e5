import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsmsweep.schemas.tuning import Span, Tuning
from bsmsweep.tuning.optimiser import Optimiser
from bsmsweep.tuning.space import Dimension, Space

UNIT = [f"controller.custom.parameters.x{i}" for i in range(6)]


def search(spans, judge, objectives, generations, seed=1, population=24):
    optimiser, points = Optimiser(Space(Tuning.parse({"search": spans})), objectives, population, seed), []
    for _ in range(generations):
        asked = optimiser.ask(population)
        x = np.array([[point.get(path, 1.0) for path in spans] for point in asked])
        optimiser.tell(asked, *judge(x))
        points.append(x)
    return np.concatenate(points)[1:]


def zdt1(x):
    """Zitzler, Deb and Thiele (2000). Its front is f2 = 1 - sqrt(f1)."""
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))]), np.zeros(len(x))


def test_it_finds_a_known_front_that_random_search_misses():
    def distance(x):
        f1 = np.linspace(0, 1, 50)
        return np.linalg.norm(zdt1(x)[0][:, None] - np.column_stack([f1, 1 - np.sqrt(f1)]), axis=2).min(axis=0).mean()

    x = search({path: {"linear": [0, 1]} for path in UNIT}, zdt1, 2, 40)
    assert distance(x) < 0.05
    assert distance(np.random.default_rng(0).random(x.shape)) > 0.3
    assert len(np.unique(x, axis=0)) == len(x)


def test_it_finds_a_constrained_minimum_and_the_right_choice():
    def judge(x):  # the point nearest to the origin with x + y >= 1 is (0.5, 0.5)
        cost = x[:, 0] ** 2 + x[:, 1] ** 2 + (x[:, 2] != 7)
        return cost[:, None], np.maximum(1 - x[:, 0] - x[:, 1], 0)

    spans = {UNIT[0]: {"linear": [-2, 2]}, UNIT[1]: {"log": [0.01, 10]}, UNIT[2]: {"choice": [3, 9, 4, 7, 5, 8]}}
    x = search(spans, judge, 1, 30)
    cost, breach = judge(x)
    assert x[np.where(breach == 0, cost[:, 0], np.inf).argmin()] == pytest.approx([0.5, 0.5, 7], abs=0.06)


def test_the_seed_alone_decides_and_numpy_is_left_alone():
    spans = {path: {"linear": [0, 1]} for path in UNIT}
    np.random.seed(5)
    first = search(spans, zdt1, 2, 5)
    assert np.random.random() == np.random.RandomState(5).random()
    np.testing.assert_array_equal(first, search(spans, zdt1, 2, 5))
    assert not np.array_equal(first, search(spans, zdt1, 2, 5, seed=2))


@given(st.floats(1e-6, 1e6), st.floats(1.001, 1e4), st.floats(0, 1), st.sampled_from(["linear", "log"]))
def test_a_rounded_value_stays_in_range_and_near_its_share(low, ratio, share, kind):
    dimension = Dimension("controller.nitrate.gain", Span.parse({kind: [low, low * ratio]}))
    value = dimension.value(share)
    assert low <= value <= low * ratio
    assert dimension.share(value) == pytest.approx(share, abs=1e-3)


def test_whole_numbers_are_equally_likely():
    dimension = Dimension("controller.mpc.control_horizon", Span(linear=[1, 4]))
    values = [dimension.value(share) for share in (np.arange(400) + 0.5) / 400]
    assert {type(value) for value in values} == {int}
    assert np.bincount(values).tolist() == [0, 100, 100, 100, 100]
