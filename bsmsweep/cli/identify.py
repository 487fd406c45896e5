"""`bsmsweep identify`."""

from pathlib import Path
from typing import Annotated

import typer

from bsmsweep.cli.options import Json, Settings, settings
from bsmsweep.cli.output import note, print_json, print_table, say

app = typer.Typer()


@app.command()
def identify(
    scenario: Annotated[
        str | None, typer.Argument(help="A scenario, or a sweep whose base is used. BSM1 itself if left out.")
    ] = None,
    set_: Settings = None,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The model file.")] = Path("model.json"),
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the test and the fit: .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Identify a linear model for the MPC from a test on the plant."""
    from bsmsweep.identification import model_files
    from bsmsweep.identification.identify import describe_test, identify
    from bsmsweep.simulation.batch import warm_up
    from bsmsweep.simulation.models import poor_fit_notes

    model_files.check_destinations(out, plot)
    plant, files = model_files.scenario_to_test(scenario, settings(set_))
    notes = describe_test(plant, files)
    warm_up(note)
    found = identify(plant, files)
    model_files.save_model(found, out)
    if plot:
        from bsmsweep.identification.charts import save_chart

        save_chart(found, plot)
    for line in (*notes, *poor_fit_notes(found.model.fit)):
        note(line)

    order, held = len(found.inputs.system.A), found.model.disturbance_fit
    fits = {n: {name: fit.model_dump() for name, fit in outputs.items()} for n, outputs in found.inputs.fits.items()}
    if as_json:
        extra = {"disturbance_fit": {name: fit.model_dump() for name, fit in held.items()}} if held else {}
        print_json({"file": str(out), "order": order, "fit": fits[order], "orders": fits, **extra})
        return
    say("Fit in percent, on the estimation data / the held-back data:")
    rows = [
        [
            n,
            *(f"{fit['estimation']:5.1f} / {fit['validation']:5.1f}" for fit in outputs.values()),
            "chosen" * (n == order),
        ]
        for n, outputs in fits.items()
    ]
    if held:
        rows.append(["disturbances", *(f"{fit.estimation:5.1f} / {fit.validation:5.1f}" for fit in held.values()), ""])
    print_table(["order", *found.model.outputs, ""], rows)
    say(f"Wrote {out}. Name it in controller.mpc.model.")
