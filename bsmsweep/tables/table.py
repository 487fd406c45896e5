"""A table as the reader returns it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError, shorten, suggest
from bsmsweep.tables.cells import STORED_NUMBER
from bsmsweep.tables.numbers import UNKNOWN, is_ambiguous, is_error_mark, parse_number

_NOT_PLAIN = re.compile(r"[^\0\v0-9.eE+-]")


@dataclass
class Column:
    label: str  # the header cell as written, trimmed; the column's number if it has none
    name: str  # the label without its unit
    unit: str  # from the label or a unit row; "" if none
    group: str  # what stands above the label in a two-row header
    number: int  # from 1
    file: str
    rows: NDArray[np.int64]  # each cell's row in the file, from 1
    joined: str  # the cells, each between NULs: a tenth of the memory of a list
    decimal: str = "."

    @property
    def is_empty(self) -> bool:
        return len(self.joined) == len(self.rows) + 1

    def place(self, index: int) -> str:
        """The start of a message about one cell."""
        return f"{self.file}: row {self.rows[index]}, column {shorten(self.label, 60)[1:-1]}"

    def texts(self) -> list[str]:
        return self.joined.replace(STORED_NUMBER, "").split("\0")[1:-1]

    def values(self) -> list[float | str | None]:
        """Each cell as a number if it is one, else as text; None if it is empty."""
        values: list[float | str | None] = []
        for index, cell in enumerate(self._cells()):
            number = parse_number(cell, self.decimal)
            if number is None and is_ambiguous(cell):
                self._refuse(index, cell)
            values.append((cell.strip() or None) if number is None else number)
        return values

    def numbers(self, *, gaps: bool = False) -> NDArray[np.float64]:
        """Every cell as a number.

        With `gaps`, as measurements: empty cells and error marks (n/a, Bad, #DIV/0!) are NaN, and a value below
        a detection limit (<0.5) is half that limit. Anything else is refused with its place.
        """
        plain = self._plain_numbers()
        if plain is not None and np.isfinite(plain).all():
            return plain
        cells = self._cells()
        known: dict[str, float] = {}
        for index, cell in enumerate(cells):
            if cell not in known:
                known[cell] = self._number(index, cell, gaps)
        return np.array([known[cell] for cell in cells], float)

    def _cells(self) -> list[str]:
        return self.joined.split("\0")[1:-1]

    def _plain_numbers(self) -> NDArray[np.float64] | None:
        text = self.joined
        if self.decimal == "," and "." not in text:
            text = text.replace(",", ".")
        elif self.decimal != "." and "." in text:
            return None
        if not _NOT_PLAIN.search(text):
            with suppress(ValueError):
                return np.array(text.split("\0")[1:-1], float)
        return None

    def _number(self, index: int, cell: str, gaps: bool) -> float:
        if (number := parse_number(cell, self.decimal)) is not None:
            return number
        if self.unit and (number := parse_number(cell.removesuffix(self.unit).rstrip(), self.decimal)) is not None:
            return number
        if gaps and is_error_mark(cell):
            return np.nan
        if gaps and cell.startswith("<") and (limit := parse_number(cell[1:].strip(), self.decimal)):
            return limit / 2
        self._refuse(index, cell)

    def _refuse(self, index: int, cell: str) -> NoReturn:
        shown = shorten(cell.strip())
        if self.decimal == UNKNOWN and is_ambiguous(cell):
            cause = (
                f"{shown} may hold a decimal mark or a thousands mark. "
                "Set `decimal` to point or comma, or save the file without thousands marks"
            )
        elif re.fullmatch(r"[\d.,]+", cell):
            cause = (
                f"{shown} is not a number: it has several marks, as when a spreadsheet writes dots "
                "both as thousands marks and as decimal points. Export it again without thousands marks"
            )
        else:
            cause = f"{shown} is not a number" if cell else "the cell is empty; it needs a number"
        raise InputError(f"{self.place(index)}: {cause}.")


@dataclass
class Table:
    name: str
    columns: list[Column]
    rows: NDArray[np.int64]  # each data row's number in the file, from 1
    has_header: bool
    notes: list[str]  # what the reader assumed or left out, one sentence each

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str | int) -> Column:
        """The column with this label or name, in any case, or with this number from 1."""
        wanted = str(name).strip().casefold()
        for key in (
            lambda c: c.label == str(name),
            lambda c: c.label.casefold() == wanted,
            lambda c: c.name.casefold() == wanted,
            lambda c: str(c.number) == wanted,
        ):
            found = list(filter(key, self.columns))
            if len(found) > 1:
                numbers = " and ".join(str(column.number) for column in found)
                raise InputError(f"{self.name}: columns {numbers} are both called {name!r}. Give its number.")
            if found:
                return found[0]
        labels = [column.label for column in self.columns]
        raise InputError(f"{self.name}: there is no column {name!r}. {suggest(name, labels)}")
