"""The adviser's first finding in a sentence or two, for reports."""

from typing import TYPE_CHECKING

from bsmsweep.explain.adviser.knowledge import figure
from bsmsweep.explain.adviser.on_run import advise_on_run
from bsmsweep.schemas.adviser import PlantDescription

if TYPE_CHECKING:
    from bsmsweep.simulation.result import Result


def first_finding(result: "Result") -> str | None:
    """None for a run that failed or has no series."""
    if not result.ok or result.series is None:
        return None
    advice = advise_on_run(result, PlantDescription())
    if not advice.findings:
        return (
            f"Nitrification and settling are sound: daily ammonium reaches {figure(max(advice.ammonium))} g N/m3 "
            f"against a limit of {advice.ammonium_limit:g}. Total nitrogen averages "
            f"{figure(result.metrics['tn_mean'])} g N/m3."
        )
    first = advice.findings[0]
    return f"{first.heading}: {first.evidence[0]}. {first.action}"
