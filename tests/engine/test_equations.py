"""The kernel's equations as plain Python, against conservation laws and hand-worked values."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsmsweep.engine.kernel import asm1, temperature
from bsmsweep.engine.kernel.instruments import clipping_bend, lag_weights
from bsmsweep.engine.kernel.memory_map import STATE_NAMES
from bsmsweep.engine.reference.equations import oxygen_saturation, petersen_matrix
from bsmsweep.schemas.plant import Kinetics
from bsmsweep.schemas.signals import ASM1_STATES, COMPOSITES

yields = st.builds(
    Kinetics,
    Y_H=st.floats(0.3, 0.9),
    Y_A=st.floats(0.05, 1.0),
    f_P=st.floats(0, 0.3),
    i_XB=st.floats(0.02, 0.15),
    i_XP=st.floats(0.01, 0.1),
)


def stoichiometry(k, process):
    nu = SimpleNamespace()
    asm1.set_yields(nu, k)
    rates = asm1.conversion_rates(asm1.Processes(*np.eye(len(asm1.Processes._fields))[process]), k, nu)
    return SimpleNamespace(**dict(zip(STATE_NAMES, map(float, rates), strict=True)))


@given(yields)
def test_each_process_conserves_cod_nitrogen_and_charge(k):
    for process in range(8):
        r = stoichiometry(k, process)
        gas = -r.S_NO if process == 1 else 0.0  # denitrification makes N2, which ASM1 does not follow
        assert asm1.cod(r) - r.S_O - 4.57 * r.S_NO - (4.57 - 2.86) * gas == pytest.approx(0, abs=1e-12)
        assert asm1.tkn(r, k) + r.S_NO + gas == pytest.approx(0, abs=1e-12)
        assert pytest.approx(0, abs=1e-12) == (r.S_NH - r.S_NO) / 14 - r.S_ALK


@given(yields)
def test_kernel_and_reference_have_one_stoichiometry(k):
    ours = [[getattr(stoichiometry(k, process), name) for name in ASM1_STATES] for process in range(8)]
    np.testing.assert_allclose(ours, petersen_matrix(k), atol=1e-12)


@pytest.mark.parametrize(
    ("state", "tss", "cod", "bod5", "tkn", "tn"),
    [
        ("S_I", 0, 1, 0, 0, 0),
        ("S_S", 0, 1, 0.25, 0, 0),
        ("X_I", 0.75, 1, 0, 0.06, 0.06),
        ("X_S", 0.75, 1, 0.25, 0, 0),
        ("X_BH", 0.75, 1, 0.23, 0.08, 0.08),
        ("X_BA", 0.75, 1, 0.23, 0.08, 0.08),
        ("X_P", 0.75, 1, 0, 0.06, 0.06),
        ("S_O", 0, 0, 0, 0, 0),
        ("S_NO", 0, 0, 0, 0, 1),
        ("S_NH", 0, 0, 0, 1, 1),
        ("S_ND", 0, 0, 0, 1, 1),
        ("X_ND", 0, 0, 0, 1, 1),
        ("S_ALK", 0, 0, 0, 0, 0),
    ],
)
def test_each_composite_of_each_state_alone(state, tss, cod, bod5, tkn, tn):
    z = SimpleNamespace(**{name: float(name == state) for name in STATE_NAMES})
    plant = SimpleNamespace(tss_per_cod=0.75, kinetics=Kinetics())
    found = {name: asm1.composite(index, z, plant, False) for index, name in enumerate(COMPOSITES)}
    assert found == pytest.approx({"tss": tss, "cod": cod, "bod5": bod5, "tkn": tkn, "tn": tn})
    assert asm1.composite(2, z, plant, True) == pytest.approx(bod5 * 0.65 / 0.25)


def test_damping_is_the_slope_of_uptake():
    k, nu = Kinetics(), SimpleNamespace()
    asm1.set_yields(nu, k)
    z = dict.fromkeys(STATE_NAMES, 1.0) | {"X_BH": 2500.0, "X_BA": 150.0, "X_S": 0.0, "S_O": 0.3}
    damping = asm1.damping(asm1.processes(SimpleNamespace(**z), k), k, nu)

    def rate(i, change):
        moved = SimpleNamespace(**z | {STATE_NAMES[i]: z[STATE_NAMES[i]] + change})
        return asm1.conversion_rates(asm1.processes(moved, k), k, nu)[i]

    assert damping == pytest.approx([(rate(i, -1e-6) - rate(i, 1e-6)) / 2e-6 for i in range(4)], rel=1e-6)


def test_rates_at_ten_degrees_are_those_of_bsm2():
    k = SimpleNamespace(**vars(Kinetics()))
    temperature.correct_rates(k, 10.0)
    assert (k.mu_H, k.b_H, k.mu_A, k.b_A, k.k_h, k.k_a) == pytest.approx((3, 0.2, 0.3, 0.03, 2.5, 0.04))


@pytest.mark.parametrize("T", [0.0, 8.0, 15.0, 25.0, 45.0])
def test_oxygen_saturation_follows_the_published_formula(T):
    assert 8 * temperature.saturation_factor(T) == pytest.approx(oxygen_saturation(T), rel=1e-7)


@given(st.floats(0.01, 50))
def test_a_lag_trails_a_ramp_by_its_time_constant_at_any_step(z):
    first, last = lag_weights(z)
    x = -1.0  # the input is t, in time constants
    assert x + first * (0 - x) + last * (z - x) == pytest.approx(z - 1)


@given(st.floats(-3, 4), st.floats(-1, 1))
def test_the_bend_makes_the_trapezoid_exact_for_a_clipped_line(a, change):
    exact = np.clip(a + change * (np.arange(20000) + 0.5) / 20000, 0, 1).mean()
    trapezoid = np.clip([a, a + change], 0, 1).mean()
    if abs(change) > 1e-6:
        assert trapezoid + clipping_bend(a, a + change, 0.0, 1.0) == pytest.approx(exact, abs=1e-7)
