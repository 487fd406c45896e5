"""Rows of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from bsmsweep.schemas.errors import InputError, shorten, suggest
from bsmsweep.tables.cells import HEAD_ROWS, MOST_ROWS, STORED_NUMBER, Grid, Row, is_datum

_LARGEST_UNPACKED_BYTES = 2 << 30


def workbook_grid(content: bytes, name: str, sheet: str | None, expect: Callable[[str], bool] | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > _LARGEST_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {_LARGEST_UNPACKED_BYTES >> 30} GiB")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise _unreadable(name, error) from None
    sheets = {page.title: page for page in book.worksheets}
    if sheet is None:
        sheet = _only_table(sheets, name, expect)
    elif sheet not in sheets:
        raise InputError(f"{name}: there is no sheet {sheet!r}. {suggest(sheet, sheets)}")
    return Grid(name, _rows(sheets[sheet], name))


def _unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: cannot be read as an .xlsx workbook: {shorten(str(error))}.")


def _only_table(sheets: dict[str, Any], name: str, expect: Callable[[str], bool] | None) -> str:
    """The one sheet that looks most like the table wanted. A tie is a question."""

    def likeness(page: Any) -> tuple[bool, ...]:
        rows = [[cell for cell in cells if cell] for _, cells in islice(_rows(page, name), HEAD_ROWS)]
        wide = [cells for cells in rows if len(cells) > 1]
        named = expect is not None and any(sum(map(expect, cells)) > 1 for cells in wide)
        numeric = sum(any(map(is_datum, cells)) for cells in wide) > 1
        return bool(rows), page.sheet_state == "visible", named, numeric, len(wide) > 1

    if len(sheets) == 1:
        return next(iter(sheets))
    scores = {title: likeness(page) for title, page in sheets.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) != 1:
        raise InputError(f"{name}: which sheet? Set `sheet` to one of: {', '.join(best) or 'none found'}.")
    return best[0]


def _rows(page: Any, name: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs declare a wrong size
    try:
        for number, values in enumerate(islice(page.iter_rows(values_only=True), MOST_ROWS), 1):
            cells = [_text(value) for value in values]
            first = next(filter(None, cells), None)
            if first is not None and not first.startswith("# "):
                yield number, cells
    except Exception as error:
        raise _unreadable(name, error) from None


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{STORED_NUMBER}{value!r}"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value).replace("\0", "").strip()
