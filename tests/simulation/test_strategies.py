"""Each strategy in examples/strategies does what its first line says."""

from pathlib import Path

import numpy as np
import pytest

from bsmsweep import simulate

STRATEGIES = Path(__file__).parents[2] / "examples" / "strategies"


@pytest.fixture(params=["ideal", "realistic"])
def run(request):
    """The metrics and scored series of a strategy, or of the default PI."""

    def call(name=None, values=None):
        values = {"controller.sensors": request.param} | (values or {})
        result = simulate(name and STRATEGIES / f"{name}.yaml", set=values, series=True)
        assert result.ok
        return result.metrics, result.series.sel(time=slice(7, 13.999))

    return call


def test_oxygen_is_held_in_all_three_tanks(run):
    (metrics, series), (default, uncontrolled) = run("oxygen-three-tanks"), run()
    for tank in ("s_o_tank3", "s_o_tank4"):
        assert abs(series[tank] - 2).mean() < 0.2 * abs(uncontrolled[tank] - 2).mean()
    assert abs(series["s_o_tank5"] - 2).mean() < 1.1 * abs(uncontrolled["s_o_tank5"] - 2).mean()
    assert metrics["aeration_energy"] < default["aeration_energy"]


def test_the_cascade_gives_air_when_there_is_ammonium(run):
    (metrics, series), (default, _) = run("ammonium-cascade"), run()
    wanted, ammonium = series["ammonium_output"], series["s_nh_tank5"]
    assert (wanted.min(), wanted.max()) == pytest.approx((0.5, 3))
    assert wanted[ammonium > 4].mean() > 2.9
    assert wanted[ammonium < 0.6].mean() < 1
    for loop, tank in (("oxygen3", 3), ("oxygen4", 4), ("oxygen", 5)):
        np.testing.assert_array_equal(series[f"{loop}_setpoint"], wanted)
        # Over two hours, because the ammonium sensor's noise is in the set point, and is not to be followed.
        error = (series[f"s_o_tank{tank}"] - wanted).coarsen(time=8).mean()
        assert abs(error).mean() < 0.1 * (3 - 0.5)
    assert metrics["eqi"] < 0.98 * default["eqi"]
    assert metrics["oci"] < default["oci"]
    assert metrics["s_nh_violation_percent"] < default["s_nh_violation_percent"]


def test_carbon_holds_nitrate_better_than_a_steady_dose_of_as_much(run):
    metrics, series = run("nitrate-by-carbon")
    steady = {"controller.nitrate.enabled": False, "plant.carbon.tank1": float(series["carbon_tank1"].mean())}
    _, dosed = run(None, steady)
    assert series["q_internal"].values == pytest.approx(55338)
    assert series["s_no_tank2"].mean() == pytest.approx(1, abs=0.1)
    assert abs(series["s_no_tank2"] - 1).mean() < 0.4 * abs(dosed["s_no_tank2"] - 1).mean()
    assert metrics["tn_violation_percent"] == 0 < run()[0]["tn_violation_percent"]


@pytest.mark.parametrize("days", [6, 9, 12])
def test_wastage_holds_the_sludge_age(run, days):
    _, series = run("sludge-age", {"controller.loops.age.setpoint": days})
    held = sum(volume * series[f"tss_tank{i}"] for i, volume in enumerate((1000, 1000, 1333, 1333, 1333), 1))
    leaving = series["q_waste"] * series["tss_underflow"] + series["q_effluent"] * series["tss_effluent"]
    assert held.mean() / leaving.mean() == pytest.approx(days, rel=0.02)
    assert series["q_waste"].std() < 0.12 * series["q_waste"].mean()


def test_total_air_is_split_as_stated_and_holds_tank_4(run):
    metrics, series = run("total-air")
    np.testing.assert_allclose(series["kla_tank3"], series["kla_tank4"], rtol=1e-5)
    np.testing.assert_allclose(series["kla_tank5"], series["kla_tank4"] * 0.3 / 0.35, rtol=1e-4)
    assert abs(series["s_o_tank4"] - 2).mean() < 0.08
    assert metrics["oxygen_iae"] < run("total-air", {"controller.oxygen.feedforward.gain": 0})[0]["oxygen_iae"]


def test_the_feedforward_of_bsm1_is_ours_with_the_documented_gain():
    K_ff, s = 1.2, 1.0
    loop = {"gain": 0, "integral_time": None, "feedforward": {"gain": 3 * K_ff * s / (s + 1), "reference": 18446}}
    series = simulate({"controller": {"nitrate": loop}}, series=True).series
    published = 18500 + K_ff * s / (s + 1) * (3 * series["q_influent"] - 55338)
    np.testing.assert_allclose(series["nitrate_output"], published.clip(0, 92230), atol=0.1)
