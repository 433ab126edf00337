"""Nodes and objectives of the user's own."""

import inspect
import json
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

from . import _native
from ._native import Message, Payload, Sensor

# The length of a run, unless the class or the call gives `rounds`.
_ROUNDS = 100


class Node(Protocol):
    """One sensor's state machine. Its class is called with a `Sensor`, and any `parameters`.

    A class that also has `sense(self, window: Window)` can follow nodes that move.
    """

    def send(self, round: int, payload: Payload, /) -> None:
        """Writes this round's broadcast. Writing nothing is silence, and costs nothing."""

    def step(self, round: int, inbox: list[Message], /) -> None:
        """Takes the messages that arrived in this round, and updates the state."""

    def estimate(self) -> npt.ArrayLike | None:
        """The sensor's position, or None if it has none yet."""


class Objective(Protocol):
    """One agent's private function of the shared vector."""

    def value(self, x: npt.NDArray[np.float64], /) -> float: ...

    def gradient(self, x: npt.NDArray[np.float64], /) -> npt.ArrayLike:
        """It may be that of a minibatch."""


class Algorithm:
    """A class of nodes, as the program's table of algorithms has it."""

    def __init__(self, node: Callable[..., Node], given: list[str]) -> None:
        """`given` has the names of the call's parameters."""
        self.node, self.revision = node, ""
        name = getattr(node, "name", None)
        self.name: str = name if isinstance(name, str) else getattr(node, "__name__", "own")
        accepted = list(inspect.signature(node).parameters.values())[1:]
        takes_any = any(it.kind is it.VAR_KEYWORD for it in accepted)
        self._parameters = given if takes_any else [it.name for it in accepted]
        self._rounds = getattr(node, "rounds", _ROUNDS)
        if not isinstance(self._rounds, int) or not 0 < self._rounds < 2**31:
            raise ValueError(
                f"`rounds` of {self.name} must be a positive whole number, not {self._rounds!r}"
            )

    def register(self, experiment: _native.Experiment) -> None:
        moves = hasattr(self.node, "sense")
        experiment.register(
            self.name, self._make, self._rounds, self._parameters, self.revision, moves
        )

    def _make(self, sensor: Sensor, values: str) -> Node:
        return self.node(sensor, **json.loads(values))


class ObjectiveOnBytes:
    """What the native code calls."""

    def __init__(self, objective: Any, shape: tuple[int, ...]) -> None:
        is_pair = isinstance(objective, tuple | list) and len(objective) == 2
        methods: list[Any] = [getattr(objective, name, None) for name in ("value", "gradient")]
        methods = list(objective) if is_pair else methods
        self._value, self._gradient = methods
        self._shape = shape
        if not all(map(callable, methods)):
            raise ValueError("an objective has `value` and `gradient`, or is a pair of functions")

    def value(self, x: bytearray) -> float:
        return float(self._value(np.frombuffer(x).reshape(self._shape)))

    def gradient(self, x: bytearray) -> bytes:
        found = np.asarray(self._gradient(np.frombuffer(x).reshape(self._shape)), dtype=float)
        if found.shape != self._shape:
            raise ValueError(f"the gradient has the shape {found.shape}, and not {self._shape}")
        return found.tobytes()
