"""Damaged input for the three parsers. Each must answer, or raise InputError, quickly and without a warning.

python -m tests.fuzzing {table,spec,where} [--minutes 10] [--seed 0] [--keep FOLDER]
"""

import argparse
import copy
import json
import random
import re
import signal
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import numpy as np

from bsmsweep.schemas.errors import InputError

EXAMPLES = Path(__file__).parent.parent / "examples"
HANG_CPU_SECONDS = 20
_ODD = [
    "", " ", "0", "-1", "1e308", "1e999", "1e-320", "nan", "inf", "9" * 40, "9" * 5000, "\u0663", "\xb2", "\x00",
    "\v", "\ufeff", "\u2028", "\U0001f4a7", '"', "'", "(", ")", "[", "]", "{", "}", ",", ";", ":", ".", "\t", "\n",
    "%", "#", "*", "-", "<", "=", "\\", "a" * 3000, "(" * 500, "1 " * 500,
]  # fmt: skip


def _mutated(rng, text, words):
    """A few edits of tokens and lines."""
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        by_line = rng.random() < 0.25
        pieces = text.splitlines(keepends=True) if by_line else re.findall(r"[\w.]+|[^\w.]", text)
        at = rng.randrange(len(pieces) + 1) if rng.random() < 0.6 else rng.randrange(min(len(pieces), 25) + 1)
        new = rng.choice(rng.choice([_ODD, words, words, pieces or [""]]))
        match rng.randrange(10):
            case 0:
                del pieces[at : at + rng.choice([1, 1, 5, 10**6])]
            case 1:
                pieces[at:at] = pieces[at : at + rng.choice([1, 4])] * rng.choice([1, 30])
            case 2:
                pieces = [new[:50] if [piece] == pieces[at : at + 1] else piece for piece in pieces]
            case 3 | 4:
                pieces.insert(at, new)
            case _:
                pieces[at : at + 1] = [new]
        text = "".join(pieces)
    return text


def _flipped(rng, content):
    damaged = bytearray(content)
    for _ in range(rng.choice([1, 2, 10]) * bool(damaged)):
        damaged[rng.randrange(len(damaged))] = rng.choice([0, 255, rng.randrange(256)])
    return bytes(damaged[: rng.randrange(len(damaged) + 1)] if rng.random() < 0.1 else damaged)


def _encoded(rng, text):
    content = text.encode(rng.choice(["utf-8"] * 12 + ["utf-16", "cp1252", "gb18030"]), "replace")
    return _flipped(rng, content) if rng.random() < 0.08 else content


@cache
def _specs():
    from bsmsweep.schemas.scenario import Scenario

    texts = [path.read_text() for path in sorted(EXAMPLES.rglob("*.yaml"))]
    words = [path for path, _, _ in Scenario().leaves()]
    words += ["grid", "sample", "cases", "table", "files", "linear", "log", "n", "normal", "choice", "base", "axes"]
    words += ["series", "null", "true", "&a", "*a", "<<:", "!!set", "---"]
    return texts, words


def _with_odd_value(rng, text, words):
    """Valid JSON with one value or key replaced, which gets past the parser to the checks."""
    from bsmsweep.schemas.documents import parse_document

    document = parse_document(text.encode(), "")
    numbers = [0, -1, 0.5, 3, 1e-300, 1e308, -1e308, 10**25]
    odd = [None, True, [], {}, [[]], rng.choice(_ODD), rng.choice(words), *numbers, rng.sample(numbers, 2)]
    node, key = document, rng.choice(list(document))
    while isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85:
        node = node[key]
        key = rng.choice(list(node)) if isinstance(node, dict) else rng.randrange(len(node))
    if isinstance(node, dict) and rng.random() < 0.3:
        node[rng.choice(rng.choice([words, words, _ODD]))] = rng.choice([copy.deepcopy(node[key]), rng.choice(odd)])
    else:
        node[key] = rng.choice([*odd, {rng.choice(words): rng.choice(odd)}])
    return json.dumps(document)


def spec_input(rng):
    texts, words = _specs()
    return _encoded(rng, rng.choice([_mutated, _with_odd_value])(rng, rng.choice(texts), words))


def read_spec(content):
    """As far as the first and last scenario of its plan. No file that it names is read."""
    from bsmsweep.flows.serving.spec_types import spec_type_of
    from bsmsweep.schemas.documents import parse_document
    from bsmsweep.schemas.files import Files
    from bsmsweep.schemas.scenario import Scenario
    from bsmsweep.schemas.sweep import Sweep, load_spec
    from bsmsweep.schemas.tuning import Tuning
    from bsmsweep.sweep.plan import Plan

    document = parse_document(content, "spec.yaml")
    spec_type_of(document)
    if not document.keys() & {"axes", "base"}:
        Scenario().with_values(document, "spec.yaml")
        return
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "spec.yaml").write_bytes(content)
        plan = Plan(load_spec(Tuning if "search" in document else Sweep, path)[0], Files())
    plan.scenario([0] * len(plan.shape))
    plan.scenario([min(length, 1000) - 1 for length in plan.shape])


_CONDITIONS = [
    "weather != storm and worst(eqi) < 7000", "1 < controller.oxygen.setpoint <= 2", "weather in (dry, 'rain')",
    "tuning in 0, 1 && p90(oc) >= 10%", 'weather == "dry" & mu_A > 0.45', "cvar95(eqi) < 1e4 and oci = 16000",
]  # fmt: skip


def where_input(rng):
    words = [word for text in _CONDITIONS for word in text.split()] + ["regret", "status", "kinetics", "or", "not"]
    return _mutated(rng, rng.choice(_CONDITIONS), words).encode()


@cache
def _cube():
    from tests.cubes import cube_of, samples, tunings, weathers

    axes = {"tuning": tunings(3), "kinetics": samples(2), "weather": weathers()}
    return cube_of(axes, eqi=6000 + 50 * np.arange(18).reshape(3, 2, 3))


def read_where(content):
    """Parsed, and then applied to a cube."""
    from bsmsweep.query.where import parse_conditions, select

    conditions = parse_conditions(_cube(), content.decode())
    part = select(_cube(), conditions)
    for condition in conditions:
        condition.holds(part[condition.name].values)


@cache
def _tables():
    from tests.tables.shapes import SHAPES, workbook

    texts = [content for content in SHAPES.values() if isinstance(content, str)]
    texts += ["\n".join(path.read_text().splitlines()[:40]) for path in sorted(EXAMPLES.glob("*.csv"))]
    states = [30, 69.5, 51.2, 202.32, 28.17, 0, 0, 0, 0, 31.56, 6.95, 10.59, 7, 18446]
    rows = [[str(cell) for cell in (step / 4, *states)] for step in range(12)]
    texts += ["\n".join(map(" ".join, lines)) for lines in (rows, zip(*rows, strict=True))]
    words = (
        "T|Temp (K)|Day|Month|Year|Hour|Date|Time|time (h)|SS|X_S|Alk|NH4|BOD (kg/d)|TN|Tag|Value|Unit|Site|Quality|"
        "Influent|Effluent|Total|Max|Wind|<0.5|>9|<|9999|-9999|1.234|1,234|45352|31|24:00|99999:59|1:00 PM|12:00+99|"
        "01/02/2024|1899-12-30|2200-12-31|2024-10-27 02:30|Feb|#N/A|Bad|m3|sep=;"
    )
    return texts, words.split("|"), [content for content in SHAPES.values() if isinstance(content, bytes)], workbook


def table_input(rng):
    texts, words, books, workbook = _tables()
    text, kind = _mutated(rng, rng.choice(texts), words), rng.random()
    if kind < 0.02:
        return _flipped(rng, rng.choice(books))
    if kind < 0.06:
        sheets = {"Mar 2024": text, rng.choice(["Apr 2024", "Effluent"]): _mutated(rng, text, words)}
        cells = {title: re.sub("[\0-\b\v-\x1f]", "", own).split("\n")[:100] for title, own in sheets.items()}
        return workbook({title: [line.split(",")[:200] for line in lines] for title, lines in cells.items()}, old=True)
    return _encoded(rng, text)


def read_table(content):
    """As plain cells, as influent, as a log and as laboratory results."""
    from bsmsweep.explain.adviser.log_file import read_log
    from bsmsweep.influent.characterise import characterise
    from bsmsweep.influent.describe import describe
    from bsmsweep.influent.laboratory import read_results
    from bsmsweep.schemas.adviser import PlantDescription
    from bsmsweep.schemas.files import Files
    from bsmsweep.schemas.influent import InfluentSpec
    from bsmsweep.schemas.reading import Reading
    from bsmsweep.tables import read

    with suppress(InputError):
        for column in read.read_table(content, "in.csv", header=True).columns:
            column.values()
    with suppress(InputError):
        read_log(content, "in.csv", PlantDescription())
    with suppress(InputError):
        characterise(read_results(content, "in.csv", Reading()), {})
    found = describe(InfluentSpec(source="in.csv"), Files(contents={"in.csv": content}))
    assert np.isfinite([found["days"], *found["states"].values()]).all()


TARGETS = {"table": (table_input, read_table), "spec": (spec_input, read_spec), "where": (where_input, read_where)}


@contextmanager
def _watched():
    """A hang is counted in processor time, so that a busy machine causes none."""

    def stop(*_):
        raise KeyboardInterrupt("a hang")  # not an Exception, which a reader might take for a damaged file

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_SECONDS)
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def outcome(target, seed):
    """Whether the input was "read" or "refused". Anything else is raised."""
    make, read = TARGETS[target]
    content = make(random.Random(seed))
    with _watched():
        try:
            read(content)
        except InputError:
            return "refused"
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first input; the next has the next")
    parser.add_argument("--keep", type=Path, help="folder for the first input that shows each fault")
    options = parser.parse_args()
    counts, seed, end = Counter(), options.seed, time.monotonic() + 60 * options.minutes
    while time.monotonic() < end:
        try:
            counts[outcome(options.target, seed)] += 1
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) and not error.args:
                break
            frames = traceback.extract_tb(error.__traceback__)
            frame = [frames[0], *(frame for frame in frames if "/bsmsweep/" in frame.filename)][-1]
            counts[fault := f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"] += 1
            if counts[fault] == 1:
                print(f"seed {seed}: {fault}: {str(error)[:200]}", flush=True)
                if options.keep:
                    options.keep.mkdir(parents=True, exist_ok=True)
                    (options.keep / str(seed)).write_bytes(TARGETS[options.target][0](random.Random(seed)))
        seed += 1
    print(f"{counts.total()} inputs in {time.process_time():.0f} s of CPU: {dict(counts)}")
    raise SystemExit(bool(counts.keys() - {"read", "refused"}))


if __name__ == "__main__":
    main()
