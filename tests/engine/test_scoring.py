"""Metrics against their definitions, worked out here from a run's own series."""

import numpy as np
import pytest

from bsmsweep import simulate


@pytest.fixture(scope="module")
def run():
    values = {"influent.source": "synthetic:storm", "plant.carbon.tank1": 1.5, "evaluation.prices.energy": 0.2}
    result = simulate(set=values, series=True)
    return result.metrics, result.series.isel(time=slice(672, 1344))


def test_operating_cost_and_its_parts(run):
    metrics, s = run
    fines = 0
    for name, a, b, c, limit in (("s_nh", 4, 12, 0.0027, 0.004), ("tn", 2.7, 8.1, 0.0014, 0.012)):
        C = s[f"{name}_effluent"] / 1000
        fines += float((s["q_effluent"] * (a * C + (limit < C) * (c + (b - a) * (C - limit)))).mean())
    energy = metrics["aeration_energy"] + metrics["pumping_energy"]
    assert metrics["carbon_addition"] == pytest.approx(600)
    assert metrics["effluent_fines"] == pytest.approx(fines, rel=1e-5)
    assert metrics["oc"] == pytest.approx(0.2 * energy + 0.5 * 600 + 0.3 * metrics["sludge_production"] + fines)
    parts = ("energy_cost", "carbon_cost", "sludge_cost", "effluent_fines")
    assert sum(metrics[name] for name in parts) == pytest.approx(metrics["oc"])


def test_percentiles_follow_hazen(run):
    metrics, s = run
    assert metrics["s_nh_p95"] == pytest.approx(np.percentile(s["s_nh_effluent"], 95, method="hazen"))


def test_inert_solids_and_water_balance_at_steady_state():
    s = simulate(set={"influent.source": "synthetic:constant", "plant.carbon.tank3": 5}, series=True).series
    assert (s["q_effluent"] + s["q_waste"] - 18451).max() < 0.01
    leaving = s["q_effluent"] * s["x_i_effluent"] + s["q_waste"] * s["x_i_underflow"]
    np.testing.assert_allclose(leaving, 18446 * 51.2, rtol=2e-4)
    np.testing.assert_allclose(s["s_i_effluent"], 30 * 18446 / 18451, rtol=1e-5)


def test_a_spell_under_way_at_the_first_sample_counts():
    metrics = simulate(set={"evaluation.limits.s_nh": 0}).metrics
    assert (metrics["s_nh_violation_count"], metrics["s_nh_violation_days"]) == pytest.approx((1, 7))
