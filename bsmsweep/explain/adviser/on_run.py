"""Advice on a simulated run: judged over its whole scored window, and tried in the simulator."""

from dataclasses import replace
from typing import TYPE_CHECKING

from bsmsweep.explain.adviser.advice import Advice
from bsmsweep.explain.adviser.consult import consult
from bsmsweep.explain.adviser.from_run import case_from_run
from bsmsweep.explain.adviser.knowledge import knowledge
from bsmsweep.explain.adviser.trial import tried_findings
from bsmsweep.explain.run_series import series_of
from bsmsweep.schemas.adviser import PlantDescription
from bsmsweep.schemas.reading import Reading

if TYPE_CHECKING:
    from bsmsweep.simulation.result import Result

_OF_LOGS = ("volume", "aerated_share", *Reading.model_fields)


def advise_on_run(result: "Result", plant: PlantDescription) -> Advice:
    series = series_of(result)
    case = case_from_run(series, result.scenario, plant)
    if unused := [name for name in _OF_LOGS if name in plant.model_fields_set]:
        case.notes.append(f"Only a log uses these parts of the plant description: {', '.join(unused)}.")
    case.notes[:0] = result.notes
    advice = consult(case)
    found = {finding.cause: (finding, case) for finding in advice.findings}
    # The settler may fail in another season than nitrification does.
    solids = case_from_run(series, result.scenario, plant, by="tss_effluent")
    for finding in consult(solids).findings if solids.period != case.period else ():
        if knowledge().causes[finding.cause].always and finding.cause not in found:
            evidence = [f"on {solids.period}, {finding.evidence[0]}", *finding.evidence[1:]]
            found[finding.cause] = replace(finding, evidence=evidence), solids
    return replace(advice, findings=tried_findings(list(found.values()), result), result=result)
