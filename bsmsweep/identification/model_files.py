"""What `bsmsweep identify` reads and writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
