"""What `bsmsweep identify` reads and writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bsmsweep.identification.identify import Identified
from bsmsweep.schemas.documents import parse_document
from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.linear_model import FORMAT
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.result import load_scenario

_CHART_FORMATS = (".png", ".svg", ".pdf")


def scenario_to_test(source: str | None, settings: Mapping[str, Any]) -> tuple[Scenario, Files]:
    """A scenario, or the base of a sweep or a search, under its MPC whatever its `controller.kind`."""
    settings = {**settings, "controller.kind": "mpc"}
    document = parse_document(Files(Path.cwd()).read(source), source) if source else {}
    if source and document.keys() & {"base", "axes"}:
        base = Scenario.parse(document.get("base") or {}, f"{source}: base")
        return base.with_values(settings, "--set"), Files(Path(source).resolve().parent)
    return load_scenario(source, settings)


def check_destinations(model: Path, chart: Path | None) -> None:
    """Before any work: an older model may be replaced, but no other file."""
    if model.exists() and not (model.is_file() and _is_model(model)):
        raise InputError(f"--out {model}: this exists and is not a model. Choose another name.")
    if chart and chart.suffix.lower() not in _CHART_FORMATS:
        raise InputError(f"--plot {chart}: a chart's name must end in {', '.join(_CHART_FORMATS)}.")


def _is_model(path: Path) -> bool:
    try:
        return parse_document(Files(Path.cwd()).read(str(path)), path.name).get("format") == FORMAT
    except InputError:
        return False


def save_model(found: Identified, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(found.model.to_bytes())


def save_chart(found: Identified, path: Path) -> None:
    """The plant and the model on each output, over the test signals."""
    from matplotlib.figure import Figure

    model = found.model
    days = np.arange(len(found.y)) * model.sample_minutes / 1440
    panels = len(model.outputs) + len(model.inputs)
    figure = Figure(figsize=(10, 1 + 1.7 * panels), layout="constrained")
    heights = [2] * len(model.outputs) + [1] * len(model.inputs)
    axes = figure.subplots(panels, sharex=True, height_ratios=heights)
    for axis, name, y, modelled in zip(axes, model.outputs, found.y.T, found.modelled.T, strict=False):
        axis.plot(days, y, label="plant", linewidth=1.4)
        axis.plot(days, modelled, label="model", linewidth=0.9, linestyle="--")
        axis.set_title(f"{name}: {model.fit[name].validation:.1f}% fit on the held-back data", loc="left")
    for axis, name, u in zip(axes[len(model.outputs) :], model.inputs, found.u.T, strict=True):
        axis.step(days, u, where="post", linewidth=0.7, color="0.3")
        axis.set_title(name, loc="left")
    for axis in axes:
        axis.axvspan(days[found.held_back_from], days[-1], color="0.92", zorder=0, label="held back")
    axes[-1].set(xlabel="Days on the mean influent", xlim=(0, days[-1]))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
