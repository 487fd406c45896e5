"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON value on stdout and nothing else.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Set a scenario path. May be repeated.", show_default=False),
]
Store = Annotated[str, typer.Argument(metavar="STORE", help="Folder or URL of a sweep's results.")]


def settings(texts: list[str] | None) -> dict[str, Any]:
    """The paths and values of `--set`. A file named here is relative to the shell's folder, not the spec's."""
    from bsmsweep.schemas.documents import parse_setting
    from bsmsweep.schemas.scenario import is_file_path

    values = dict(map(parse_setting, texts or ()))
    for path in filter(is_file_path, values):
        if isinstance(values[path], str) and Path(values[path]).is_file():
            values[path] = str(Path(values[path]).resolve())
    return values
