"""A scenario's metrics by the slow reference path."""

from bsmsweep.engine.reference.integrate import simulate_reference
from bsmsweep.engine.scoring import score
from bsmsweep.schemas.files import Files
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.simulation.prepare import check_scenario, job_for


def reference_metrics(scenario: Scenario, files: Files) -> dict[str, float]:
    check_scenario(scenario, files)
    job = job_for(scenario, files)
    scores, _ = score(simulate_reference(job), job.course.window)
    return {name: float(values[0]) for name, values in scores.items()}
