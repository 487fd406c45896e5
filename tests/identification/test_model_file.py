"""`bsmsweep identify`, and the file that it writes."""

import json

import pytest

from bsmsweep import InputError, Scenario, simulate
from bsmsweep.schemas.files import Files
from bsmsweep.simulation.models import model_for

VERSION_1 = {
    "format": "bsmsweep-model",
    "version": 1,
    "sample_minutes": 15,
    "inputs": ["oxygen_setpoint", "q_waste", "nitrate_setpoint"],
    "u0": [2, 385, 1],
    "outputs": ["s_no_effluent", "s_nh_effluent"],
    "y0": [13, 0.7],
    "loops": {"nitrate_setpoint": "s_no_tank2 by q_internal"},
    "A": [[0.5]],
    "B": [[1, 2, 3]],
    "C": [[4], [5]],
}


def read(changes):
    scenario = Scenario().with_values({"controller.kind": "mpc", "controller.mpc.model": "m.json"})
    return model_for(scenario, Files(contents={"m.json": json.dumps(VERSION_1 | changes).encode()}))


def test_signals_are_matched_by_name():
    model = read({})
    assert (model.u0.tolist(), model.B.tolist()) == ([1, 2], [[3, 1]])
    assert (model.y0.tolist(), model.C.tolist()) == ([0.7, 13], [[5], [4]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": None}, "it must be 'bsmsweep-model'"),
        ({"version": 3, "D": []}, "version 3, and this bsmsweep reads up to 2"),
        ({"sample_minutes": 5}, "sample_minutes is 5, but controller.mpc.sample_minutes is 15"),
        ({"outputs": ["s_no_effluent", "tn_effluent"]}, "the MPC needs s_nh_effluent"),
        ({"u0": [2, 385]}, "u0 must have one number for each"),
        ({"loops": {"nitrate_setpoint": "s_no_tank2 by carbon_tank1"}}, "this scenario's holds s_no_tank2 by q_int"),
        ({"B": [[1, 2]]}, "B must have 1 rows of 3 numbers"),
        ({"A": [[1.01]]}, "eigenvalue of size 1.01"),
        ({"A": [["fast"]]}, "A.0.0: 'fast' is not allowed"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(changes, message):
    with pytest.raises(InputError, match=f"m.json: .*{message}"):
        read(changes)


def test_a_saved_model_gives_the_run_that_an_identified_one_does(cli, tmp_path):
    model, chart = tmp_path / "models/m.json", tmp_path / "fit.svg"
    outcome = cli("identify --json --set controller.mpc.identification.max_order=4 --out", model, "--plot", chart)
    held_back = {
        order: sum(fit["validation"] for fit in fits.values()) for order, fits in outcome.json["orders"].items()
    }
    assert str(outcome.json["order"]) == max(held_back, key=held_back.get)
    assert "synthetic" in outcome.err
    assert "held-back" in chart.read_text()
    identified = simulate(set={"controller.kind": "mpc", "controller.mpc.identification.max_order": 4})
    assert simulate(set={"controller.kind": "mpc", "controller.mpc.model": str(model)}).metrics == identified.metrics


def test_a_poor_fit_is_pointed_out_and_an_older_model_replaced(cli, tmp_path):
    (model := tmp_path / "m.json").write_text(json.dumps(VERSION_1))
    outcome = cli("identify --set controller.mpc.identification.order=1 --out", model)
    assert (outcome.status, "poorly" in outcome.err) == (0, True)
    assert "fit" in json.loads(model.read_text())


def test_no_other_file_is_overwritten(cli, tmp_path):
    (spec := tmp_path / "plant.yaml").write_text("plant: {q_waste: 300}")
    outcome = cli("identify", spec, "--out", spec)
    assert (outcome.status, spec.read_text()) == (2, "plant: {q_waste: 300}")
