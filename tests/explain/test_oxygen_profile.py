"""Uptake rates against the oxygen balance, and the profile against Olsson's findings."""

import math

import numpy as np
import pytest

from bsmsweep import InputError, plot_oxygen_profile, simulate
from bsmsweep.schemas.signals import EVERY_TANK

TANKS = EVERY_TANK[:5]

EVEN_AIR = {"controller.kind": "open_loop", **{f"plant.kla.tank{n}": 240 for n in (3, 4, 5)}}


def _scored(result):
    return result.series.sel(time=slice(7, 13.995))


def _saturation(T):
    """BSM2's fit, scaled to 8 g/m3 at 15 C."""

    def fit(x):
        return math.exp(87.4755 / x + 24.4526 * math.log(x))

    return 8 * fit((T + 273.15) / 100) / fit(2.8815)


@pytest.mark.parametrize(
    "values",
    [
        {"plant.temperature": 15},
        {"plant.temperature": 11, "kinetics.Y_H": 0.6, "kinetics.Y_A": 0.3, **EVEN_AIR},
        {"plant.temperature": 22, "influent.source": "synthetic:storm", "plant.kla.tank2": 60},
    ],
)
def test_uptake_closes_the_oxygen_balance_of_every_tank(values):
    result = simulate(set=values, series=True)
    s, T = _scored(result), values["plant.temperature"]
    flow = s.q_influent + s.q_internal + s.q_return
    carried_in = s.q_influent * s.s_o_influent + s.q_internal * s.s_o_tank5 + s.q_return * s.s_o_underflow
    totals = []
    for tank, volume in zip(TANKS, result.scenario.plant.volume.as_tuple(), strict=True):
        oxygen = s[f"s_o_{tank}"]
        transfer = volume * s[f"kla_{tank}"] * 1.024 ** (T - 15) * (_saturation(T) - oxygen)
        supplied = (transfer + carried_in - flow * oxygen).integrate("time") - volume * (oxygen[-1] - oxygen[0])
        used = volume * (s[f"uptake_carbon_{tank}"] + s[f"uptake_nitrogen_{tank}"]).integrate("time")
        totals.append((float(used), float(supplied)))
        carried_in = flow * oxygen
    used, supplied = np.transpose(totals)
    assert used == pytest.approx(supplied, rel=1e-3)


def test_a_higher_load_pushes_the_rise_towards_the_outlet():
    centres, curvatures, incomplete = [], [], []
    for load in (0.4, 0.6, 0.8, 1.0):
        result = simulate(
            set={**EVEN_AIR, "influent.source": "synthetic:constant", "influent.load_scale": load}, series=True
        )
        rises = np.diff([float(result.series[f"s_o_{tank}"][-1]) for tank in TANKS[1:]])
        centres.append(np.average([3, 4, 5], weights=rises))
        curvatures.append(result.metrics["oxygen_curvature_mean"])
        incomplete.append(result.metrics["late_rise_percent"])
    assert (np.diff(centres) > 0).all()
    assert curvatures[0] < 0 < curvatures[-1]
    assert (incomplete[0], incomplete[-1]) == (0, 100)


def test_the_estimate_from_oxygen_and_kla_is_close(default_run):
    s = _scored(default_run)
    true = sum(s[f"uptake_carbon_{tank}"] + s[f"uptake_nitrogen_{tank}"] for tank in TANKS[2:])
    estimate = sum(s[f"uptake_estimate_{tank}"] for tank in TANKS[2:])
    # What it misses is the oxygen that the flow carries through the three tanks.
    carried = (s.q_influent + s.q_internal + s.q_return) * (s.s_o_tank5 - s.s_o_tank2) / 1333
    assert float(estimate.mean() / true.mean()) == pytest.approx(1.03, abs=0.01)
    assert float(abs(estimate - carried - true).mean() / true.mean()) < 0.002


def test_metrics_summarise_the_series(default_run):
    s, metrics = _scored(default_run), default_run.metrics
    biomass = s.x_bh_tank5 + s.x_ba_tank5
    assert metrics["oxygen_slope_mean"] == pytest.approx(float((s.s_o_tank5 - s.s_o_tank4).mean()), abs=1e-5)
    assert metrics["scour_mean"] == pytest.approx(float((s.uptake_carbon_tank5 / biomass).mean()), rel=1e-5)
    assert metrics["snour_mean"] == pytest.approx(float(s.snour_tank5.mean()), rel=1e-5)
    assert metrics["incomplete_percent"] == pytest.approx(100 * float((s.s_nh_tank5 > 1).mean()))


def test_the_plot_draws_the_run(default_run, cli, tmp_path):
    shape = plot_oxygen_profile(default_run).axes[2]
    slope = next(line for line in shape.lines if "d43" in line.get_label())
    assert np.array_equal(slope.get_ydata(), _scored(default_run).oxygen_slope)
    assert cli("advise --plot", tmp_path / "profile.svg").status == 0
    assert "Synthetic influent" in (tmp_path / "profile.svg").read_text()
    with pytest.raises(InputError, match="series=True"):
        plot_oxygen_profile(simulate())
