import json
import shlex
from pathlib import Path

import pytest
import xarray as xr

from bsmsweep import open_cube
from bsmsweep.flows.sweep import plan_sweep
from bsmsweep.flows.tuning import plan_tuning

EXAMPLES = Path(__file__).parents[2] / "examples"
OXYGEN = "controller.oxygen.setpoint"


@pytest.fixture
def write(spec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(**fields):
        Path("t.yaml").write_text(json.dumps(spec | fields))
        return "t.yaml"

    return call


@pytest.mark.long
def test_the_flow_on_prefect_and_dask_gives_what_a_direct_search_does(cli, write, tuned):
    outcome = cli("tune --json --workers 2", write())
    assert outcome.status == 0, outcome.err
    facts = outcome.json
    xr.testing.assert_equal(open_cube("t.zarr"), tuned.cube)
    assert (facts["runs"], facts["solved_now"], facts["synthetic_influent"]) == (120, 120, True)
    assert (facts["recommended"]["settings"], facts["check"]["outcome"]) == (tuned.settings, tuned.check.outcome)
    assert cli("simulate", facts["recommended"]["file"]).status == 0
    assert cli("tune --json --direct t.yaml").json == facts | {"solved_now": 0}


def test_the_commands_that_it_suggests_work_and_give_its_front(cli, write):
    weather = {"cases": {"dry day": {}, "flat": {"influent.source": "synthetic:constant"}}}
    spec = write(axes={"weather": weather}, weights={"dry day": 3, "flat": 1}, reduce="cvar50", sludge_loss=15,
                 constraints=["worst(s_nh_p95) <= 1.5 * baseline"], generations=2)  # fmt: skip
    text = cli("tune --direct", spec).out
    assert "synthetic" in text
    simulate, rank = (shlex.split(line)[1:] for line in text.partition("Next:\n")[2].splitlines())
    assert cli("", *simulate).status == 0
    front = cli("tune --direct --json", spec).json["front"]
    assert [row["trial"] for row in cli("", *rank, "--top", 0, "--json").json] == [row["trial"] for row in front]


@pytest.mark.parametrize(
    "command",
    ["rank {} --pareto", "status {}", "export {} --out runs.csv", "sensitivity {}", "replay {} best", "report {}"],
)
def test_query_commands_work_on_a_tuning_store(cli, tuned, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    outcome = cli(command.format(tuned.cube.attrs["store"]))
    assert outcome.status == 0, outcome.err


def test_constraints_that_nothing_meets_give_no_scenario(cli, write):
    outcome = cli("tune --direct", write(constraints=["eqi < 100"], generations=1))
    assert outcome.status == 1
    assert "none meets the constraints" in outcome.out
    assert "The nearest is trial" in outcome.out
    assert not Path("t-recommended.yaml").exists()


def test_set_changes_the_search(write):
    settings = {f"search.{OXYGEN}": {"log": [1, 2]}, "search.plant.kla.tank3": None, "generations": 7, "check.n": 5}
    tuning = plan_tuning(write(), settings | {"base.controller.nitrate.setpoint": 2}).study
    assert list(tuning.search) == [OXYGEN, "controller.nitrate.setpoint"]
    assert (tuning.search[OXYGEN].log, tuning.generations, tuning.check.n) == ([1, 2], 7, 5)
    assert tuning.base.controller.nitrate.setpoint == 2


@pytest.mark.parametrize(
    ("fields", "arguments", "message"),
    [
        ({"search": {}}, "", "t.yaml: search:"),
        ({"search": {OXYGEN: [1, 3]}}, "", "could be a range or a choice"),
        ({"search": {OXYGEN: 2}}, "", "move a fixed value to `strategy:`"),
        ({"search": {OXYGEN: {"uniform": [1, 3]}}}, "", "Write {linear: [low, high]}"),
        ({"search": {OXYGEN: {"liner": [1, 3]}}}, "", "Write {linear: [low, high]}"),
        ({"search": {OXYGEN: {"linear": [3, 1]}}}, "", "the values must rise"),
        ({"search": {OXYGEN: {"log": [0, 1]}}}, "", "above 0"),
        ({"search": {OXYGEN: {"choice": [1, 1.0]}}}, "", "listed twice"),
        ({"search": {OXYGEN: {"linear": [-1, 3]}}}, "", "-1.0 is out of range"),
        ({"search": {"controller.oxygen.setpiont": {"linear": [1, 3]}}}, "", "Did you mean 'setpoint'?"),
        ({"search": {"controller.mpc.control_horizon": {"linear": [1, 2.5]}}}, "", "takes whole numbers"),
        ({"search": {"kinetics.mu_A": {"linear": [0.4, 1]}}}, "", "both set kinetics.mu_A"),
        ({"strategy": {"evaluation.prices.energy": 0}}, "", "Put this under `base:`"),
        (
            {"objectives": ["eqi", "ocii"]},
            "",
            "t.yaml: objectives: This cube has no metric 'ocii'. Did you mean 'oci'?",
        ),
        ({"constraints": ["s_nh_violation < 5"]}, "", "t.yaml: constraints:"),
        ({"constraints": ["eqi == 5"]}, "", "by <, <=, > or >="),
        ({"constraints": ["kinetics < 2"]}, "", "compares a metric"),
        ({"constraints": ["eqi < basline"]}, "", "must be a number, `baseline`"),
        ({"reduce": "regret"}, "", "cannot steer a search"),
        ({"weights": {"rain": 2}}, "", "t.yaml: weights:"),
        ({"population": 2000, "generations": 2000}, "", "the limit is 100,000"),
        ({"check": {"axes": {"weather": {"files": "missing.csv"}}}}, "", "missing.csv"),
        ({"check": {"axes": {"a": {"grid": {OXYGEN: [1]}}}}}, "", "which the recommendation sets"),
        ({"check": {"axes": {"kinetcs": None}}}, "", "Did you mean 'kinetics'?"),
        ({}, f"--set {OXYGEN}=1", f"--set base.{OXYGEN}="),
        ({}, "--out t.yaml", "this is the spec"),
        ({}, "--out best.csv", "must end in .yaml"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, write, fields, arguments, message):
    outcome = cli(f"tune --direct {arguments}", write(**fields))
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["t.yaml"]


def test_a_dry_run_writes_nothing(cli, write):
    assert cli("tune --dry-run --json", write()).json["runs"] == 120
    assert [path.name for path in Path().iterdir()] == ["t.yaml"]


def test_the_examples_have_the_baselines_that_they_name():
    paper = plan_sweep(EXAMPLES / "liu2016.yaml")
    assert plan_tuning(EXAMPLES / "tune-mpc.yaml").base.model_dump() == paper.scenario([2]).model_dump()
    pi = plan_tuning(EXAMPLES / "tune-pi.yaml").study
    assert pi.base == type(pi.base)()
    assert [path for path in (*pi.search, *pi.strategy) if not path.startswith("controller.")] == ["plant.q_return"]
