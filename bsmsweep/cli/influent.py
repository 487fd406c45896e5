"""`bsmsweep influent`: check, convert, generate and fractionate."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bsmsweep.cli.options import Json, Settings, settings
from bsmsweep.cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from bsmsweep.influent.characterise import Characterisation
    from bsmsweep.influent.series import Influent
    from bsmsweep.schemas.influent import InfluentSpec

app = typer.Typer()
commands = typer.Typer(no_args_is_help=True, help="Check, convert, generate and fractionate influent.")
app.add_typer(commands, name="influent")

Source = Annotated[str, typer.Argument(metavar="FILE", help="An influent file, a quoted glob, or synthetic:NAME.")]
Out = Annotated[Path | None, typer.Option("--out", "-o", help="CSV file to write; standard output if not given.")]
_SCENARIO_FRACTIONS = ("f_us", "f_bs", "f_up", "f_na", "f_nox")


def _spec(values: dict[str, Any], texts: list[str] | None) -> "InfluentSpec":
    """Paths are a scenario's; here `influent.` may be left out."""
    from bsmsweep.schemas.influent import InfluentSpec

    given = {path.removeprefix("influent."): value for path, value in settings(texts).items()}
    return InfluentSpec.parse({path: x for path, x in values.items() if x is not None} | given, "influent")


def _tell(notes: "list[str] | tuple[str, ...]") -> None:
    for text in notes:
        note(f"Note: {text}")


def _write(influent: "Influent", out: Path | None) -> None:
    from bsmsweep.influent.write import save_clean, write_clean

    if out is None:
        write_clean(influent, sys.stdout)
    else:
        save_clean(influent, out)


@commands.command()
def check(
    file: Source,
    set_: Settings = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it to this .png, .svg or .pdf file.")] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="Write the settings, with the likeliest answers, as this new scenario."),
    ] = None,
    json: Json = False,
) -> None:
    """Say how a file is understood: columns, units, span, loads and unusual ratios."""
    from bsmsweep.influent.describe import describe
    from bsmsweep.influent.load import load_influent
    from bsmsweep.influent.write import save_chart, save_scenario
    from bsmsweep.schemas.errors import InputError
    from bsmsweep.schemas.files import Files
    from bsmsweep.tables.questions import OpenQuestions, answered

    spec, files = _spec({"source": file}, set_), Files(".")
    if out and (out.suffix.lower() not in (".yaml", ".yml") or out.exists()):
        raise InputError(f"--out {out}: give a name that ends in .yaml, and that no file has yet.")
    try:
        found = describe(spec, files)
    except OpenQuestions as unclear:
        if out:
            remarks = ["These are only the likeliest answers to the questions below. Check them.", *unclear.questions]
            save_scenario(answered(spec, unclear.settings), out, remarks)
            note(f"Wrote {out}, with the likeliest answers. Check them.")
        raise
    if out:
        save_scenario(spec, out, [])
        note(f"Wrote {out}")
    if plot:
        save_chart(load_influent(spec, files), file, plot)
    if json:
        print_json(found)
    else:
        _print_reading(found)
        _print_contents(found)
        _tell(found["notes"])


def _print_reading(found: dict[str, Any]) -> None:
    span = f", {found['start']} to {found['end']}" if "start" in found else ""
    say(f"{found['source']}: {found['rows']} rows{span}, covering {found['days']:.5g} d\n")
    if "used" not in found:
        return
    print_table(["used as", "column", "unit"], [[name, *read.values()] for name, read in found["used"].items()])
    say(f"\nIgnored: {', '.join(found['ignored']) or 'none'}")
    if found["from_fractions"]:
        say(f"From fractions: {', '.join(found['from_fractions'])}")
    say(f"Defaulted: {', '.join(f'{name} = {x:g}' for name, x in found['defaulted'].items()) or 'none'}\n")


def _print_contents(found: dict[str, Any]) -> None:
    """What was measured has a column of its own, beside what the model gets."""
    rows = [["flow", "m3/d", None, *found["flow"].values(), None]]
    for name, spread in found["concentrations"].items():
        rows.append([name, "g/m3", found["measured"].get(name), *spread.values(), found["loads"][name]])
    if found["temperature"]:
        rows.append(["temperature", "degC", None, *found["temperature"].values(), None])
    print_table(["", "unit", "measured mean", "modelled mean", "min", "max", "load (kg/d)"], rows)
    say()
    ratios = [
        [
            name,
            *(ratio[kind] and round(ratio[kind], 2) for kind in ("measured", "modelled")),
            "{:g} to {:g}".format(*ratio["usual"]),
            "unusual" * ratio["unusual"],
        ]
        for name, ratio in found["ratios"].items()
    ]
    print_table(["ratio", "measured", "modelled", "usual", ""], ratios)


@commands.command()
def convert(file: Source, out: Out = None, set_: Settings = None) -> None:
    """Write a file as a clean CSV of time, the 13 ASM1 states and flow."""
    from bsmsweep.influent.load import load_influent
    from bsmsweep.schemas.errors import InputError
    from bsmsweep.schemas.files import Files

    if out and out.exists() and Path(file).exists() and out.samefile(file):
        raise InputError(f"--out {out}: this is the file being read. Choose another name.")
    influent = load_influent(_spec({"source": file}, set_), Files("."))
    _write(influent, out)
    _tell(influent.notes)
    if out:
        say(f"Wrote {out}: {len(influent.time)} rows, {influent.duration:.5g} d.")


@commands.command()
def generate(
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="CSV file, or with --count a folder; else standard output.")
    ] = None,
    days: Annotated[int | None, typer.Option(help="Length, up to 366.  [default: 14]")] = None,
    seed: Annotated[int, typer.Option(help="Seed of the weather and the noise.")] = 0,
    population: Annotated[float | None, typer.Option(help="People served.  [default: 100000]")] = None,
    count: Annotated[
        int | None, typer.Option(min=1, max=100_000, help="Write this many files, with rising seeds.")
    ] = None,
    set_: Settings = None,
) -> None:
    """Write synthetic influent with random rain, storms and seasons. Change more with --set generator.NAME=VALUE."""
    from bsmsweep.influent.load import load_influent
    from bsmsweep.schemas.errors import InputError
    from bsmsweep.schemas.files import Files

    if count and not out:
        raise InputError("--count needs --out, the folder for the files.")
    spec = _spec({"generator.days": days, "generator.seed": seed, "generator.population": population}, set_)
    for number in range(spec.generator.seed, spec.generator.seed + (count or 1)):
        influent = load_influent(spec.with_values({"generator.seed": number}), Files("."))
        _write(influent, out / f"seed-{number:04}.csv" if out and count else out)
    _tell(influent.notes)
    if out:
        say(f"Wrote {f'{count} files to ' if count else ''}{out}: {influent.duration:.5g} d{' each' * bool(count)}.")


@commands.command()
def fractionate(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Results, with a row for each parameter or each date.")],
    f_up: Annotated[
        float | None, typer.Option(min=0, max=1, help="Particulate inert share of COD; fitted if not given.")
    ] = None,
    f_xsp: Annotated[
        float | None, typer.Option(min=0, max=1, help="Particulate share of slow COD; fitted if not given.")
    ] = None,
    preset: Annotated[
        Literal["raw", "settled"], typer.Option(help="Typical values for what the results lack.")
    ] = "raw",
    sheet: Annotated[str | None, typer.Option(help="Sheet of a workbook.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="Decimal mark, where 1.234 is unclear.")
    ] = None,
    set_: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="How to read the table: columns.NAME, ignore, date_order."),
    ] = None,
    json: Json = False,
) -> None:
    """Turn laboratory results into COD, nitrogen and phosphorus fractions and ASM1 states."""
    from bsmsweep.influent.characterise import characterise
    from bsmsweep.influent.laboratory import read_results
    from bsmsweep.schemas.files import Files
    from bsmsweep.schemas.reading import Reading

    reading = Reading.parse({"sheet": sheet, "decimal": decimal} | settings(set_), "--set")
    results = read_results(Files(".").read(file), file, reading)
    given = {key: value for key, value in {"f_up": f_up, "f_xsp": f_xsp}.items() if value is not None}
    found = characterise(results, given, preset)
    if json:
        print_json(found.fractions | {key: part for key, part in vars(found).items() if key != "fractions"})
    else:
        _print_fractions(found)
        _tell(found.notes)


def _print_fractions(found: "Characterisation") -> None:
    from bsmsweep.influent.characterise import MEANINGS
    from bsmsweep.schemas.signals import ASM1_STATES

    rows: list[list[Any]] = [[k, f"{x:.3f}", found.origins[k], MEANINGS[k]] for k, x in found.fractions.items()]
    print_table(["fraction", "value", "origin", "meaning"], rows)
    say()
    rows = []
    for name, pair in found.comparison.items():
        measured, calculated = pair["measured"], pair["calculated"] or 0.0
        rows.append(
            [name, measured, round(calculated, 1), round(100 * (calculated / measured - 1)) if measured else None]
        )
    print_table(["g/m3", "measured", "calculated", "off by (%)"], rows)
    if found.organic_nitrogen:
        say()
        parts = (
            "nbpON, inert particulate",
            "bpON, biodegradable particulate",
            "nbsON, inert soluble",
            "bsON, biodegradable soluble",
        )
        values = ([round(x, 2) for x in split.values()] for split in found.organic_nitrogen.values())
        print_table(["organic nitrogen (g N/m3)", "by COD", "by VSS"], zip(parts, *values, strict=True))
    if found.states:
        say()
        print_table(
            ["state", "value", "unit"], [[k, round(x, 2), ASM1_STATES[k].unit] for k, x in found.states.items()]
        )
    shares = ", ".join(f"{key}: {found.fractions[key]:.3f}" for key in _SCENARIO_FRACTIONS)
    say(f"\nIn a spec:\n  influent.fractions: {{{shares}}}")
