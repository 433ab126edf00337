"""Networks from arrays and frames. They become the program's files, and so get its checks."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

from ._points import Points, ids_of, nodes_text
from ._tables import Table, cell, columns_of, columns_text, is_frame, read_table, table_text

StrPath: TypeAlias = str | PathLike[str]

FILES = ("nodes.csv", "ranges.csv")
# The headings of two ends that are numbered alike, as tags and anchors need not be.
_ENDS = [("a", "b"), ("i", "j"), ("from", "to"), ("source", "target"), ("src", "dst")]


class Network:
    """Ranges, with any anchors and true positions. It is plain data, which pickles and copies.

    `ranges` is a square matrix of distances with NaN where there is none; a SciPy sparse matrix;
    rows of `a, b, range[, sigma]`; or a pandas frame or a dictionary of columns, read as a file
    with that header would be. `nodes` is such a table in the form of `nodes.csv`. In its place,
    `anchors` and `truth` each map ids to positions; or are frames, read by their headings; or are
    arrays whose row i is node i, with NaN for none.
    """

    def __init__(
        self,
        ranges: object,
        *,
        nodes: object = None,
        anchors: Points | None = None,
        truth: Points | None = None,
    ) -> None:
        has_points = anchors is not None or truth is not None
        if nodes is not None and has_points:
            raise ValueError("give `nodes`, or `anchors` and `truth`, but not both")
        self._files: dict[str, str] = {}
        ends: list[object] = []
        count = 0
        if ranges is not None:
            self._files["ranges.csv"], ends, count = _ranges_text(ranges)
        if nodes is not None:
            self._files["nodes.csv"] = columns_text(columns_of(nodes))
            return
        listed = _numbered(ends, [*ids_of(anchors), *ids_of(truth)], count)
        if has_points or listed:
            self._files["nodes.csv"] = nodes_text(truth, anchors, listed)

    @cached_property
    def nodes(self) -> Table:
        """The ids, the coordinates that are known, and which nodes are anchors."""
        return read_table(self._files["nodes.csv"]) if "nodes.csv" in self._files else {}

    @cached_property
    def ranges(self) -> Table:
        """The table of ranges."""
        return read_table(self._files["ranges.csv"])

    def save(self, folder: StrPath, *, force: bool = False) -> Path:
        """Writes `nodes.csv` and `ranges.csv`. Only `force` replaces files that are there."""
        self._check_free(Path(folder), force)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name in FILES:
            if name in self._files:
                Path(folder, name).write_bytes(self._files[name].encode())
        return Path(folder)

    def _check_free(self, folder: Path, force: bool) -> None:
        for name in sorted(self._files):
            if (folder / name).exists() and not force:
                raise FileExistsError(f"{folder} already holds {name}; pass force=True")

    def __repr__(self) -> str:
        rows = {name[:-4]: text.count("\n") - 1 for name, text in sorted(self._files.items())}
        return f"<Network: {', '.join(f'{count} rows of {name}' for name, count in rows.items())}>"


def read_network(folder: Path) -> Network:
    """The one that `Network.save` or `generate` wrote."""
    network = Network(None)
    paths = filter(Path.exists, (folder / name for name in FILES))
    network._files = {path.name: path.read_bytes().decode() for path in paths}
    return network


def _ranges_text(ranges: Any) -> tuple[str, list[object], int]:
    """With the ends of its rows, and how many nodes from 0 its form promises."""
    # First, since SciPy's DOK format is a dictionary too.
    if hasattr(ranges, "tocoo"):
        return _sparse_text(ranges)
    if is_frame(ranges) and list(map(str, ranges.index)) == list(map(str, ranges.columns)):
        return _matrix_text(list(ranges.columns), ranges.to_numpy()), [], 0
    if is_frame(ranges) or isinstance(ranges, Mapping):
        columns = columns_of(ranges)
        named = {str(heading).lower(): column for heading, column in columns.items()}
        pairs = (named[a] + named[b] for a, b in _ENDS if a in named and b in named)
        return columns_text(columns), next(pairs, []), 0
    if np.ma.is_masked(ranges):
        ranges = ranges.astype(float).filled(np.nan)
    array = np.asarray(ranges, dtype=None if isinstance(ranges, np.ndarray) else object)
    rows, width = array.shape if array.ndim == 2 else (-1, 0)
    # Three or four rows of ranges are square too, but have no empty diagonal.
    if rows == width and (width not in (3, 4) or _has_empty_diagonal(array)):
        return _matrix_text(list(range(rows)), array), [], 0
    if width not in (3, 4):
        raise ValueError(
            "the ranges must be a square matrix, or rows of a, b, range and perhaps sigma; "
            f"not of the shape {array.shape}"
        )
    text = table_text(["a", "b", "range", "sigma"][:width], array.tolist())
    return text, array[:, :2].ravel().tolist(), 1


def _sparse_text(matrix: Any) -> tuple[str, list[object], int]:
    """Each entry that is stored off the diagonal is a range."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"a sparse matrix of ranges must be square, not {matrix.shape}")
    stored = matrix.tocsr().tocoo()
    # The blocks of the BSR format are padded with zeros.
    is_range = (stored.row != stored.col) & ((stored.data != 0) | (matrix.format != "bsr"))
    a, b, ranges = (it[is_range].tolist() for it in (stored.row, stored.col, stored.data))
    return columns_text({"a": a, "b": b, "range": ranges}), a + b, matrix.shape[0]


def _numbered(ends: list[object], others: Iterable[object], count: int) -> range:
    """All nodes from 0, if most ids are row numbers and the ranges leave some out.

    A number that would leave most rows before it empty is an address. Without a `count` or a
    node 0, the table counts from 1.
    """
    ranged = {cell(it) for it in set(ends)}
    ids = ranged | {cell(it) for it in others} | set(range(count))
    numbers = sorted(it for it in ids if isinstance(it, int) and it >= 0)
    rows = range(max((it + 1 for at, it in enumerate(numbers) if it <= 2 * at), default=0))
    are_numbered = 0 in ids and 2 * len(ranged.intersection(rows)) > len(ranged)
    return rows if are_numbered and not ranged.issuperset(rows) else range(0)


def _has_empty_diagonal(array: npt.NDArray[Any]) -> bool:
    try:
        matrix = np.nan_to_num(array.astype(float), posinf=0.0)
    except (TypeError, ValueError):
        return False
    return bool(np.abs(matrix.diagonal()).max() <= 1e-6 * np.abs(matrix).max())


def _matrix_text(ids: list[object], matrix: npt.NDArray[Any]) -> str:
    rows = ([name, *row] for name, row in zip(ids, matrix.tolist(), strict=True))
    return table_text(["", *ids], rows)
