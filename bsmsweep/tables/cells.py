"""What every kind of file is reduced to: numbered rows of trimmed text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from bsmsweep.tables.dates import looks_like_time

MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 2_200_000, 2_000, 50_000_000
HEAD_ROWS = 300  # how far down a header is looked for

# Starts a cell that its file stores as a number, so that no decimal mark is ever guessed for it.
# float() skips it, and a trimmed text cell cannot start with it.
STORED_NUMBER = "\v"

Row = tuple[int, list[str]]

_NUMBER_LIKE = re.compile(r"\v?[-+\u2212]?[.,]?\d+(?:[.,]\d*|[ '\u2019\xa0\u202f]\d{3})*(?:[eEdD][-+]?\d+)?")


@dataclass
class Grid:
    name: str
    rows: Iterator[Row]  # without empty rows and comments
    separator: str = ""  # " " for runs of blanks; "" for a sheet or matrix
    comments: list[str] = field(default_factory=list)  # those near the top
    notes: list[str] = field(default_factory=list)


def carried(cells: list[str]) -> list[str]:
    """With each empty cell taking the one before it, as under a merged cell."""
    return list(accumulate(cells, lambda before, cell: cell or before, initial=""))[1:]


def is_datum(cell: str) -> bool:
    """Whether a cell looks like a number or a time, rather than a name."""
    return len(cell) < 60 and bool(_NUMBER_LIKE.fullmatch(cell) or looks_like_time(cell))
