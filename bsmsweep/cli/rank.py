"""`bsmsweep rank`, and the options with which other commands ask the same question."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from bsmsweep.cli.options import Json, Store, settings
from bsmsweep.cli.output import SOME_RUNS_FAILED, note, print_json, say

if TYPE_CHECKING:
    import xarray as xr

    from bsmsweep.analysis.ranking import Question

app = typer.Typer()


def option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


Texts = list[str] | None
By = Annotated[Texts, option("--by", "METRIC", "Metric to rank by (eqi). With --pareto, several (eqi,oc).")]
Pareto = Annotated[bool, typer.Option("--pareto", help="Find the Pareto front and its knee.")]
Axis = Annotated[
    Texts, option("--axis", "AXIS", "Axes to choose along (those that set controller or operating paths).")
]
Reduce = Annotated[
    str, option("--reduce", "HOW", "How to reduce the other axes: mean (default), worst, p90, cvar90, regret.")
]
Weight = Annotated[Texts, option("--weight", "LABEL=W", "Weight of a scenario, as in dry=8. May be repeated.")]
Where = Annotated[
    Texts, option("--where", "CONDITION", "A filter or constraint, as in 's_nh_p95 < 6'. May be repeated.")
]
Baseline = Annotated[
    str | None,
    option("--baseline", "LABEL", "Candidate to compare with: a label or a condition (the base settings)."),
]
Show = Annotated[Texts, option("--show", "METRIC", "Further metrics to show.")]
SludgeLoss = Annotated[
    float | None,
    option("--sludge-loss", "PERCENT", "Solids over the weir above which a candidate goes last (20)."),
]
Prices = Annotated[
    Texts,
    option("--set", "PATH=VALUE", "Score again with another evaluation price, fine or weight. May be repeated."),
]


def opened(store: str, prices: Texts = None) -> "xr.Dataset":
    from bsmsweep.analysis.cube import open_cube
    from bsmsweep.analysis.repricing import reprice

    return reprice(open_cube(store), settings(prices))


def question(*, weight: Texts = None, **fields: Any) -> "Question":
    from bsmsweep.analysis.ranking import Question

    return Question(weights=_weights(weight), **{name: v for name, v in fields.items() if v is not None})


def _weights(texts: Texts) -> dict[str, Any]:
    from bsmsweep.schemas.errors import InputError, shorten

    weights = {}
    for text in texts or ():
        pairs = text.split(",")
        for pair in pairs if all("=" in pair for pair in pairs) else [text]:
            label, _, number = pair.rpartition("=")
            try:
                weights[label.strip()] = float(number)
            except ValueError:
                raise InputError(f"--weight {shorten(pair)}: write LABEL=NUMBER, as in dry=8.") from None
    return weights


@app.command()
def rank(
    store: Store,
    by: By = None,
    top: Annotated[int | None, option("--top", "N", "How many to show (10, or the whole front); 0 for all.")] = None,
    pareto: Pareto = False,
    axis: Axis = None,
    reduce: Reduce = "mean",
    weight: Weight = None,
    where: Where = None,
    baseline: Baseline = None,
    show: Show = None,
    sludge_loss: SludgeLoss = None,
    prices: Prices = None,
    json: Json = False,
) -> None:
    """Rank a sweep's candidates by a metric, or find their Pareto front."""
    from bsmsweep.analysis import commentary
    from bsmsweep.analysis.display import as_text, legend, ranking_columns
    from bsmsweep.analysis.ranking import Ranking
    from bsmsweep.schemas.status import Status

    asked = question(
        by=by, pareto=pareto, axis=axis, reduce=reduce, weight=weight, where=where, baseline=baseline,
        show=show, sludge_loss=sludge_loss,
    )  # fmt: skip
    ranking = Ranking(opened(store, prices), asked)
    top = 10 if top is None and not pareto else top
    rows = ranking.rows(top)
    method, *remarks = commentary.notes(ranking)
    if json:
        how = {
            "reduction": str(ranking.reduction),
            "reduced_axes": ", ".join(ranking.comparison.others),
            "synthetic_influent": bool(ranking.cube.attrs.get("synthetic_influent")),
        }
        records = ranking.table(top).reset_index().to_dict("records")
        print_json([row | {key: how[key] for key in how if key not in row} for row in records])
        note("\n".join([method, *remarks]))
    else:
        columns = ranking_columns(ranking, rows)
        say(f"{method}\n\n{as_text(columns)}\n" if len(rows) else method)
        say(commentary.recommendation(ranking))
        note("\n".join(["", *filter(None, [legend(columns) if len(rows) else "", *remarks])]))
    if (ranking.comparison.asked > Status.OK).all():
        raise typer.Exit(SOME_RUNS_FAILED)
