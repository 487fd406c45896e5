"""Read any table from its bytes."""

import numpy as np

from bsmsweep.tables.table import Column, Table


def read_table(content: bytes, name: str, *, header: bool | None = None) -> Table:
    """`name` is for messages. `header=True` for tables whose cells may all be text; None looks."""
    lines = [(n, line) for n, line in enumerate(content.decode("utf-8-sig").splitlines(), 1) if line.strip()]
    separator = "," if "," in lines[0][1] else None
    body = [[cell.strip() for cell in line.split(separator)] for _, line in lines]
    named = body[0][0][:1].isalpha() if header is None else header
    labels = body[0] if named else [str(i + 1) for i in range(len(body[0]))]
    rows = np.array([n for n, _ in lines[named:]])
    columns = [Column(x, x, "", [row[i] for row in body[named:]], name, rows) for i, x in enumerate(labels)]
    return Table(name, columns, rows, named, [])
