"""One set of made-up measurements, in the shapes that plants keep them in."""

import io
from datetime import datetime, timedelta

import openpyxl
import xlwt

TIMES = [datetime(2024, 4, 28) + timedelta(hours=6 * step) for step in range(20)]
VALUES = {"Flow": [17000 + 50 * i for i in range(20)], "COD": [390 + 7 * i % 40 for i in range(20)]}
VALUES["TKN"] = [48 + i % 5 for i in range(20)]
UNITS = {"Flow": "m3/d", "COD": "mg/L", "TKN": "mg/L"}
NAMES = [f"{name} ({unit})" for name, unit in UNITS.items()]
ROWS = list(zip(TIMES, *VALUES.values(), strict=True))


def text(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def workbook(sheets, old=False):
    buffer = io.BytesIO()
    if old:
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
        for title, rows in sheets.items():
            page = book.add_sheet(title)
            for r, row in enumerate(rows):
                for c, value in enumerate(row):
                    page.write(r, c, value, *[dated] * isinstance(value, datetime))
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
    book.save(buffer)
    return buffer.getvalue()


def _timed(header, form):
    return text([header, *NAMES], *([f"{time:{form}}", *cells] for time, *cells in ROWS))


def _month(month):
    return [["Time", *NAMES], *(row for row in ROWS if row[0].month == month)]


def _numbered_days(month):
    return [["Day", "Hour", *NAMES], *([t.day, t.hour, *cells] for t, *cells in ROWS if t.month == month)]


_LONG = [(time, name, value, UNITS[name]) for name in VALUES for time, value in zip(TIMES, VALUES[name], strict=True)]
SHAPES = {
    "plain": text(["Time", *NAMES], *ROWS),
    "year, month, day, hour": _timed("Year,Month,Day,Hour", "%Y,%m,%d,%H"),
    "day, month's name, year, clock": _timed("Dia,Mes,Año,Hora", "%d,%B,%Y,%H:%M"),
    "year and day of the year": _timed("Year,DOY,Hour,Minute", "%Y,%j,%H,%M"),
    "date and 1800": _timed("Date,Time", "%Y-%m-%d,%H%M"),
    "date given once a day": text(
        ["Date", "Time", *NAMES], *([f"{t:%d.%m.%Y}" * (not t.hour), f"{t:%H:%M}", *cells] for t, *cells in ROWS)
    ),
    "a time for each tag": text(
        ["Time", NAMES[0], "Time.1", NAMES[1], "TKN time", NAMES[2]],
        *([*a[:2], b[0], b[2], a[0], a[3]] for a, b in zip(ROWS, ROWS[::-1], strict=True)),
    ),
    "a time and a value under each tag": text(
        [cell for name in NAMES for cell in (name, "")], ["Time", "Value"] * 3,
        *([a[0], a[1], b[0], b[2], a[0], a[3]] for a, b in zip(ROWS, ROWS[::-1], strict=True)),
    ),
    "each tag before its time": text(
        [NAMES[0], "Time", *NAMES[1:], "Time"],
        *([a[1], a[0], *b[2:], b[0]] for a, b in zip(ROWS, ROWS[::-1], strict=True)),
    ),
    "long": text(["Timestamp", "Tag", "Value", "Unit"], *sorted(_LONG)).replace("COD", "cod.", 1),
    "long, with no header": text(*(row[:3] for row in _LONG)),
    "long, with sites": text(
        ["Fecha", "Punto", "Parámetro", "Resultado"],
        *([t, site, name, x // k] for t, name, x, _ in _LONG for site, k in (("Salida", 9), ("Entrada", 1))),
    ),
    "a row for each site": text(
        ["Time", "Where", *NAMES],
        *([t, site, *(x // k for x in cells)] for t, *cells in ROWS for site, k in (("Final", 9), ("Raw", 1))),
    ),
    "variables in rows": text(["Parameter", "Unit", *TIMES], *([name, UNITS[name], *VALUES[name]] for name in VALUES)),
    "places under the names": text(
        ["Time", "Flow", "COD", "", "TKN", ""], ["", "", "out", "in", "in", "out"],
        *([t, flow, 40, cod, tkn, 3] for t, flow, cod, tkn in ROWS),
    ),
    "out of order, repeated, and with a subtotal": text(
        ["Time", *NAMES], *ROWS[8:14], ["Week", 1, 2, 3], *ROWS[:10], *ROWS[14:]
    ),
    "Chinese, in its Windows code page": text(["时间", "进水量", "进水COD", "凯氏氮"], *ROWS).encode("gbk"),
    "some dates as serial numbers": text(
        ["Time", *NAMES], *([45410 + i / 4 if i > 6 else t, *cells] for i, (t, *cells) in enumerate(ROWS))
    ),
    "an index, and units in lists": text(
        ["", "Time", *VALUES], [0, "['-']", "['L/d']", "['mg/L']", "['mg/L']"],
        *([i, t, 1000 * flow, *lab] for i, (t, flow, *lab) in enumerate(ROWS, 1)),
    ),
    "xls": workbook({"Read me": [["Made up"]], "Data": [["Time", *NAMES], *ROWS]}, old=True),
    "a sheet for each month": workbook({"May": _month(5), "April": _month(4)}),
    "months in the sheets' names": workbook({"Apr 2024": _numbered_days(4), "2024-05": _numbered_days(5)}, old=True),
    "a sheet for each place": workbook(
        {"Effluent": [["Time", *NAMES], *([t, 1, 2, 3] for t in TIMES)], "Influent": [["Time", *NAMES], *ROWS]}
    ),
    "a sheet for each source": workbook(
        {
            "SCADA": [["Time", NAMES[0]], *(row[:2] for row in ROWS)],
            "Lab": [["Time", *NAMES[1:]], *([t, *cells] for t, _, *cells in ROWS)],
        }
    ),
}  # fmt: skip
