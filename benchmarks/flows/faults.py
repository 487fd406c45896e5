"""Break sweeps and searches with real processes on loopback, resume them, and compare with undisturbed ones.

    python -m benchmarks.flows.faults [--faults 300] [--seed 1]

Exits with 1 unless every resumed cube is identical, and no command exited with 0 while work was missing. This file
kills Dask's processes, damages chunks and fills the disk; `trials` has the other faults. The tests run one of each.
"""

import argparse
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import xarray as xr

from benchmarks.flows import trials
from benchmarks.flows.processes import PATIENCE, Cluster, Relay, end, wait_for
from bsmsweep import run_sweep
from bsmsweep.flows.prefect import embedded
from tests.s3_server import s3_server

SPEC = {
    "name": "faults",
    "axes": {
        "tuning": {"grid": {"controller.oxygen.setpoint": {"linear": [0.5, 3.0], "n": 16}}},
        "kinetics": {"sample": {"n": 16, "factors": {"kinetics.mu_A": {"uniform": [0.45, 0.55]}}}},
        "weather": {"files": ["synthetic:dry", "synthetic:rain"]},
    },
    "series": ["s_nh_effluent"],
}
BATCHES = 16
KILLS = (
    ("worker", "simulating"),
    ("scheduler", "simulating"),
    ("submitter", "simulating"),
    ("submitter", "finishing"),
    ("submitter", "starting"),
)


def _groups(store: Path) -> list[xr.Dataset]:
    groups = [xr.open_zarr(store, group=group, chunks=None).load() for group in (None, "series")]
    groups[0].attrs = trials.lasting(groups[0].attrs)
    return groups


class Suite:
    def __init__(self, folder: Path, seed: int = 1) -> None:
        self.folder, self.random = folder, random.Random(seed)
        self.spec, self.store = folder / "faults.json", folder / "faults.zarr"
        self.spec.write_text(json.dumps(SPEC))
        self.undisturbed = folder / "undisturbed.zarr"
        run_sweep(self.spec, self.undisturbed, direct=True, workers=1, progress=False)
        self._expected = _groups(self.undisturbed)

    def submit(self, *options: str, store: Path | None = None, **popen: Any) -> subprocess.Popen:
        command = [sys.executable, "-m", "bsmsweep", "run", str(self.spec), "--json", *options]
        command += ["--store", str(store or self.store)]
        return subprocess.Popen(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **popen)

    def resume_and_compare(self, store: Path | None = None) -> None:
        run_sweep(self.spec, store or self.store, direct=True, progress=False)
        self.compare(store)

    def compare(self, store: Path | None = None) -> None:
        """Bit for bit, as plain xarray reads them."""
        for found, expected in zip(_groups(store or self.store), self._expected, strict=True):
            xr.testing.assert_identical(found, expected)

    def await_phase(self, phase: str, submitter: subprocess.Popen) -> None:
        """Return at a random moment of a phase, which the store's files show."""
        pattern, most = {
            "starting": ("*/zarr.json", 60),
            "simulating": ("_bsmsweep/batches/c.*[0-9]", BATCHES - 5),
            "finishing": ("*_mean/c.*[0-9]", 20),
        }[phase]
        count = self.random.randint(1, most)
        wait_for(lambda: len(list(self.store.glob(pattern))) >= count or submitter.poll() is not None, phase)
        time.sleep(self.random.uniform(0, 0.03) if phase == "simulating" else 0)

    def _is_finished(self) -> bool:
        root = self.store / "zarr.json"
        return root.exists() and json.loads(root.read_text())["attributes"]["finished"]

    def kill(self, cluster: Cluster, victim: str, phase: str, *, prefect: bool = False) -> bool:
        """One SIGKILL and a resume. False if the sweep had finished by the time of the kill."""
        cluster.revive()
        shutil.rmtree(self.store, ignore_errors=True)
        submitter = self.submit("--scheduler", cluster.address, *[] if prefect else ["--direct"])
        try:
            self.await_phase(phase, submitter)
            assert submitter.poll() is None or self._is_finished(), submitter.communicate()[1]
            target = {"submitter": submitter, "scheduler": cluster.scheduler}.get(victim)
            target = target or self.random.choice(cluster.workers)
            target.send_signal(signal.SIGKILL)
            target.wait()
            in_time = not self._is_finished()
            errors = submitter.communicate(timeout=PATIENCE)[1]
        finally:
            if submitter.returncode is None:
                end(submitter)
        assert "Traceback" not in errors, errors
        if victim == "worker":  # the same sweep must get over it
            assert submitter.returncode == 0, errors
            self.compare()
        elif victim == "scheduler" and submitter.returncode:
            assert "Lost the Dask scheduler" in errors, errors
            assert "To resume" in errors, errors
        self.resume_and_compare()
        return in_time and (victim != "scheduler" or submitter.returncode != 0)

    def damage(self, *, finished: bool) -> None:
        """Remove, empty, cut or flip a bit of several chunks."""
        shutil.rmtree(self.store, ignore_errors=True)
        if finished:
            shutil.copytree(self.undisturbed, self.store)
        else:
            submitter = self.submit("--direct")
            wait_for(lambda: len(list(self.store.glob("_bsmsweep/batches/c.*[0-9]"))) >= 6, "six batches")
            end(submitter)
        chunks = sorted(self.store.glob("*/c.*") if finished else self.store.glob("_bsmsweep/batches/c.*[0-9]"))
        chosen = self.random.sample(chunks, 4) + self.random.sample(sorted(self.store.glob("series/s*/c.*")), 1)
        for chunk, harm in zip(chosen, cycle(("remove", "empty", "cut", "flip"))):
            content = bytearray(chunk.read_bytes())
            position = self.random.randrange(max(len(content), 1))
            if harm == "flip" and content:
                content[position] ^= 1 << self.random.randrange(8)
            chunk.write_bytes({"empty": b"", "cut": content[:position]}.get(harm, content))
            if harm == "remove":
                chunk.unlink()
        self.resume_and_compare()

    def fill_disk(self, kilobytes: int) -> str:
        """Run out of room, and resume once there is more. Returns how the room was limited."""
        shutil.rmtree(self.store, ignore_errors=True)
        with _small_disk(self.folder / "disk", kilobytes) as disk:
            store = disk / "faults.zarr" if disk else self.store
            limit = None if disk else lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (kilobytes * 25,) * 2)
            submitter = self.submit("--direct", store=store, preexec_fn=limit)
            errors = submitter.communicate(timeout=PATIENCE)[1]
            assert submitter.returncode == 2, errors
            assert "the disk is full" in errors, errors
            assert "Traceback" not in errors, errors
            if disk:
                subprocess.run(["mount", "-o", "remount,size=64m", disk], check=True)
            self.resume_and_compare(store)
        return "a small tmpfs" if disk else "a file-size limit"


@contextmanager
def _small_disk(folder: Path, kilobytes: int) -> Iterator[Path | None]:
    """None where mounting is not allowed."""
    folder.mkdir(exist_ok=True)
    command = ["mount", "-t", "tmpfs", "-o", f"size={kilobytes}k", "tmpfs", str(folder)]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        yield None
        return
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def _kill(suite: Suite, cluster: Cluster, victim: str, phase: str, prefect: bool) -> None:
    while not suite.kill(cluster, victim, phase, prefect=prefect):
        pass  # it came too late, and does not count


def _all_faults(folder: Path, seed: int, stack: ExitStack) -> list[tuple[str, Any]]:
    """300, each as a name and a function."""
    suite, cluster = Suite(folder, seed), Cluster(folder)
    stack.callback(cluster.close)
    faults: list[tuple[str, Any]] = [
        # One round goes through Prefect, whose start would triple the time of the rest.
        (f"sweep: {victim} killed while {phase}", partial(_kill, suite, cluster, victim, phase, number < len(KILLS)))
        for number, (victim, phase) in enumerate(islice(cycle(KILLS), 25))
    ]
    faults += [("sweep: five damaged chunks", partial(suite.damage, finished=f)) for f in (False, True) * 2]
    faults += [("sweep: full disk", partial(suite.fill_disk, kilobytes)) for kilobytes in (100, 1000, 2000)]
    bucket = stack.enter_context(s3_server({"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}))[1]
    relay = Relay(embedded.server().url())
    stack.callback(relay.close)
    for kind in trials.STUDIES:
        study = trials.Trials(kind, folder / kind, seed)
        for name, count, trial in (
            ("stale listings", 24, study.stale_listings),
            ("slow writes", 10, study.slow_writes),
            ("writes that fail for a moment", 20, study.passing_failures),
            ("writes that fail for good", 18, study.lasting_failure),
            ("a batch lost without an error", 10, study.lost_batch),
            ("killed at a write", 20, study.kill),
            ("two writers racing in a folder without locks", 10, study.race),
            ("two writers racing on S3", 6, partial(study.race, bucket)),
            ("a writer that wakes after a takeover", 10, study.sleeper),
            *((f"Prefect {how}", 2, partial(study.outage, relay, how)) for how in trials.OUTAGES),
        ):
            faults += [(f"{kind}: {name}", trial)] * count
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=300, help="how many of the 300 to run")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    tried: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        os.environ.pop("PREFECT_API_URL", None)
        faults = _all_faults(Path(folder), arguments.seed, stack)
        for name, trial in random.Random(arguments.seed).sample(faults, min(arguments.faults, len(faults))):
            tried[name] += 1
            try:
                trial()
            except Exception:
                failed[name] += 1
                traceback.print_exc()
            print(f"{tried.total()} tried, {failed.total()} failed: {name}", file=sys.stderr, flush=True)
    for name, count in sorted(tried.items()):
        print(f"{count - failed[name]:4d} of {count:3d}  {name}")
    print(f"{tried.total() - failed.total()} of {tried.total()} ended identical, with no false success.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
