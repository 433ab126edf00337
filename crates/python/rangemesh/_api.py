"""The functions. Their keywords are the keys of a scenario, with tables as dictionaries."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from . import _native
from ._executor import Dispatch
from ._help import with_settings
from ._messages import reworded, warn
from ._network import FILES, Network, StrPath, read_network
from ._points import nodes_text
from ._progress import Listener, reporting
from ._results import NETWORK, Result, Sweep, without
from ._settings import Call

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .keywords import Generator, Scenario

Progress: TypeAlias = bool | Listener | None

# Keywords that a scenario file cannot have.
_OWN = ("anchors", "objectives")


@with_settings(more=_OWN)
def run(
    network: object = None,
    *,
    progress: Progress = None,
    force: bool = False,
    **settings: "Unpack[Scenario]",
) -> Result:
    """Simulates a network: every sensor finds its position from its neighbours' messages.

    `network` is a path, a built-in name, a `Network`, or what `Network` takes, along with its
    keywords `anchors`, `truth` and `nodes`. `algorithm` may be a class of nodes. With `objectives`
    and `start` the agents minimize the mean of those instead. `out` names a folder to save to,
    and `force` replaces what is there. `progress` is a bool, or a function of (done, total, unit).
    """
    return _one("run", network, progress, force, settings)


@with_settings(more=_OWN)
def solve(
    network: object = None,
    *,
    progress: Progress = None,
    force: bool = False,
    **settings: "Unpack[Scenario]",
) -> Result:
    """Solves a network centrally. The arguments are those of `run`."""
    return _one("solve", network, progress, force, settings)


@with_settings(more=_OWN)
def check(
    network: object = None,
    *,
    positions: Any = None,
    worst: int = 10,
    bound: bool = True,
    **settings: "Unpack[Scenario]",
) -> dict[str, Any]:
    """Finds which sensors can be located, and how well, as the command `check` does in JSON.

    `positions` is a `Result`, a file, a frame or a mapping from ids, and is tested for being a
    minimum. `worst` is how many of the worst ranges to list, and `bound` adds the Cramér-Rao bound.
    """
    if worst < 0:
        raise ValueError(f"`worst` must be 0 or more, not {worst}")
    if isinstance(positions, Result):
        positions = dict(zip(positions.ids, positions.positions, strict=True))
    with Call(network, settings).experiment() as (made, folder), reporting(False) as listener:
        if positions is not None and not isinstance(positions, str | os.PathLike):
            (path := folder / "positions.csv").write_bytes(nodes_text(positions, None).encode())
            positions = path
        text = made.check(listener, positions, worst, bound)
    found: dict[str, Any] = json.loads(without(folder, text))
    _pass_on(found["coded_warnings"], 1)
    return found


@with_settings(more=_OWN)
def sweep(
    study: object = None,
    *,
    progress: Progress = None,
    force: bool = False,
    shard: str | None = None,
    merge: Sequence[StrPath] = (),
    executor: Executor | None = None,
    **settings: "Unpack[Scenario]",
) -> Sweep:
    """Runs every combination of `axes` with each of `seeds`.

    `study` is what `run` takes as its network. With `out` the sweep resumes, unless anything may
    have changed; `force` then starts afresh. `executor` is any of `concurrent.futures`, such as
    Dask's `client.get_executor()`, and gets a task for each run. `shard="2/8"` does a part of the
    runs, and `merge` gathers those in the folders of shards.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"`executor` must be one of concurrent.futures, not {executor!r}")
    call = Call(study, settings)
    revision, obstacle = call.revise()
    try:
        with call.experiment() as (made, folder), reporting(progress) as listener:
            dispatch = None if executor is None else Dispatch(executor, call, folder)
            outcome = made.sweep(listener, shard, list(merge), force, revision, dispatch)
    except ValueError as error:
        if obstacle and "have changed" in str(error):
            error.args = (f"{error}. Your code counts as changed each time: {obstacle}",)
        raise
    found = Sweep(outcome, folder)
    if dispatch and dispatch.cause and dispatch.lost:
        if not found.summary["runs"]:
            raise dispatch.cause
        message = (
            f"the tables lack {dispatch.lost} of the runs, which the executor failed to do "
            f"({dispatch.cause!r}); with `out`, the same call does only those"
        )
        warn("lost-runs", message, 1)
    _pass_on(found.summary["warnings"], 1)
    return found


@with_settings("generate")
def generate(**settings: "Unpack[Generator]") -> Network:
    """A random network with its true positions."""
    call = Call(None, {"generate": settings})
    with call.experiment() as (made, folder), reporting(False) as listener:
        _native.generate(made, listener, folder)
        return read_network(folder)


def load(folder: StrPath) -> Any:
    """The `Result`, `Sweep` or `Network` that was saved in a folder, by any release."""
    path = Path(folder).absolute()
    if not path.exists():
        raise FileNotFoundError(f"{folder}: no such folder")
    with reworded():
        outcome = _native.load(folder)
    if outcome is None:
        names = {it.name for it in path.glob("[!.]*") if it.is_file()}
        if "ranges.csv" in names and names <= set(FILES):
            return read_network(path)
        raise ValueError(
            f"{folder} is no saved result, sweep or network; `run`, `solve` and `check` take "
            "other files by their path"
        )
    if "sweep.json" in outcome.files:
        return Sweep(outcome, None)
    copy = path / NETWORK
    if (copy / "ranges.csv").exists() and str(copy) in (outcome.scenario or ""):
        return Result(outcome, read_network(copy), copy)
    return Result(outcome, None, None)


def _one(
    verb: str, network: object, progress: Progress, force: bool, settings: Mapping[str, Any]
) -> Result:
    call = Call(network, settings)
    with call.experiment() as (made, folder), reporting(progress) as listener:
        out = made.claim(force)
        result = Result(getattr(made, verb)(listener), call.network, folder)
    if out is not None:
        result.save(out, force=force)
    _pass_on(result.summary["coded_warnings"], 2)
    return result


def _pass_on(warnings: Iterable[dict[str, str]], depth: int) -> None:
    for it in warnings:
        warn(it["code"], it["message"], depth + 1)
