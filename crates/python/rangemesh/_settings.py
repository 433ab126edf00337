"""From a call's network and keywords to an experiment."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._keys import Shape, shape_of
from ._messages import reworded
from ._network import Network
from ._own import Algorithm, ObjectiveOnBytes
from ._revision import revision
from ._tables import cell


class Call:
    """What a call gives: a path or a network, keys, and the user's own code. It pickles."""

    def __init__(self, network: object, keywords: Mapping[str, Any]) -> None:
        settings = dict(keywords)
        network = _network(network, settings)
        self.path = network if isinstance(network, str | os.PathLike) else None
        self.network = network if isinstance(network, Network) else None
        defaults = {} if self.path else {"name": "network"}

        self.objectives: list[ObjectiveOnBytes] | None = None
        if (objectives := settings.pop("objectives", None)) is not None:
            if "start" not in settings:
                raise ValueError("`objectives` need a `start`: the vector that agents begin at")
            self.start = np.asarray(settings.pop("start"), dtype=float)
            self.objectives = [ObjectiveOnBytes(it, self.start.shape) for it in objectives]
            defaults["name"] = "objectives"

        keys = dict(_flatten("", defaults | settings))
        self._parameters = [it.split(".")[-1] for it in keys if "parameters" in it.split(".")[:2]]
        self.algorithms: dict[str, Algorithm] = {}
        self.keys = {key: self._plain(value, _shape(key)) for key, value in keys.items()}

    def revise(self) -> tuple[str, str | None]:
        """Marks each class with its revision. Gives the objectives', and any obstacle to one."""
        own, obstacle = revision(self.objectives) if self.objectives else ("", None)
        for algorithm in self.algorithms.values():
            algorithm.revision, in_the_way = revision(algorithm.node)
            obstacle = obstacle or in_the_way
        return own, obstacle

    @contextmanager
    def experiment(self) -> Iterator[tuple[_native.Experiment, Path]]:
        """With the folder that holds the network meanwhile."""
        with self.own_parts(self.path) as (made, folder):
            files = {path.stem: str(path) for path in folder.iterdir()}
            made.set(list((files | self.keys).items()))
            yield made, folder

    @contextmanager
    def own_parts(self, path: Any = None) -> Iterator[tuple[_native.Experiment, Path]]:
        """The same without the keys, which a worker gets from the sweep."""
        with tempfile.TemporaryDirectory(prefix="rangemesh-") as name, reworded(name + os.sep):
            made = _native.Experiment(path)
            if self.network:
                self.network.save(name)
            if self.objectives is not None:
                made.minimize(self.objectives, self.start.ravel().tolist())
            for algorithm in self.algorithms.values():
                algorithm.register(made)
            yield made, Path(name)

    def _plain(self, value: Any, shape: Shape) -> object:
        if isinstance(value, os.PathLike):
            return os.path.abspath(value)
        if callable(value):
            new = Algorithm(value, self._parameters)
            if self.algorithms.setdefault(new.name, new).node is not value:
                raise ValueError(f"two algorithms are called {new.name}; give one another `name`")
            return new.name
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {k: self._plain(v, shape_of(str(k), shape) or {}) for k, v in value.items()}
        if isinstance(value, list | tuple | range):
            # The values of an axis each have the key's own shape.
            return [self._plain(inner, shape.get("item", shape)) for inner in value]
        if type(value) in (int, float) and shape.get("kind") == "text":
            return str(cell(value))
        if isinstance(value, float) and value.is_integer() and shape.get("kind") == "whole":
            return int(value)
        return "default" if value is None else value


def _network(network: object, settings: dict[str, Any]) -> object:
    """Takes the network's own keywords out of `settings`."""
    parts: dict[str, Any] = {
        key: settings.pop(key) for key in ("anchors", "truth") if key in settings
    }
    if _is_path(parts.get("truth")) and (_is_path(network) or "window" in settings):
        settings["truth"] = parts.pop("truth")
    if not _is_path(settings.get("nodes", "")):
        parts["nodes"] = settings.pop("nodes")
    if not (network is None or _is_path(network) or isinstance(network, Network)):
        return Network(network, **parts)
    if given := [key for key, value in parts.items() if value is not None]:
        raise ValueError(f"`{given[-1]}` goes with ranges in an array or a frame")
    return network


def _shape(key: str) -> Shape:
    # The program takes a count or a list of seeds, and so declares neither.
    return {"kind": "whole"} if key == "seeds" else shape_of(key) or {}


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _flatten(prefix: str, table: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """With dotted keys, so that a dictionary adds to a scenario's table."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten(f"{prefix}{key}.", value)
        else:
            yield f"{prefix}{key}", value
