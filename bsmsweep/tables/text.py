"""Split text into rows and cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from bsmsweep.schemas.errors import InputError
from bsmsweep.tables.cells import HEAD_ROWS, Grid, Row, is_datum
from bsmsweep.tables.decode import decode

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
# A spreadsheet's #N/A and a row labelled #1 are cells, not comments.
_COMMENT = re.compile(r"""[ \t]*(?:\#(?!N/A|[A-Z/0]+[!?]|\#+[,;\t]|\d*[,;\t])|%|//|```|"\#\ )""")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_RULE = re.compile(r"[\s|+:]*[-=]{3}[-=\s|+:]*")
_BLANKS = re.compile(r"[ \t]+")
# Between blanks, these stay whole: quoted text, a date with its clock time, a name with its unit.
_WORD = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+[ ]\d+:[^ \t]+(?:[ ][AP]M)?'
    r"|[(\[][^()\[\]]*[)\]]|[^ \t(\[]+(?:[ ]?[(\[][^()\[\]]*[)\]])?[^ \t]*|[^ \t]+)"
)


def text_grid(content: bytes, name: str) -> Grid:
    text, notes = decode(content, name)
    head = [match[0] for match in islice(_LINE.finditer(text), HEAD_ROWS)]
    declared = _DECLARED.fullmatch(head[0]) if head else None
    body = [line for line in head if line.strip(" \t\r\n,;") and not _COMMENT.match(line)]
    separator = declared[1] if declared else _separator(body)
    comments = [line.strip() for line in head if _COMMENT.match(line) or " # " in line]
    lines = islice((match[0] for match in _LINE.finditer(text)), bool(declared), None)
    rows = _rows(lines, separator, name, first=1 + bool(declared))
    return Grid(name, rows, separator, comments, notes)


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.partition(" # ")[0].strip()
        if any(mark in line for mark in '"([:'):
            return [quoted.strip() or word for quoted, word in _WORD.findall(line)]
        return _BLANKS.split(line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    """Judged on the later lines, since titles come first."""
    lines = lines[len(lines) // 3 :][-30:]

    def splits(separator: str) -> bool:
        return sum(len(split_line(line, separator)) > 1 for line in lines) > len(lines) / 2

    def share_of_data(separator: str) -> float:
        cells = [cell for line in lines for cell in split_line(line, separator) if cell]
        return sum(map(is_datum, cells)) / max(len(cells), 1)

    best = next(filter(splits, "\t;|,"), None)
    if not splits(" "):
        return best or ","
    if best is None:
        return " "
    # Blanks win over decimal commas, and over tabs that only align.
    widths = Counter(len(split_line(line, " ")) for line in lines)
    even = widths.most_common(1)[0][1] >= 0.8 * len(lines)
    return " " if even and share_of_data(" ") > max(share_of_data(best) + 0.1, 0.7) else best


def _rows(lines: Iterable[str], separator: str, name: str, first: int) -> Iterator[Row]:
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if not line[0].isdigit() and (_COMMENT.match(line) or _RULE.fullmatch(line)):
            continue
        if separator == " ":
            cells = split_line(line, separator)
        elif '"' in line:
            cells = _quoted(line, numbered, separator, f"{name}: row {number}")
        else:
            cells = list(map(str.strip, line.split(separator)))
        if any(cells):
            yield number, cells


def _quoted(line: str, more: Iterator[tuple[int, str]], separator: str, place: str) -> list[str]:
    def lines() -> Iterator[str]:
        yield line
        yield from (following for _, following in islice(more, 20))
        raise InputError(f"{place}: a quotation mark is opened and not closed.")

    try:
        return [cell.strip() for cell in next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{place}: {error}.") from None
