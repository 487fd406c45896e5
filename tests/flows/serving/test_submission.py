"""What is sent, and what a runner allows. No server is needed."""

import json
import random
import shutil
import zlib
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prefect.settings import PREFECT_API_URL, temporary_settings

from bsmsweep import InputError, open_cube, run_sweep
from bsmsweep.cli.cluster import _plain
from bsmsweep.flows.serving import attachments, deployments
from bsmsweep.flows.serving.policy import Policy, store_name
from bsmsweep.flows.serving.spec_types import spec_type_of
from bsmsweep.flows.serving.submission import prepare
from bsmsweep.schemas.documents import parse_document
from bsmsweep.schemas.files import Files
from bsmsweep.sweep.identity import identity_of
from tests.flows.serving.pods import LOOPBACK, free_port

EXAMPLES = Path(__file__).parents[3] / "examples"


def received(spec, files):
    """The plans that a runner makes of what was sent."""
    document = parse_document(spec.encode(), "spec")
    kind = spec_type_of(document)
    return kind.plans(kind.model.parse(document), Files(None, attachments.unpack(attachments.pack(files))), "")


@pytest.mark.parametrize("name", ["setpoints", "demo", "liu2016", "kinetic-uncertainty", "tune-pi", "tune-mpc"])
def test_the_runner_plans_the_same_runs(name):
    sent = prepare(str(EXAMPLES / f"{name}.yaml"), None, {})
    assert (sent.store, sent.files) == (f"{sent.name}.zarr", {})
    assert [*map(identity_of, received(sent.spec, sent.files))] == [*map(identity_of, sent.plans)]


def test_every_file_that_a_spec_names_is_sent(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    cli("influent generate --days 2 --count 2 --out data")
    first, second = sorted(path.as_posix() for path in Path("data").iterdir())
    shutil.copy(first, "warm.csv")
    shutil.copy(EXAMPLES / "ammonium.py", ".")
    # An MPC's files are only gathered here, and read on the runner.
    for name in ("a.json", "b.json", "noise.csv", "start.yaml", "unnamed.csv"):
        Path(name).write_text(name)
    Path("models.csv").write_text("name,controller.mpc.model\na,a.json\nb,b.json\nidentified,\n")
    controller = {"kind": "mpc", "sensors": "realistic", "noise": "noise.csv", "custom": {"file": "ammonium.py"}}
    base = {"controller": controller, "influent.warmup": "warm.csv", "protocol.start": "start.yaml"}
    axes = {"model": {"table": "models.csv"}, "influent": {"files": "data/*.csv"}}
    Path("all.json").write_text(json.dumps({"base": base, "axes": axes}))

    sent = prepare("all.json", None, {})
    named = {"a.json", "b.json", "noise.csv", "start.yaml", "models.csv", "warm.csv", "ammonium.py", first, second}
    assert sent.files.keys() == named | {"glob:data/*.csv"}
    assert identity_of(received(sent.spec, sent.files)[0]) == identity_of(sent.plans[0])
    Path("b.json").unlink()
    with pytest.raises(InputError, match=r"b\.json: cannot read"):
        prepare("all.json", None, {})


@given(st.dictionaries(st.text(), st.binary()))
def test_any_files_unpack_as_they_were(files):
    assert attachments.unpack(attachments.pack(files)) == files


def test_damaged_and_oversized_files_are_refused(monkeypatch):
    packed = attachments.pack({"a.csv": random.Random(1).randbytes(1 << 20)})
    swollen = attachments.pack({"a.csv": bytes(3 << 20)})
    monkeypatch.setattr(attachments, "LARGEST_MIB", 2)
    monkeypatch.setattr(attachments, "LARGEST_PACKED_MIB", 1)
    flipped = packed[:999] + bytes([packed[999] ^ 1]) + packed[1000:]
    for bad in (b"", packed[:-1], flipped, swollen, zlib.compress(b'{"a": 9}\nshort'), zlib.compress(b"[]\n")):
        with pytest.raises(InputError, match="damaged, or over 2 MiB"):
            attachments.unpack(bad)
    with pytest.raises(InputError, match="hold 3 MiB; the limit is 2 MiB"):
        attachments.pack({"a.csv": bytes(3 << 20)})
    with pytest.raises(InputError, match="when compressed; the limit is 1 MiB"):
        attachments.pack({"a.csv": packed})
    with pytest.raises(InputError, match="newer bsmsweep"):
        attachments.receive(None, attachments.Attachments(format=attachments.FORMAT + 1, parts=[]))


@pytest.mark.parametrize(
    "name", ["/a", "../a", "a/../../b", "~/a", "s3://other/a", "a.zarr/b", "a\\b", "a\n", ".", "a//b", "a/b/c/d/e", "*"]
)
def test_a_store_is_a_name_below_the_results(name):
    with pytest.raises(InputError, match="below the runner's results"):
        store_name(name)


def test_a_link_cannot_lead_a_store_out(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "team").symlink_to(tmp_path)
    service = Policy(results=str(tmp_path / "results"))
    assert service.store("Süd/run 1") == str(tmp_path / "results" / "Süd" / "run 1.zarr")
    with pytest.raises(InputError, match="a link leads it out"):
        service.store("team/a")


SEARCH = {"search": {"plant.q_return": {"linear": [15000, 20000]}}}


@pytest.mark.parametrize(
    "spec",
    [
        {"base": {"controller.kind": "custom"}},
        {"axes": {"a": {"cases": {"plain": {}, "own": {"controller": {"kind": "custom"}}}}}},
        {"axes": {"a": {"grid": {"controller.kind": ["pi", "custom"]}}}},
        {"axes": {"a": {"sample": {"n": 2, "factors": {"controller.kind": {"choice": ["pi", "mpc", "custom"]}}}}}},
        {"axes": {"a": {"table": "cases.csv"}}},
        SEARCH | {"strategy": {"controller": {"kind": "custom"}}},
        {"search": {"controller.kind": {"choice": ["pi", "custom"]}}},
        SEARCH | {"check": {"axes": {"a": {"grid": {"controller.kind": ["custom"]}}}}},
    ],
)
def test_code_is_refused_before_it_runs_wherever_a_spec_asks_for_it(spec, tmp_path):
    source = f"open({str(tmp_path / 'ran')!r}, 'w')\ndef control(m, p, memory, out):\n    out.kla_tank4 = 240.0\n"
    files = {"own.py": source.encode(), "cases.csv": b"name,Controller.Kind\na,pi\nb,custom\n"}
    base = {"controller.custom": {"file": "own.py", "outputs": ["kla_tank4"]}} | spec.get("base", {})
    plans = received(json.dumps(spec | {"base": base}), files)
    with pytest.raises(InputError, match="does not run submitted code"):
        Policy(results="results").check_code(plans)
    assert not (tmp_path / "ran").exists()
    Policy(results="results", allow_code=True).check_code(plans)


def test_without_a_server_both_commands_say_what_to_do(cli):
    for command in ("serve", f"submit {EXAMPLES}/setpoints.yaml"):
        assert "Set PREFECT_API_URL" in cli(command).err
        with temporary_settings({PREFECT_API_URL: f"http://me:hidden@{LOOPBACK}:{free_port()}/api"}):
            outcome = cli(command)
        assert (outcome.status, outcome.out) == (2, "")
        assert f"Cannot reach the Prefect server at http://{LOOPBACK}" in outcome.err
        assert "hidden" not in outcome.err


def test_a_summary_is_shown_as_plain_text():
    markdown = "# a\\_b\n\n| case | eqi |\n| --- | --: |\n| x \\| y | 7 |\n|  | 10.5 |\n\n    bsmsweep rank 'a\\_b'\n"
    assert _plain(markdown) == "a_b\n\ncase    eqi\nx | y     7\n       10.5\n\n    bsmsweep rank 'a\\_b'"


def test_a_runner_reuses_only_stores_below_its_results(tmp_path, monkeypatch):
    monkeypatch.setenv("BSMSWEEP_SERVICE", Policy(results=str(tmp_path), workers=1).model_dump_json())
    monkeypatch.setattr(deployments, "get_client", lambda **_: nullcontext())
    sent = prepare(str(EXAMPLES / "setpoints.yaml"), "new", {"protocol.days": 1}, ["old"])
    run_sweep(json.loads(sent.spec), tmp_path / "old.zarr", direct=True, progress=False)
    assert deployments.sweep.fn(sent.spec, sent.store, None, sent.reuse).is_completed()
    assert open_cube(tmp_path / "new.zarr").attrs["reused"] == 24
    assert deployments.sweep.fn(sent.spec, "other", None, ["../old"]).name == deployments.REFUSED
    with pytest.raises(InputError, match="--reuse is for sweeps"):
        prepare(str(EXAMPLES / "tune-pi.yaml"), None, {}, ["old"])
