"""Rows of an Excel workbook, .xlsx or .xls."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from bsmsweep.schemas.errors import InputError, shorten, suggest
from bsmsweep.tables.cells import HEAD_ROWS, MOST_ROWS, STORED_NUMBER, Grid, Row, is_datum

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how each starts
_LARGEST_UNPACKED_BYTES = 2 << 30


class Sheet(NamedTuple):
    visible: bool
    values: Callable[[], Iterable[Sequence[Any]]]


def workbook_grids(
    content: bytes, name: str, titles: list[str], expect: Callable[[str], bool] | None
) -> dict[str, Grid]:
    """The sheets with these titles, or else those that look most like the table wanted."""
    unreadable = f"{name}: cannot be read as an {'.xls' if content.startswith(XLS) else '.xlsx'} workbook"
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _old_sheets(content) if content.startswith(XLS) else _sheets(content)
    except Exception as error:  # neither library has one error class for a damaged file
        raise InputError(f"{unreadable}: {shorten(str(error))}. Save it as CSV, or without a password.") from None
    if not sheets:
        raise InputError(f"{name}: the workbook has no sheet.")
    for title in titles:
        if title not in sheets:
            raise InputError(f"{name}: there is no sheet {title!r}. {suggest(title, sheets)}")
    if not titles:
        titles = list(sheets)
        if len(titles) > 1:
            scores = {title: _likeness(sheet, unreadable, expect) for title, sheet in sheets.items()}
            titles = [title for title, score in scores.items() if score == max(scores.values())]
    return {title: Grid(name, _rows(sheets[title], unreadable)) for title in titles}


def _sheets(content: bytes) -> dict[str, Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {_LARGEST_UNPACKED_BYTES >> 30} GiB")
    pages = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    for page in pages:
        page.reset_dimensions()  # some programs declare a wrong size
    return {
        page.title: Sheet(page.sheet_state == "visible", partial(page.iter_rows, values_only=True)) for page in pages
    }


def _old_sheets(content: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
            is_clock = cell.value < 1
            return timedelta(cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_BOOLEAN: bool(cell.value)}.get(cell.ctype, cell.value)

    def values(page: Any) -> Iterator[list[Any]]:
        return (list(map(value, row)) for row in page.get_rows())

    return {page.name: Sheet(not page.visibility, partial(values, page)) for page in book.sheets()}


def _likeness(sheet: Sheet, unreadable: str, expect: Callable[[str], bool] | None) -> tuple[bool, ...]:
    rows = [[cell for cell in cells if cell] for _, cells in islice(_rows(sheet, unreadable), HEAD_ROWS)]
    wide = [cells for cells in rows if len(cells) > 1]
    lines = [*wide, [cells[0] for cells in wide]]  # names may also run down the first column
    named = expect is not None and any(sum(expect(c) for c in cells if not is_datum(c)) > 1 for cells in lines)
    numeric = sum(any(map(is_datum, cells)) for cells in wide) > 1
    return bool(rows), sheet.visible, named and numeric, named, numeric, len(wide) > 1


def _rows(sheet: Sheet, unreadable: str) -> Iterator[Row]:
    try:
        numbered = enumerate(islice(sheet.values(), MOST_ROWS), 1)
        while True:
            # openpyxl warns, as it gets to them, of drop-down lists and other things that it leaves out.
            with warnings.catch_warnings(action="ignore"):
                chunk = [(number, [_text(value) for value in values]) for number, values in islice(numbered, HEAD_ROWS)]
            if not chunk:
                return
            yield from (row for row in chunk if not next(filter(None, row[1]), "# ").startswith("# "))
    except Exception as error:
        raise InputError(f"{unreadable}: {shorten(str(error))}.") from None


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
    return str(value).replace("\0", "").replace(STORED_NUMBER, " ").strip()
