"""`bsmsweep simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from bsmsweep.cli import options

app = typer.Typer()

_SHOWN = (
    *("eqi", "oci", "oc", "aeration_energy", "pumping_energy", "mixing_energy", "sludge_production"),
    *("carbon_addition", "effluent_fines", "s_nh_mean", "s_no_mean", "tn_mean", "tss_mean", "s_nh_p95"),
    *("s_nh_violation_percent", "tn_violation_percent", "tss_violation_percent", "sludge_age"),
)


@app.command()
def simulate(
    scenario: Annotated[str | None, typer.Argument(help="A YAML or JSON scenario. BSM1 itself if left out.")] = None,
    settings: options.Settings = None,
    series: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the time series: .csv, .parquet, .xlsx or .nc.")
    ] = None,
    save_state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the last state, for protocol.start.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every metric.")] = False,
    as_json: options.Json = False,
) -> None:
    """Run one scenario and print its metrics."""
    from bsmsweep.runs.simulate import simulate

    result = simulate(scenario, set=options.settings(settings), series=bool(series or save_state))
