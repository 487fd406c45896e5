"""Training data: random signals on handles, and the stored series as files."""

import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bsmsweep import InputError, Scenario, open_cube, run_sweep, simulate
from bsmsweep.query.export import stored_series
from bsmsweep.schemas.files import Files
from bsmsweep.simulation.prepare import job_for

SIGNALS = ["kla_tank4", "s_nh_tank5"]
RANDOM = {"min": 60, "max": 300, "minutes": 30}


def signal(target="kla_tank4", days=14, **random):
    scenario = Scenario().with_values({f"timetables.{target}.random": RANDOM | random, "protocol.days": days})
    return job_for(scenario, Files(".")).changes[target, ""]


def test_a_random_signal_is_held_and_uniform_and_reaches_the_plant():
    kla = simulate(set={"timetables.kla_tank4.random": RANDOM}, series=True).series["kla_tank4"].values[:-1]
    assert (kla[::2] == kla[1::2]).all()
    assert len(set(kla)) > 660
    assert np.quantile(kla, [0, 0.25, 0.5, 0.75, 1]) == pytest.approx([60, 120, 180, 240, 300], abs=12)
    assert abs(np.corrcoef(kla[:-2:2], kla[2::2])[0, 1]) < 0.12


def test_a_signal_depends_on_its_seed_and_handle_but_not_on_the_runs_length():
    first = signal().values
    assert np.array_equal(signal(days=30).values[: len(first)], first)
    for other in (signal(seed=1), signal("kla_tank3")):
        assert abs(np.corrcoef(first, other.values)[0, 1]) < 0.12


def test_a_binary_signal_with_holds_of_random_length():
    drawn = signal(binary=True, longest_minutes=35)
    assert set(drawn.values) == {60, 300}
    assert set(np.diff(drawn.seconds[1:]) / 60) == set(range(30, 36))
    assert drawn.seconds[-1] > 14 * 86400 - 35 * 60


@pytest.mark.parametrize(("wrong", "message"), [({"min": 400}, "at most max"), ({"longest_minutes": 5}, "at least")])
def test_an_impossible_signal_is_refused(wrong, message):
    with pytest.raises(InputError, match=f"timetables.kla_tank4.random: .*{message}"):
        signal(**wrong)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("series") / "data.zarr"
    cases = {
        "=week": {},
        "día": {"evaluation.start_day": 13},
        "fails": {"timetables.q_waste.cycle": {"minutes": 2, "on": 1e5}},
    }
    axes = {"case": {"cases": cases}, "seed": {"grid": {"timetables.kla_tank4.random.seed": [*range(5, 75)]}}}
    base = {"timetables.kla_tank4.random": RANDOM, "protocol": {"warmup_days": 0, "rules": 1}}
    cube = run_sweep({"base": base, "axes": axes, "series": SIGNALS}, store, direct=True, progress=False)
    assert (cube["status"] == 1).sum("seed").values.tolist() == [70, 70, 0]
    return store


def test_parquet_has_a_row_for_each_sample_of_each_ok_run(store, cli, tmp_path):
    assert cli("export", store, "--series", "--metric", "eqi", "--out", tmp_path / "s.parquet").status == 0
    table, held = pd.read_parquet(tmp_path / "s.parquet"), xr.open_zarr(store, group="series").load()
    expected = held.to_dataframe(["case", "seed", "time"]).dropna().reset_index()
    assert len(table) == 70 * (672 + 96)
    for name in expected:
        assert table[name].tolist() == expected[name].tolist()
    assert (table["timetables.kla_tank4.random.seed"] == table["seed"] + 5).all()
    assert table["eqi"].iloc[-1] == open_cube(store)["eqi"].sel(case="día", seed=69)


def test_arrays_follow_a_selection_and_can_be_mapped(store, tmp_path):
    cube, held = open_cube(store), xr.open_zarr(store, group="series")
    part = cube.sel(case="día", seed=[60, 3, 41, 17])
    limit = np.sort(part["eqi"].values)[2:].mean()
    part.bsm.export(tmp_path / "s.npy", series=True, where=f"eqi < {limit}")
    runs, seeds = np.load(tmp_path / "s.npy", mmap_mode="r"), part["seed"].values[part["eqi"].values < limit]
    assert runs["seed"].tolist() == seeds.tolist()
    assert runs["case"].tolist() == ["día"] * 3
    assert np.array_equal(runs["time"][2], held["time"])
    for name in SIGNALS:
        assert np.array_equal(runs[name], held[name].sel(case="día", seed=seeds), equal_nan=True)


@pytest.mark.parametrize("suffix", [".npy", ".parquet"])
def test_more_runs_take_no_more_memory(suffix, store, tmp_path, monkeypatch):
    def peak(name, runs):
        tracemalloc.start()
        try:
            cube.isel(seed=slice(runs)).bsm.export(tmp_path / (name + suffix), series=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    cube = open_cube(store)
    peak("whole", 70)
    monkeypatch.setattr(stored_series, "_VALUES_AT_ONCE", 20_000)
    assert peak("pieces", 70) < 1.5 * peak("few", 10)
    whole, pieces = (tmp_path / (name + suffix) for name in ("whole", "pieces"))
    if suffix == ".npy":
        assert pieces.read_bytes() == whole.read_bytes()
    else:
        assert pd.read_parquet(pieces).equals(pd.read_parquet(whole))


def test_what_cannot_be_exported_is_explained_and_leaves_no_file(store, cli, tmp_path):
    out = tmp_path / "out" / "s.npy"
    assert "must end in .parquet or .npy or .csv" in cli("export", store, "--series", "--out", tmp_path / "s.nc").err
    assert "No run that was chosen is ok" in cli("export", store, "--series", "--where", "case=fails").err
    assert "'=week" in cli("export", store, "--series", "--where", "seed=0").out
    damaged = shutil.copytree(store, tmp_path / "damaged.zarr")
    (damaged / "series" / "s_nh_tank5" / "c.0.0.0").write_bytes(b"torn")
    assert "missing or damaged" in cli("export", damaged, "--series", "--out", out).err
    assert not [*out.parent.iterdir()]
    run_sweep({"axes": {"a": {"grid": {"plant.q_waste": 385}}}}, tmp_path / "bare.zarr", direct=True, progress=False)
    assert "holds no time series" in cli("export", tmp_path / "bare.zarr", "--series").err
