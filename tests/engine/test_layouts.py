"""Other layouts, against closed forms, balances, BSM2's published steady state and another simulator."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import gamma

from benchmarks.engine.accuracy import random_layout
from bsmsweep import InputError, Scenario, advise, plot_oxygen_profile, simulate
from bsmsweep.schemas.signals import ASM1_STATES

CONSTANT = {
    "S_I": 30,
    "S_S": 69.5,
    "X_I": 51.2,
    "X_S": 202.32,
    "X_BH": 28.17,
    "S_NH": 31.56,
    "S_ND": 6.95,
    "X_ND": 10.59,
    "S_ALK": 7,
}
STEADY = {"controller.kind": "open_loop", "protocol.warmup_days": 0, "protocol.days": 1 / 24, "protocol.rules": 1}
STEP_FEED = {
    "tanks": 4,
    "kla": {"tank1": 0, "tank2": 240, "tank3": 0, "tank4": 200},
    "feed.tank3": 0.4,
    "q_internal": 0,
}
BARDENPHO = {"tanks": 4, "kla": {"tank1": 0, "tank2": 260, "tank3": 0, "tank4": 150}, "internal_from": "tank2"}
BARDENPHO |= {"volume": {"tank1": 1500, "tank2": 3500, "tank3": 1500, "tank4": 500}, "return_to.tank3": 0.2}


@pytest.fixture
def fed(tmp_path):
    """Series on a constant influent."""

    def run(values, flow=18446, **states):
        row = dict.fromkeys(ASM1_STATES, 0) | CONSTANT | states
        lines = [f"t,Q,{','.join(row)}", *(f"{day},{flow},{','.join(map(str, row.values()))}" for day in (0, 1))]
        (tmp_path / "constant.csv").write_text("\n".join(lines))
        result = simulate(STEADY | {"influent.source": str(tmp_path / "constant.csv")}, set=values, series=True)
        assert result.ok
        return result.series

    return run


def first(series):
    return {name: float(values[0]) for name, values in series.items()}


def clean_water(days):
    state = {"tanks": dict.fromkeys(ASM1_STATES, 0) | {"X_I": 100}, "settler_tss": 100}
    return {"protocol.start": state, "protocol.days": days, "solver.tolerance": 0.05, "influent.columns.X_BH.value": 0}


@pytest.mark.parametrize("tanks", [1, 3, 12])
def test_a_tracer_step_follows_the_gamma_distribution(fed, tanks):
    series = fed({"plant": {"tanks": tanks, "q_internal": 0, "q_return": 0}} | clean_water(1))
    expected = 30 * gamma.cdf(tanks * 18446 * series["time"] / 5999, tanks)
    np.testing.assert_allclose(series[f"s_i_tank{tanks}"], expected, atol=0.01)


def test_a_tracer_follows_the_matrix_exponential_of_any_routing(fed):
    plant = {"tanks": 6, "q_return": 15000, "q_internal": 40000, "internal_from": "tank4", "q_waste": 400}
    plant |= {"feed": {"tank3": 0.3, "tank5": 0.2}, "return_to": {"tank2": 0.4}, "internal_to": {"tank3": 0.25}}
    series = fed({"plant": plant} | clean_water(1))
    # Flows (to, from) among six tanks, the settler's layers 5 to 10, and the influent.
    F = np.zeros((13, 13))
    F[[0, 2, 4], 12], F[[0, 1], 11], F[[0, 2], 3] = 18446 * np.array([0.5, 0.3, 0.2]), [9000, 6000], [30000, 10000]
    for k in range(6):
        F[k + 1, k] = F[k].sum() - 40000 * (k == 3)
    F[range(7, 12), range(6, 11)] = 15400
    rates = (F - np.diag(F.sum(axis=1))) / np.array([5999 / 6] * 6 + [600] * 6 + [1])[:, None]
    expected = np.array([expm(rates * t)[:6, 12] * 30 for t in series["time"].values])
    np.testing.assert_allclose(np.transpose([series[f"s_i_tank{k}"] for k in range(1, 7)]), expected, atol=0.01)


def test_step_feed_thins_the_inert_solids_as_the_flows_say(fed):
    s = first(fed({"plant": STEP_FEED}))
    for tank, F in zip(range(1, 5), (0.6, 0.6, 1, 1), strict=True):
        assert s[f"x_i_tank{tank}"] == pytest.approx((s["x_i_underflow"] + F * 51.2) / (1 + F), rel=1e-5)


def one_tank(fed, age):
    loop = {"measurement": "sludge_age", "handle": "q_waste", "setpoint": age, "gain": -20, "integral_time": 1}
    values = {
        "plant.tanks": 1,
        "plant.volume.tank1": 9000,
        "controller.kind": "pi",
        "controller.loops.age": loop | {"max": 5000},
    }
    return first(fed(values, X_BH=0))


def test_one_tank_leaves_the_ammonium_and_substrate_of_the_growth_equations(fed):
    s = one_tank(fed, 10)
    assert s["s_nh_tank1"] == pytest.approx(0.5625, rel=1e-4)
    D, g = 0.1 + 0.3, 2 / 2.2 + 0.8 * 0.2 / 2.2 * s["s_no_tank1"] / (0.5 + s["s_no_tank1"])
    assert s["s_s_tank1"] == pytest.approx(10 * D / (4 * g - D), rel=1e-4)
    assert one_tank(fed, 2.7)["x_ba_tank1"] < 1e-3 < 1 < one_tank(fed, 3)["x_ba_tank1"]


def test_air_on_a_timer_relaxes_exponentially(fed):
    timetable = {"kla_tank1": {"cycle": {"minutes": 90, "on_percent": 40, "on": 50, "start_minute": 7}}}
    plant = {"tanks": 1, "q_return": 0, "q_internal": 0}
    series = fed({"plant": plant, "timetables": timetable} | clean_water(0.25))
    S_O, expected = 0.0, []
    for minute in range(361):
        expected += [S_O] * (minute % 15 == 0)
        KLa = 50 * ((minute - 7) % 90 < 36)
        k = KLa + 18446 / 5999
        S_O += (8 * KLa / k - S_O) * (1 - np.exp(-k / 1440))
    np.testing.assert_allclose(series["s_o_tank1"], expected, atol=0.003)


@pytest.mark.parametrize(
    "same",
    [
        {"plant.feed.tank3": 1e-12, "plant.internal_from": "tank5", "plant.bypass_above": 1e6},
        {"timetables.kla_tank3.cycle": {"minutes": 60, "on_percent": 100, "on": 240}, "plant.kla.tank3": 0},
    ],
)
def test_layouts_that_are_bsm1_give_bsm1(same):
    ours, bsm1 = simulate(set=same).metrics, simulate().metrics
    assert [ours[name] for name in ("eqi", "oci", "oc")] == pytest.approx(
        [bsm1[n] for n in ("eqi", "oci", "oc")], rel=1e-5
    )


def test_a_recycle_from_a_tank_to_itself_changes_nothing(fed):
    idle = first(fed({"plant": {"internal_from": "tank3", "internal_to.tank3": 1}}))
    assert idle["tn_effluent"] == pytest.approx(first(fed({"plant.q_internal": 0}))["tn_effluent"], rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_cod_nitrogen_and_inert_solids_balance_in_random_layouts(fed, seed):
    plant = random_layout(np.random.default_rng([seed, 17]))["plant"] | ({"bypass_above": 15000} if seed % 2 else {})
    s, p = first(fed({"plant": plant})), Scenario().with_values({"plant": plant}).plant
    tanks = [
        (V, {name: float(s[f"{name.lower()}_{tank}"]) for name in (*ASM1_STATES, "kla")})
        for V, tank in zip(p.volume.as_tuple(), p.tank_names, strict=True)
    ]

    def kept(name):
        leaving = s["q_effluent"] * s[f"{name}_effluent"] + s["q_waste"] * s[f"{name}_underflow"]
        return float(s["q_influent"] * s[f"{name}_influent"] - leaving)

    oxygen = sum(V * z["kla"] * (8 - z["S_O"]) for V, z in tanks) + kept("s_o")
    anoxic = sum(
        V * 3.2 * z["X_BH"] * z["S_S"] / (10 + z["S_S"]) * 0.2 / (0.2 + z["S_O"]) * z["S_NO"] / (0.5 + z["S_NO"])
        for V, z in tanks
    )
    gas = 0.33 / (2.86 * 0.67) * anoxic
    nitrified = gas - kept("s_no")
    assert kept("x_i") == pytest.approx(0, abs=1e-4 * 18446 * 51.2)
    assert kept("tn") - 0.06 * kept("x_i") == pytest.approx(gas, abs=1e-4 * 18446 * 54)
    cod = kept("cod") + 4e5 * sum(p.carbon.as_tuple())
    assert cod == pytest.approx(oxygen - 4.57 * nitrified + 2.86 * gas, rel=2e-4)


def test_bsm2s_activated_sludge_line_has_its_published_steady_state(fed):
    """From BSM2_steady_state.pdf of the Lund BSM2 package."""
    names = [f"tank{k}" for k in range(1, 6)]
    plant = {"volume": dict(zip(names, (1500, 1500, 3000, 3000, 3000), strict=True)), "carbon.tank1": 2}
    plant |= {"kla": dict(zip(names, (0, 0, 120, 120, 60), strict=True)), "temperature": 14.8581}
    plant |= {"q_internal": 61944, "q_return": 20648, "q_waste": 300}
    feed = (
        28.067,
        59.0473,
        49.3363,
        186.5845,
        26.6115,
        0.049484,
        0.34149,
        0.017547,
        0.11736,
        34.9215,
        5.5457,
        8.2683,
        7.6965,
    )
    s = fed({"plant": plant}, 20938.7791, **dict(zip(ASM1_STATES, feed, strict=True))).isel(time=0)
    published = {
        "s_s": (3.0503, 1.3412, 0.95531, 0.78055, 0.67336),
        "s_o": (0.0093422, 0.00010907, 0.46635, 1.4284, 1.3748),
        "s_no": (3.935, 2.2207, 5.5141, 8.4066, 9.1948),
        "s_nh": (6.8924, 7.2028, 3.4247, 0.69216, 0.15845),
        "x_bh": (2245.0634, 2245.3852, 2246.7994, 2245.6315, 2242.1274),
        "x_ba": (166.6699, 166.5512, 167.3077, 167.8339, 167.8482),
    }
    for name, values in published.items():
        assert [float(s[f"{name}_{tank}"]) for tank in names] == pytest.approx(values, rel=1e-3), name
    layers = (14.3255, 20.8756, 34.2948, 81.0276, *[423.2035] * 4, 3710.5517, 7348.2757)
    assert [float(s[f"tss_layer{j}"]) for j in range(1, 11)] == pytest.approx(layers, rel=1e-3)


@pytest.mark.long
@pytest.mark.usefixtures("bsm2_python")
@pytest.mark.parametrize("plant", [STEP_FEED, BARDENPHO], ids=["step feed", "bardenpho"])
def test_bsm2_pythons_units_wired_the_same_way_reach_the_same_steady_state(fed, plant):
    from bsm2_python.bsm2.asm1_bsm2 import ASM1Reactor
    from bsm2_python.bsm2.helpers_bsm2 import Combiner
    from bsm2_python.bsm2.init import asm1init_bsm1 as bsm1
    from bsm2_python.bsm2.init import settler1dinit_bsm2 as layers
    from bsm2_python.bsm2.settler1d_bsm2 import Settler

    def at(stream, flow):
        return np.array([*stream[:14], flow, *stream[15:]], float)

    p, combiner, step = Scenario().with_values({"plant": plant}).plant, Combiner(), 1 / 48
    # Starting near our answer saves months. Their settler does not, and the run is six sludge ages long.
    ours = first(fed({"plant": plant}))
    found = [[ours[f"{name.lower()}_{tank}"] for name in ASM1_STATES] for tank in p.tank_names]
    starts = [np.array([*states, *bsm1.YINIT3[13:]]) for states in found]
    tanks = [
        ASM1Reactor(KLa, V, start.copy(), bsm1.PAR1, 0, 4e5, tempmodel=False, activate=False)
        for KLa, V, start in zip(p.kla.as_tuple(), p.volume.as_tuple(), starts, strict=True)
    ]
    settler = Settler(
        layers.DIM,
        layers.LAYER,
        p.q_return,
        p.q_waste,
        layers.settlerinit.copy(),
        layers.SETTLERPAR,
        bsm1.PAR1,
        False,
        layers.MODELTYPE,
    )
    influent = np.array([*(CONSTANT.get(name, 0) for name in ASM1_STATES), 211.2675, 18446, 15, 0, 0, 0, 0, 0], float)
    out, returned = starts, at(bsm1.YINIT3, 0)
    shares = [[1 - sum(later), *later] for later in (p.feed.as_tuple(), p.return_to.as_tuple())]
    for turn in range(48 * 70):
        upstream = at(out[p.recycled_from - 1], p.q_internal)
        for k, tank in enumerate(tanks):
            inlet = combiner.output(
                upstream, at(influent, 18446 * shares[0][k]), at(returned, p.q_return * shares[1][k])
            )
            out[k] = tank.output(step, turn * step, inlet).copy()
            upstream = at(out[k], out[k][14] - p.q_internal * (k + 1 == p.recycled_from))
        returned = settler.output(step, turn * step, upstream)[0]
    np.testing.assert_allclose(found, np.array(out)[:, :13], rtol=1e-3, atol=1e-4)


def test_a_bypass_is_counted_in_the_effluent():
    storm = {"influent.source": "synthetic:storm", "protocol.rules": 1}  # which sums the samples of the series
    result = simulate(set=storm | {"plant.bypass_above": 30000}, series=True)
    s = result.series.isel(time=slice(672, 1344))
    assert result.metrics["q_bypass_mean"] == pytest.approx(float((s["q_influent"] - 30000).clip(0).mean()), rel=1e-5)
    for name in ("s_nh", "bod5", "tss"):
        load = float((s["q_effluent"] * s[f"{name}_effluent"]).sum() / s["q_effluent"].sum())
        assert result.metrics[f"{name}_mean"] == pytest.approx(load, rel=1e-5)
    assert result.metrics["eqi"] > 1.1 * simulate(set=storm).metrics["eqi"]


def test_poor_settling_lifts_the_blanket():
    good, poor = (simulate(set={"plant.settler.svi": svi, "influent.source": "synthetic:rain"}) for svi in (70, 220))
    assert (poor.scenario.plant.settler.v0, poor.scenario.plant.settler.r_h) == pytest.approx((187.2, 0.00061))
    assert poor.metrics["blanket_height_max"] > good.metrics["blanket_height_max"] + 1


def test_a_saved_state_belongs_to_its_number_of_tanks():
    state = simulate(set={"plant.tanks": 7}, series=True).end_state
    assert simulate(set={"plant.tanks": 7, "protocol.start": state}).ok
    with pytest.raises(InputError, match=r"has 7 values, and plant\.tanks is 5"):
        simulate(set={"protocol.start": state})


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"plant.tanks": 13}, "at most 12"),
        ({"plant.volume.tank6": 900}, "volume.tank6 is set, but plant.tanks is 5"),
        ({"plant.feed.tank1": 0.5}, "takes what the other tanks leave"),
        ({"plant.feed": {"tank2": 0.7, "tank3": 0.7}}, "add up to 1.4"),
        ({"plant.internal_from": "tank9"}, "tank1 to tank5"),
        ({"plant.internal_from": "tank2", "plant.internal_to.tank3": 0.5}, "lies after tank2"),
        ({"plant.tanks": 3, "controller.oxygen.measurement": "s_o_tank5"}, "s_o_tank5, but plant.tanks is 3"),
    ],
)
def test_an_impossible_layout_is_refused(values, words):
    with pytest.raises(InputError) as error:
        Scenario().with_values(values)
    assert words in str(error.value)


@pytest.mark.parametrize("tanks", [1, 2, 11])
def test_the_oxygen_profile_the_adviser_and_the_risks_follow_the_layout(tanks):
    result = simulate(set={"plant.tanks": tanks, "plant.q_waste": 650, "evaluation.risks": True}, series=True)
    assert 0 < result.metrics["risk_overall"] < 1
    assert len(plot_oxygen_profile(result).axes[0].get_xticks()) == tanks
    assert "wast" in str(advise(result)).lower()
