"""Writes reference.md from the declarations of the scenario's paths, the metrics and the statuses."""

from itertools import groupby
from pathlib import Path
from typing import Literal, get_args, get_origin

from bsmsweep import Scenario
from bsmsweep.engine import potential, uptake
from bsmsweep.schemas import metrics
from bsmsweep.schemas.base import allowed_range, unit_of
from bsmsweep.schemas.status import Status

PAGE = Path(__file__).with_name("reference.md")


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def shown(value):
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, dict):
        return ", ".join(f"`{key}`" for key in value)
    return "" if value is None else f"`{str(value).lower() if isinstance(value, bool) else value}`"


def allowed(field):
    choices = [kind for kind in (field.annotation, *get_args(field.annotation)) if get_origin(kind) is Literal]
    return ", ".join(f"`{choice}`" for kind in choices for choice in get_args(kind)) or allowed_range(field)


def paths():
    for part, leaves in groupby(Scenario().leaves(), key=lambda leaf: leaf[0].split(".")[0]):
        rows = [(f"`{path}`", shown(value), unit_of(f), allowed(f), f.description or "") for path, value, f in leaves]
        yield f"### {part}\n\n" + table(("Path", "Default", "Unit", "Allowed", "Meaning"), rows)


def metric_table(declared):
    return table(("Metric", "Unit", "Meaning"), [(f"`{name}`", m.unit, m.meaning) for name, m in declared.items()])


def page():
    loop = metrics.error_metrics("oxygen", "s_o_tank5") | metrics.output_metrics("oxygen", "1/d")
    statuses = [(status.value, f"`{status.label}`", status.explanation) for status in Status]
    return "\n".join(
        [
            "# Reference\n\n`make reference` writes this page from the code. [Control](control.md) lists the names of"
            " measurements, handles\nand time series.\n",
            "## Scenario paths\n",
            *paths(),
            "## Metrics\n\nEvery run has these. [Scenarios](scenarios.md#indices) gives the formulas.\n",
            metric_table(metrics.PLANT_METRICS | uptake.METRICS),
            "Each PI loop has these under its own name, and each output of an MPC has the first four.\n",
            metric_table(loop),
            "A run with an MPC or a custom controller counts its failures. The potential comes with an MPC, or with\n"
            "`evaluation.potential`.\n",
            metric_table(metrics.SAMPLED_METRICS | potential.METRICS),
            "## Statuses\n",
            table(("Number", "Name", "Meaning"), statuses),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page())
