"""Anchors and true positions, from arrays, dictionaries and frames, as a table of nodes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

from . import _native
from ._tables import Columns, cell, columns_of, is_frame, table_text

# Row i is the position of the node with the id i; or a mapping from ids to positions; or a frame.
Points: TypeAlias = npt.ArrayLike | Mapping[Any, npt.ArrayLike]
# By id, and then by heading.
_Rows: TypeAlias = dict[object, dict[str, object]]

# Headings as the program knows them, in lower case and with spaces between the words.
_ID = re.compile(r"((node|sensor|anchor|beacon|device) ?)?(id|name)?|label|mac")
_FLAG = re.compile(r"(is ?)?anchor")
# What pandas calls an index that became a column. Any other id comes first.
_INDEX = ("index", "unnamed 0")


def nodes_text(points: Points | None, anchors: Points | None, listed: Iterable[int] = ()) -> str:
    """`id,x,y,…,anchor`, with a row for each of `listed` too."""
    fixed = _known(_by_id(anchors, only_anchors=True))
    rows = _known(_by_id(points)) | fixed
    forms = dict.fromkeys(tuple(row) for row in rows.values())
    if (points is not None or anchors is not None) and not rows:
        raise ValueError("there must be at least one position")
    if len({len({_axis(it) for it in form} - {None}) for form in forms}) > 1:
        raise ValueError("the positions must all have the same number of coordinates")
    # An array's `x` joins a frame's `x (m)`.
    headings = dict.fromkeys(it for form in forms for it in form)
    bare = {it: axis for form in forms for it in form if (axis := _axis(it)) and axis not in form}
    header = [it for it in headings if it not in bare.values()]
    empty: _Rows = {str(node): {} for node in listed}
    cells = (
        [name, *(row.get(it, row.get(bare.get(it, it))) for it in header), name in fixed]
        for name, row in (empty | rows).items()
    )
    return table_text(["id", *header, "anchor"], cells)


def ids_of(points: Points | None) -> list[object]:
    """As the user gave them, with those of an array's empty rows."""
    return list(_by_id(points))


def _known(rows: _Rows) -> _Rows:
    filled = (it for it in rows if any(cell(value) != "" for value in rows[it].values()))
    return {str(cell(name)): rows[name] for name in filled}


def _by_id(points: Any, only_anchors: bool = False) -> _Rows:
    if points is None:
        return {}
    if is_frame(points):
        is_id = _is_id(points.index.name or "")
        columns = columns_of(points if is_id else points.reset_index(drop=True))
        return _by_headings(columns, list(points.index), only_anchors)
    if not isinstance(points, Mapping):
        points = dict(enumerate(np.ma.filled(np.ma.asarray(points, dtype=float), np.nan)))
    elif "id" in points and _has_axes(points):
        return _by_headings(columns_of(points), [], only_anchors)
    arrays = {name: np.asarray(point, dtype=float).ravel() for name, point in points.items()}
    return {name: _on_axes(point.tolist()) for name, point in arrays.items()}


def _by_headings(columns: Columns, index: list[object], only_anchors: bool) -> _Rows:
    """The ids are a column, or else the index. Without an `x`, the columns are the axes."""
    flags = [it for it in columns if _FLAG.fullmatch(_words(it)) and set(columns[it]) <= {0, 1}]
    is_anchor = columns.pop(flags[0]) if flags else None
    names = sorted(filter(_is_id, columns), key=lambda it: "id" not in _words(it))
    names += [it for it in columns if _words(it) in _INDEX]
    ids = columns[names[0]] if names else index
    if len(set(ids)) < len(ids):
        raise ValueError("a table of positions has two rows with the same id")
    has_axes = _has_axes(columns)
    values = {
        str(heading).lower(): column
        for heading, column in columns.items()
        # A column of words, such as a status, must not pass for the flag of anchors.
        if heading not in names and (not has_axes or _axis(heading) or any(map(_is_number, column)))
    }
    rows: _Rows = {}
    for at, name in enumerate(ids):
        if not only_anchors or is_anchor is None or is_anchor[at]:
            row = {heading: column[at] for heading, column in values.items()}
            rows[name] = row if has_axes else _on_axes(row.values())
    return rows


def _on_axes(point: Iterable[object]) -> dict[str, object]:
    return {"xyz"[axis] if axis < 3 else f"x{axis + 1}": it for axis, it in enumerate(point)}


def _words(heading: object) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", str(heading).lower()))


def _is_id(heading: object) -> bool:
    return bool(_words(heading) and _ID.fullmatch(_words(heading)))


def _axis(heading: object) -> str | None:
    return _native.coordinate_named(str(heading))


def _has_axes(headings: Iterable[object]) -> bool:
    """To the program `x1` is the first axis, which beside an `x0` it is not."""
    names = {_words(it): _axis(it) for it in headings}
    return "x0" not in names and not {"x", "lon"}.isdisjoint(names.values())


def _is_number(value: object) -> bool:
    return re.match(r"[-+.]*\d", str(value)) is not None
