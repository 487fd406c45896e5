"""Trying advice in the simulator."""

from typing import TYPE_CHECKING

import xarray as xr

from bsmsweep.explain.adviser.advice import TRIED, Finding, Trial
from bsmsweep.explain.adviser.case import Case
from bsmsweep.explain.adviser.knowledge import figure, knowledge
from bsmsweep.explain.adviser.remedies import Change, oxygen_target
from bsmsweep.explain.run_series import aerated_tanks, scored, series_of
from bsmsweep.query.contents import listed
from bsmsweep.schemas.control import SETPOINT
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario, why_unused
from bsmsweep.schemas.signals import HANDLE_LIMITS
from bsmsweep.schemas.status import Status
from bsmsweep.simulation.batch import run_batch

if TYPE_CHECKING:
    from bsmsweep.simulation.result import Result

_FLOWS = {"waste_flow": "plant.q_waste", "return_flow": "plant.q_return"}
_USUAL_KLA = 240.0  # 1/d: for a tank without air, since a multiple of nothing is nothing
_HIGHEST_KLA = 5000.0


def _is_free(scenario: Scenario, path: str) -> bool:
    """Whether setting the path has an effect: no loop, MPC or custom controller drives what it sets."""
    sampled = scenario.controller.sampled
    target = "_".join(path.replace("controller.loops.", "controller.").split(".")[1:])
    return why_unused(scenario, path) is None and not (sampled and target in sampled.drives())


def _air(scenario: Scenario, window: xr.Dataset, factor: float, target: float) -> dict[str, float]:
    """Fixed aeration is scaled. An oxygen loop gets the new set point, and a loop at its limit gets room."""
    wanted = {
        f"plant.kla.{tank}": min(getattr(scenario.plant.kla, tank) * factor, _HIGHEST_KLA) or _USUAL_KLA
        for tank in aerated_tanks(window)
    }
    loops = scenario.controller.active_loops()
    on_oxygen = [name for name, loop in loops.items() if loop.measurement.startswith("s_o_")]
    for name, loop in loops.items():
        path = f"controller.{name}" if name in ("oxygen", "nitrate") else f"controller.loops.{name}"
        drives_air = any(handle.startswith("kla_") for handle in loop.shares)
        if drives_air and name in on_oxygen and loop.setpoint < target:
            wanted[f"{path}.setpoint"] = target
        highest = scenario.controller.highest_output(loop)
        if float((window[f"{name}_output"] >= 0.99 * highest).mean()) > 0.1:
            if drives_air:
                wanted[f"{path}.max"] = highest * factor or _USUAL_KLA
            elif highest < target and any(inner + SETPOINT in loop.shares for inner in on_oxygen):
                wanted[f"{path}.max"] = target
    return wanted


def _settings(change: Change, result: "Result", case: Case) -> dict[str, float]:
    wanted = {}
    if change.handle == "air_flow" and change.factor:
        wanted = _air(result.scenario, scored(series_of(result)), change.factor, oxygen_target(case))
    elif change.handle in _FLOWS and change.to is not None:
        wanted = {_FLOWS[change.handle]: change.to}
    return {path: float(figure(value)) for path, value in wanted.items() if _is_free(result.scenario, path)}


def try_finding(finding: Finding, case: Case, result: "Result") -> Trial | None:
    """The same scenario with the finding's changes, through the whole protocol."""
    if not finding.changes:
        return None
    of_changes = {change.handle: _settings(change, result, case) for change in finding.changes}
    settings = {path: value for found in of_changes.values() for path, value in found.items()}
    before = {name: result.metrics[name] for name in TRIED}
    untried = [handle.replace("_", " ") for handle, found in of_changes.items() if not found]
    remark = f"Not tried: {listed(untried)}, which a controller drives or the model lacks." if untried else ""
    if not settings:
        return Trial({}, before, {}, remark)
    batch = run_batch([result.scenario.with_values(settings)], result.files or Files("."))
    if (status := Status(batch.status[0])) != Status.OK:
        return Trial(settings, before, {}, f"With these settings the run ended as {status.label}.")
    after = {name: float(batch.metrics[name][0]) for name in TRIED}
    aim, word = ("eqi", "EQI") if knowledge().causes[finding.cause].always else ("s_nh_mean", "ammonium")
    if after[aim] >= before[aim]:
        remark = f"This did not lower {word}. {remark}".strip()
    elif after["s_nh_mean"] > case.ammonium_limit:
        remark = f"Ammonium is still over the limit. {remark}".strip()
    if max(of_changes.get("air_flow", {}).values(), default=0) > (most := HANDLE_LIMITS["kla_tank5"]):
        remark = f"{remark} It takes more air than BSM1's blowers give ({most:g} 1/d).".strip()
    return Trial(settings, before, after, remark)
