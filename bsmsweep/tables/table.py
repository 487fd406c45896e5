"""A table as the reader returns it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError, shorten, suggest


@dataclass
class Column:
    label: str  # the header cell as written, trimmed; "1", "2" ... if there is no header
    name: str  # the label without its unit
    unit: str  # from the label's brackets or a unit row; "" if none
    cells: Sequence[Any]
    file: str
    rows: NDArray[np.int64]  # each cell's row in the file, from 1

    def place(self, index: int) -> str:
        """The start of a message about one cell."""
        return f"{self.file}: row {self.rows[index]}, column {self.label}"

    def texts(self) -> list[str]:
        return [str(cell) for cell in self.cells]

    def numbers(self, *, gaps: bool = False) -> NDArray[np.float64]:
        """Every cell as a number. With `gaps`, empty cells and error marks are NaN; without, they are refused."""
        values = self.values()
        for index, value in enumerate(values):
            if isinstance(value, str) or (value is None and not gaps):
                raise InputError(f"{self.place(index)}: {shorten(self.cells[index])} is not a number.")
        return np.array(values, float)

    def values(self) -> list[float | str | None]:
        """Each cell as a number if it is one, else as text; None if it is empty."""
        return [_value(cell) for cell in self.cells]


def _value(cell: str) -> float | str | None:
    try:
        return float(cell)
    except ValueError:
        return cell or None


@dataclass
class Table:
    name: str
    columns: list[Column]
    rows: NDArray[np.int64]  # each data row's number in the file, from 1
    has_header: bool
    notes: list[str]  # what the reader assumed, one sentence each

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> Column:
        """The column with this label or name, in any case, or this number from 1."""
        for column in self.columns:
            if name.lower() in (column.label.lower(), column.name.lower()):
                return column
        raise InputError(f"{self.name}: no column {name!r}. {suggest(name, [c.label for c in self.columns])}")
