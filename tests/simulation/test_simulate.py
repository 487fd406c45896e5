import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bsmsweep import InputError, simulate

HEADER = "t,Q,S_I,S_S,X_I,X_S,X_BH,S_NH,S_ND,X_ND,S_ALK\n"


def write_influent(path, days, per_day=24):
    t = np.arange(days * per_day) / per_day
    flow = 18000 + 6000 * np.sin(2 * np.pi * t)
    path.write_text(HEADER + "".join(f"{a},{q},30,70,50,200,28,32,7,10,7\n" for a, q in zip(t, flow, strict=True)))
    return str(path)


def test_json_is_one_flat_object_and_the_notes_say_how_it_was_made(cli):
    outcome = cli("simulate --json --set controller.oxygen.setpoint=1.5")
    assert outcome.status == 0
    assert all(isinstance(value, int | float) for value in outcome.json.values())
    assert outcome.json["eqi"] == simulate(set={"controller.oxygen.setpoint": 1.5}).metrics["eqi"]
    assert outcome.json["synthetic_influent"] is True
    for words in ("synthetic", "PI control with ideal sensors", "14 d of warm-up", "Days 7 to 14", "2008 edition"):
        assert words in outcome.err


def test_exit_statuses(cli, tmp_path):
    failed = cli("simulate --json --set plant.carbon.tank1=60")
    assert (failed.status, failed.json["eqi"]) == (1, None)
    assert "unphysical" in failed.err
    (tmp_path / "bad.yaml").write_text("kinetics: {mu_A: -1}")
    bad = cli("simulate", tmp_path / "bad.yaml")
    assert (bad.status, bad.out) == (2, "")
    assert "bad.yaml: kinetics.mu_A: -1" in bad.err


def test_files_are_relative_to_the_scenario_but_settings_to_the_shell(cli, tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    write_influent(tmp_path / "study" / "flow.csv", 2)
    write_influent(tmp_path / "other.csv", 3)
    (tmp_path / "study" / "one.yaml").write_text("influent: {source: flow.csv}")
    monkeypatch.chdir(tmp_path)
    assert "flow.csv covers 2 d, so it is repeated" in cli("simulate study/one.yaml").err
    assert "other.csv covers 3 d" in cli("simulate study/one.yaml --set influent.source=other.csv").err


def test_a_short_file_repeats_as_if_it_were_written_out(tmp_path):
    window = {"evaluation.end_day": 13}  # the last row of a file that does not repeat is held
    short, long = (simulate(window, set={"influent.source": write_influent(tmp_path / f"{n}.csv", n)}) for n in (1, 14))
    assert short.metrics["eqi"] == pytest.approx(long.metrics["eqi"], rel=1e-4)


def test_rows_between_samples_are_followed(tmp_path):
    """A pulse of ammonium that lies wholly between two 15-minute samples."""
    rows = [(0, 0), (1.001, 0), (1.004, 10000), (1.007, 0), (2, 0), (3, 0), (4, 0)]
    text = "".join(f"{t},18446,{30 + extra},70,50,200,28,32,7,10,7\n" for t, extra in rows)
    (tmp_path / "pulse.csv").write_text(HEADER + text)
    values = {"influent.source": str(tmp_path / "pulse.csv"), "influent.warmup": "synthetic:constant"}
    series = simulate(set=values | {"protocol.days": 4}, series=True).series
    assert float((series["s_i_effluent"] - 30).sum()) / 96 == pytest.approx(10000 * 0.003, rel=0.01)


def test_a_saved_state_carries_a_run_on(cli, tmp_path):
    state = tmp_path / "state.json"
    assert cli("simulate --set protocol.warmup_days=0 --save-state", state).status == 0
    carried, whole = simulate(set={"protocol.start": str(state)}), simulate()
    assert carried.metrics["eqi"] == pytest.approx(whole.metrics["eqi"], rel=1e-4)
    assert "the given start state, then 14 d" in carried.notes[-1]


def test_a_start_state_a_length_and_a_window():
    tanks = dict.fromkeys(("S_I", "S_S", "X_I", "X_S", "X_P", "S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK"), 5)
    scenario = {
        "protocol": {"start": {"tanks": tanks | {"X_BH": 500, "X_BA": 50}, "settler_tss": 10}, "days": 150},
        "evaluation": {"start_day": 149, "end_day": 150},
        "influent.source": "synthetic:constant",
        "controller.kind": "open_loop",
    }
    result = simulate(scenario, series=True)
    assert result.series["x_bh_tank3"][0] == 500
    assert result.metrics["s_nh_mean"] == pytest.approx(1.7333, rel=1e-3)  # the published steady state


def test_series_files_have_names_and_units(cli, tmp_path):
    assert cli("simulate --series", tmp_path / "run.csv").status == 0
    table = pd.read_csv(tmp_path / "run.csv")
    assert len(table) == 14 * 96 + 1
    assert table["s_o_tank5 (g O2/m3)"].mean() == pytest.approx(2, abs=0.01)


def test_compared_runs_see_the_same_noise_and_another_seed_does_not():
    def noise(**values):
        values = {"controller": {"sensors": "realistic", **values}}
        return np.diff(simulate(values, series=True).series["nitrate_output"])

    assert np.corrcoef(noise(), noise(oxygen={"enabled": False}))[0, 1] > 0.7
    assert abs(np.corrcoef(noise(), noise(noise=2))[0, 1]) < 0.2


def test_a_noise_file_must_cover_every_sensor(tmp_path):
    (tmp_path / "noise.csv").write_text("t,n1\n0,0.5\n7,-1\n14,0.5\n")
    with pytest.raises(InputError, match=r"s_no_tank2.noise_column is 2.*1 to 1"):
        simulate(set={"controller.sensors": "realistic", "controller.noise": str(tmp_path / "noise.csv")})


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "pydantic", "numba"}), (["simulate"], {"prefect", "dask", "zarr", "xarray", "pandas"})],
)
def test_commands_import_only_what_they_need(arguments, unwanted):
    code = f"import sys; from bsmsweep.cli.app import run; run({arguments}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "bsmsweep.cli.app" in modules
    assert unwanted.isdisjoint(modules)


def test_examples_are_copied_but_never_over_a_changed_file(cli, tmp_path):
    assert cli("examples", tmp_path).status == 0
    (tmp_path / "demo.yaml").write_text("mine")
    assert cli("examples", tmp_path).status == 2
    assert (tmp_path / "demo.yaml").read_text() == "mine"
