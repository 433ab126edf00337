"""Tables as dictionaries of columns, which pandas takes directly, and as the text of CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

from . import _native

Table: TypeAlias = dict[str, npt.NDArray[Any]]
# Any table of the user's, with Python's own values.
Columns: TypeAlias = dict[Any, list[Any]]

# These stay text even where every cell looks like a number.
_TEXT = {"id", "a", "b", "sender", "tag", "stage", "fingerprint", "note"}
_NUMPY_NUMBERS = (np.number, np.bool_)


def read_table(text: str) -> Table:
    header, *rows = filter(None, csv.reader(io.StringIO(text, newline="")))
    columns = zip(*rows, strict=True) if rows else ([] for _ in header)
    named = zip(map(_native.unescape, header), columns, strict=True)
    return {name: _column(name, cells) for name, cells in named}


def _column(name: str, cells: Sequence[str]) -> npt.NDArray[Any]:
    for kind in () if name in _TEXT else (int, float):
        try:
            return np.array([kind(cell or "nan") for cell in cells])
        except ValueError:
            continue
    return np.array([_native.unescape(cell) for cell in cells], dtype=object)


def table_text(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO(newline="")
    # Quotes keep an id that starts with `#` from reading as a comment.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue()


def cell(value: object) -> object:
    """A whole float is written as a whole number, since it may be an id."""
    if isinstance(value, _NUMPY_NUMBERS):
        value = value.item()
    if isinstance(value, float):
        return "" if math.isnan(value) else int(value) if value.is_integer() else value
    return "" if value is None else int(value) if isinstance(value, bool) else value


def is_frame(table: object) -> bool:
    return hasattr(table, "columns") and hasattr(table, "index")


def columns_of(table: Any) -> Columns:
    """A frame's index is a column if it has a name."""
    if is_frame(table):
        if any(name is not None for name in table.index.names):
            table = table.reset_index()
        if not table.columns.is_unique:
            raise ValueError("two columns of the frame have the same heading")
        table = dict(table.astype(object).where(table.notna(), None).items())
    if isinstance(table, Mapping):
        return {name: np.asarray(column, dtype=object).tolist() for name, column in table.items()}
    raise ValueError("a table must be a pandas frame, or a dictionary of columns")


def columns_text(columns: Columns) -> str:
    return table_text(columns, zip(*columns.values(), strict=True))
