"""Influent: how reading grows with size, what the cache saves, and whether synthetic weather ranks like the official.

python -m benchmarks.influent.reading [--days 730] [--data FOLDER]
"""

import argparse
import itertools
import os
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy.stats import spearmanr

from bsmsweep.influent.load import load_influent
from bsmsweep.influent.record import read_record
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.influent import InfluentSpec
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.batch import run_batch


def export(days: float) -> bytes:
    """A SCADA export at one-minute steps, with decimal commas and an error cell now and then."""
    count = round(days * 1440)
    stamps = np.datetime64("2023-01-01T00:00") + np.arange(count)
    values = np.random.default_rng(0).uniform(0.8, 1.2, (count, 4)) * [770, 400, 30, 15]
    lines = [
        f"{stamp};{flow:.1f};{'Bad' if row % 5000 == 99 else f'{cod:.1f}'};{ammonium:.2f};{warmth:.2f}"
        for row, (stamp, (flow, cod, ammonium, warmth)) in enumerate(zip(stamps, values.tolist(), strict=True))
    ]
    return "\n".join(["Time;Flow (m3/h);COD;NH4-N;Temp", *lines]).replace(".", ",").encode()


def long_export(days: float) -> bytes:
    """Its flow and COD, with a row for each time and tag."""
    rows = (line.split(";") for line in export(days).decode().splitlines()[1:])
    lines = (f"{stamp};Flow (m3/h);{flow}\n{stamp};COD;{cod}" for stamp, flow, cod, *_ in rows)
    return "\n".join(["Time;Tag;Value", *lines]).encode()


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def reading_cost(content: bytes, spec: InfluentSpec) -> tuple[float, int, int]:
    seconds = cpu_seconds(lambda: read_record(content, "export.csv", spec))
    tracemalloc.start()
    read_record(content, "export.csv", spec)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, len(content)


def growth(days: float) -> None:
    read_record(export(1), "export.csv", InfluentSpec())  # loads the vocabulary
    for make, settings in ((export, {}), (long_export, {"columns.tkn.value": 50})):
        small, large = (reading_cost(make(span), InfluentSpec.parse(settings)) for span in (days / 8, days))
        print(
            f"{make.__name__}, {days:g} d at one-minute steps: {large[0]:.1f} s of CPU, {large[1] / large[2]:.1f} "
            f"times its size. 8 times the rows take {large[0] / small[0]:.1f} times the CPU and "
            f"{large[1] / small[1]:.1f} times the memory."
        )


def caching() -> None:
    files, spec = Files(contents={"export.csv": export(14)}), InfluentSpec(source="export.csv")
    swept = [spec.with_values({"fractions.f_bs": 0.1 + i / 1000}) for i in range(50)]
    first = cpu_seconds(lambda: load_influent(spec, files))
    again = cpu_seconds(lambda: [load_influent(spec, files) for _ in range(5000)]) / 5000
    other = cpu_seconds(lambda: [load_influent(each, files) for each in swept]) / len(swept)
    print(f"Against the first load, a repeat is {first / again:.0f} times faster ({again * 1e6:.0f} us),", end=" ")
    print(f"and another fraction {first / other:.0f} times.")


def ranking(folder: str) -> None:
    """60 tunings on each synthetic weather and on its official file."""
    paths = ("controller.oxygen.setpoint", "controller.nitrate.setpoint", "plant.q_waste")
    grid = itertools.product((0.5, 1, 1.5, 2, 3), (0.5, 1, 2, 3), (300, 385, 450))
    tunings = [{}, *(dict(zip(paths, values, strict=True)) for values in grid)]
    for weather in ("dry", "rain", "storm"):
        ours, official = (
            run_batch(
                [Scenario.parse({"influent.source": source, **tuning}) for tuning in tunings], Files(folder)
            ).metrics
            for source in (f"synthetic:{weather}", f"{weather}.csv")
        )
        for name in ("eqi", "oci", "s_nh_p95", "s_nh_violation_percent"):
            print(
                f"{weather:6}{name:24} default PI {ours[name][0] / official[name][0] - 1:+7.2%}   "
                f"rank correlation {spearmanr(ours[name][1:], official[name][1:]).statistic:.3f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=730, help="length of the large export")
    parser.add_argument("--data", default=os.environ.get("BSM1_DATA"), help="folder of dry.csv, rain.csv and storm.csv")
    options = parser.parse_args()
    growth(options.days)
    caching()
    if options.data:
        ranking(options.data)


if __name__ == "__main__":
    main()
