"""What `run`, `solve` and `sweep` return: plain data, which pickles and copies."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._messages import reworded
from ._network import Network, StrPath
from ._tables import Table, read_table

# The folder, inside the results, for a network that came from no file.
NETWORK = "network"


def without(folder: Path | None, text: str) -> str:
    """The temporary folder of a network from arrays means nothing to its user."""
    prefix = f"{folder}{os.sep}" if folder else ""
    return text.replace(prefix, "").replace(json.dumps(prefix)[1:-1], "")


class _Outcome:
    """A summary, tables and figures. A notebook shows the first figure."""

    def __init__(self, native: _native.Outcome, folder: Path | None) -> None:
        self._files = {name: without(folder, text) for name, text in native.files.items()}
        self.summary: dict[str, Any] = json.loads(without(folder, native.summary))

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Each CSV file of the results, by its name without `.csv`."""
        names = (name for name in self._files if name.endswith(".csv"))
        return {name.removesuffix(".csv"): read_table(self._files[name]) for name in names}

    @cached_property
    def figures(self) -> dict[str, str]:
        """Each figure of the report, as SVG."""
        return dict(_native.figures(self._files))

    def _repr_svg_(self) -> str | None:
        return next(iter(self.figures.values()), None)

    def _repr_html_(self) -> str | None:
        svg = self._repr_svg_()
        return svg and svg[svg.index("<svg") :]


class Result(_Outcome):
    """One run or solution.

    Attributes
    ----------
    ids : list of str
        The nodes, in the order of `positions` and `statuses`.
    positions : array
        A row for each node, with NaN for one that has no position.
    statuses : array of str
        `anchor`, `located`, `ambiguous`, `unreachable` or `lost`.
    vectors : array
        Each agent's final copy of a shared variable.
    rmse, median_error : float or None
        Of the positions, where true ones are known.
    centralized_rmse, bound : float or None
        The centralized solver's RMSE and the Cramér-Rao bound, where they were worked out.
    stress, objective : float or None
        The stress of the positions, or the objective of a shared variable.
    payload_bits, messages, energy_j, bits_per_sensor
        What all nodes sent and spent, and the payload's mean. They are 0 for a solver.
    algorithm, rounds, settled, seconds, fingerprint
        As in the summary.
    summary : dict
        `summary.json`, with these and all other figures.
    """

    def __init__(
        self, native: _native.Outcome, network: Network | None, folder: Path | None
    ) -> None:
        """`folder` is where the scenario has the `network`."""
        super().__init__(native, folder)
        self._scenario, self._network, self._folder = native.scenario, network, folder
        ids, self.positions = _rows(native.positions())
        agents, self.vectors = _rows(native.vectors())
        self.ids: list[str] = ids or agents
        self.statuses: npt.NDArray[np.str_] = np.array(native.statuses, dtype=str)

        summary = self.summary
        self.rmse: float | None = summary["rmse"]
        self.median_error: float | None = (summary["errors"] or {}).get("median")
        self.centralized_rmse: float | None = summary["reference"]["rmse"]
        self.bound: float | None = summary["reference"]["bound"]
        self.stress: float | None = summary["stress"]
        self.objective: float | None = summary.get("objective")
        self.payload_bits: int = summary["payload_bits"]
        self.bits_per_sensor: float = self.payload_bits / max(summary["network"]["nodes"], 1)
        self.messages: int = summary["messages"]
        self.energy_j: float = summary["energy_j"]
        self.algorithm: str = summary["algorithm"]
        self.rounds: int = summary["rounds"]
        self.settled: bool = summary["settled"]
        self.seconds: float = summary["seconds"]
        self.fingerprint: str = summary["fingerprint"]

    def save(self, folder: StrPath, *, force: bool = False) -> Path:
        """Writes the program's result files. Only `force` replaces earlier ones."""
        copy = Path(folder, NETWORK).absolute()
        if self._network:
            self._network._check_free(copy, force)
        moved = (self._folder, copy) if self._folder else None
        with reworded():
            _native.save_results(self._files, self._scenario, moved, folder, force)
        if self._network:
            self._network.save(copy, force=force)
        return Path(folder)

    def __repr__(self) -> str:
        keys = ["algorithm", "rmse", "stress", "objective", "payload_bits", "messages"]
        facts = (f"{key}={self.summary[key]!r}" for key in keys if self.summary.get(key))
        return f"Result({', '.join(facts)})"


class Sweep(_Outcome):
    """A study's runs. `summary` is `sweep.json`."""

    @property
    def runs(self) -> Table:
        """A row for each run."""
        return self.tables["runs"]

    @property
    def medians(self) -> Table:
        """A row for each combination of the axes."""
        return self.tables["medians"]

    @property
    def paired(self) -> Table | None:
        """Each method against the first, seed by seed, if there is anything to compare."""
        return self.tables.get("paired")

    def save(self, folder: StrPath, *, force: bool = False) -> Path:
        """Writes the tables and the report. Only `force` replaces earlier ones."""
        with reworded():
            _native.save_sweep(self._files, folder, force)
        return Path(folder)

    def __repr__(self) -> str:
        return f"Sweep(axes={self.summary['axes']!r}, runs={len(self.summary['runs'])})"


def _rows(
    rows: tuple[list[str], bytearray, int] | None,
) -> tuple[list[str], npt.NDArray[np.float64]]:
    ids, values, width = rows or ([], bytearray(), 0)
    return ids, np.frombuffer(values).reshape(len(ids), width)
