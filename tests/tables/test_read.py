"""One small table, saved in the ways that people save it."""

import io
import zipfile
from datetime import datetime

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from bsmsweep import InputError
from bsmsweep.tables import read
from bsmsweep.tables.read import read_table
from tests.tables.shapes import workbook

PLAIN = "t,Q (m3/d),Temp (°C)\n0,1234.5,12\n0.5,987.25,13\n1,18446,14\n"
VALUES = [[0, 0.5, 1], [1234.5, 987.25, 18446], [12, 13, 14]]
SEMICOLONS = PLAIN.replace(",", ";")
BODY = PLAIN.partition("\n")[2]

SAME = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf16": PLAIN.encode("utf-16"),
    "utf16 without a mark": PLAIN.encode("utf-16-le"),
    "cp1252": PLAIN.encode("cp1252"),
    "cyrillic title": ("Очистные сооружения города\n" + PLAIN).encode("cp1251"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "blanks": PLAIN.replace(",", "   "),
    "blanks and decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "markdown": "| t | Q (m3/d) | Temp (°C) |\n|---|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.split()),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234").replace("18446", "18.446"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"').replace("18446", '"18,446"'),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\xa0234").replace("18446", "18 446"),
    "fortran exponent": PLAIN.replace("1234.5", "1.2345D+03"),
    "unit in a cell": PLAIN.replace("987.25", "987.25 m3/d"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "title and details": "Inlet works\nExported,2024-03-01\nRows,3\n\n" + PLAIN,
    "comments": "# a remark, with commas, here\n" + PLAIN.replace("\n1,", "\n% another\n\n1,"),
    "header in a comment": "# " + PLAIN,
    "unit row": "t,Q,Temp\n-,m3/d,[°C]\n" + BODY,
    "group row": ",Influent,\n" + PLAIN,
    "totals": PLAIN + ",,\nTotal,20667.75,39\nEnd of report\n",
    "joined exports": PLAIN.replace("\n1,", "\nt,Q (m3/d),Temp (°C)\n1,"),
    "margins": "".join(f",{line},\n" for line in PLAIN.splitlines()),
}


def table_of(content, name="in.csv", **options):
    return read_table(content.encode() if isinstance(content, str) else content, name, **options)


def numbers(table):
    return [column.numbers().tolist() for column in table.columns]


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_table(form):
    table = table_of(SAME[form])
    assert numbers(table) == VALUES
    assert [column.name for column in table.columns] == ["t", "Q", "Temp"]
    assert table.column("q").unit == "m3/d"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,Q\n", "no rows of data"),
        (PLAIN.replace("987.25", "987,25"), "row 3 has 4 cells, but the table has 3"),
        (PLAIN.replace(",987.25", ""), "row 3 has 2 cells"),
        (PLAIN.replace("987.25", "about 987"), r"row 3, column Q \(m3/d\): 'about 987' is not a number"),
        (PLAIN.replace("987.25", "30.044.50"), "row 3.*thousands marks"),
        (PLAIN.replace("987.25", "9_87"), "row 3.*not a number"),
        (PLAIN.replace("987.25", "1e999"), "row 3.*not a number"),
        (PLAIN.replace("987.25", '"987'), "row 3: a quotation mark"),
        ("t;Q\n0;18.446\n1;950\n", "row 2, column Q: '18.446' may hold a decimal mark or a thousands mark"),
        ("0,x,x\n1,2,3\n2,3,4\n3,4,5\n", "row 1, column 2"),
        (bytes(range(256)) * 4, "not a table"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as CSV"),
        (b"PK\x03\x04 cut short", "cannot be read as an .xlsx"),
        (b"MATLAB 5.0 \0 cut short", "cannot be read as a MATLAB"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(content, message):
    with pytest.raises(InputError, match=f"^in.csv: .*{message}"):
        numbers(table_of(content))


def test_an_unclear_mark_can_be_stated():
    text = "t;Q\n0;18.446\n1;950\n"
    assert numbers(table_of(text, decimal="comma"))[1] == [18446, 950]
    assert numbers(table_of(text, decimal="point"))[1] == [18.446, 950]


def test_error_marks_are_gaps_only_when_asked():
    column = table_of("t,x\n0,1\n1,\n2,#DIV/0!\n3,I/O Timeout\n4,inf\n5,<0.5\n6,2\n").column("x")
    np.testing.assert_array_equal(column.numbers(gaps=True), [1, *[np.nan] * 4, 0.25, 2])
    with pytest.raises(InputError, match="row 3, column x: the cell is empty"):
        column.numbers()


@pytest.mark.parametrize("first", ["a,1", "c,none", "#1,2", "max,data/x.csv"])
def test_named_rows_are_all_kept(first):
    table = table_of(f"name,controller.noise\n{first}\nb,noise 2.csv\nshort\nmean,3.5\n", header=True)
    assert table.column("name").texts() == [first.partition(",")[0], "b", "short", "mean"]
    assert table.columns[1].values()[1:] == ["noise 2.csv", None, 3.5]
    assert table.rows.tolist() == [2, 3, 4, 5]


def test_a_workbooks_table_is_found_and_its_numbers_are_never_guessed():
    rows = [[], [None, "when", "x"], [None, datetime(2024, 3, 1, 6), 1.234], [None, datetime(2024, 3, 2), "2,5"]]
    table = table_of(workbook({"notes": [["Read me"]], "data": rows}))
    assert table.column("x").numbers().tolist() == [1.234, 2.5]
    assert table.column("when").texts()[0] == "2024-03-01 06:00:00"
    assert table.rows.tolist() == [3, 4]


def test_two_sheets_of_data_are_a_question():
    content = workbook({"march": [["t", "x"], [0, 1], [1, 2]], "april": [["t", "x"], [0, 3], [1, 4]]})
    with pytest.raises(InputError, match=r"which sheet.*march, april"):
        table_of(content)
    assert numbers(table_of(content, sheet="april"))[1] == [3, 4]
    with pytest.raises(InputError, match="Did you mean 'april'"):
        table_of(content, sheet="apirl")


def test_another_kind_of_archive_is_refused():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("in.csv", PLAIN)
    with pytest.raises(InputError, match=r"cannot be read as an \.xlsx"):
        table_of(buffer.getvalue())


MATRIX = np.arange(120.0).reshape(40, 3) + 0.125


def matlab(variables, **options):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"INFLUENT": MATRIX, "n": 3}, {"do_compression": True}),
        ({"INFLUENT": MATRIX}, {"format": "4"}),
        ({"to_file": MATRIX.T}, {}),
        ({"log": dict(zip(("t", "Q", "COD"), MATRIX.T, strict=True))}, {}),
    ],
)
def test_matlab_files(variables, options):
    assert numbers(table_of(matlab(variables, **options), "in.mat")) == MATRIX.T.tolist()


def test_matlab_hdf5_files(tmp_path):
    with h5py.File(tmp_path / "in.mat", "w", userblock_size=512) as file:
        file["INFLUENT"] = MATRIX.T
    content = b"MATLAB 7.3" + (tmp_path / "in.mat").read_bytes()[10:]
    assert numbers(table_of(content, "in.mat")) == MATRIX.T.tolist()


def test_two_matrices_are_a_question():
    content = matlab({"DRY": MATRIX, "RAIN": 2 * MATRIX})
    with pytest.raises(InputError, match=r"which matrix.*DRY, RAIN"):
        table_of(content)
    assert numbers(table_of(content, sheet="RAIN")) == (2 * MATRIX).T.tolist()


def test_size_is_limited(monkeypatch):
    assert read.MOST_ROWS > 2 * 366 * 1440
    assert read.MOST_CELLS > 22 * 2 * 366 * 1440
    monkeypatch.setattr(read, "MOST_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        table_of(PLAIN)


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
)
def test_any_numbers_come_back_exactly(rows, marks):
    separator, decimal = marks
    lines = [["a", "b", "c"], *([repr(x).replace(".", decimal) for x in row] for row in [[0.5] * 3, *rows])]
    table = table_of("\n".join(map(separator.join, lines)))
    assert [column[1:] for column in numbers(table)] == np.transpose(rows).tolist()
