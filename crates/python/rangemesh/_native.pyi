from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

import numpy.typing as npt
from typing_extensions import Self

_Path: TypeAlias = str | PathLike[str]
_Progress: TypeAlias = Callable[[int, int | None, str], object]
_Rows: TypeAlias = tuple[list[str], bytearray, int]
_Moved: TypeAlias = tuple[_Path, _Path] | None
_Dispatch: TypeAlias = Callable[[list[str], list[tuple[int, int]]], Iterator[str | None]]

__all__ = [
    "CallbackError",
    "Experiment",
    "Message",
    "Outcome",
    "Payload",
    "Sensor",
    "VectorCode",
    "Window",
    "__version__",
    "coordinate_named",
    "figures",
    "generate",
    "keys",
    "load",
    "main",
    "save_results",
    "save_sweep",
    "unescape",
]
__version__: str

class CallbackError(RuntimeError):
    """A node or an objective of your own raised the exception that is this one's cause."""

@final
class Sensor:
    """All that one node knows: its own ranges, and what an installer would write down."""

    @property
    def id(self) -> str: ...
    @property
    def anchor(self) -> list[float] | None:
        """Its position, if it is an anchor."""
    @property
    def ranges(self) -> list[float]:
        """Its range to each neighbour. A message's `link` is an index into these."""
    @property
    def weights(self) -> list[float]:
        """1 / sigma² for each range, or 1 where the input has no sigma."""
    @property
    def seed(self) -> int:
        """Its own, from the run's seed and its id."""
    @property
    def dim(self) -> int: ...
    @property
    def rounds(self) -> int: ...
    @property
    def length_scale(self) -> float:
        """A typical range."""
    @property
    def noise(self) -> float:
        """The standard deviation of a typical range."""
    @property
    def lossy(self) -> bool:
        """Whether a message can fail to arrive."""
    @property
    def loss(self) -> float:
        """The share of packets that it should expect to miss, collisions included."""
    @property
    def delay(self) -> int:
        """The most rounds by which a message is late."""
    @property
    def packet_bits(self) -> int:
        """The payload of one packet. A longer message takes several, and needs them all."""
    @property
    def bit_budget(self) -> int | None:
        """The most payload bits that it may send."""
    @property
    def message_budget(self) -> int | None:
        """The most broadcasts, with an energy budget counted in messages of a float a dimension."""
    def code(
        self,
        *,
        quantizer: str = "switching",
        codec: str | None = None,
        step: float | None = None,
        size: int | None = None,
        span: float | None = None,
    ) -> VectorCode:
        """A code for vectors of `size` numbers, on a lattice of `step` that covers ±`span`."""

@final
class Window:
    """One window of time on a network that moves, as one node sees it."""

    @property
    def number(self) -> int: ...
    @property
    def time(self) -> float:
        """When it starts, in seconds."""
    @property
    def elapsed(self) -> float:
        """Window lengths since the one before: 0 in the first, and above 1 after a gap."""
    @property
    def own(self) -> int:
        """The node's number, by which its neighbours know it."""
    @property
    def neighbours(self) -> list[int]:
        """Those now in reach. A message's `link` is an index into these."""
    @property
    def ranges(self) -> list[float]: ...
    @property
    def weights(self) -> list[float]: ...

@final
class Payload:
    """A node's broadcast of one round. Writing nothing is silence."""

    def write(self, value: int, width: int) -> None: ...
    def write_golomb(self, value: int, order: int = 0) -> None: ...
    def write_signed_golomb(self, value: int, order: int = 0) -> None: ...
    def write_float(self, value: float) -> None: ...
    def __len__(self) -> int: ...

@final
class Message:
    """A neighbour's broadcast, as it arrives. Reading past its end raises `ValueError`."""

    @property
    def link(self) -> int: ...
    @property
    def round(self) -> int: ...
    @property
    def follows_gap(self) -> bool: ...
    @property
    def remaining(self) -> int: ...
    def read(self, width: int) -> int: ...
    def read_golomb(self, order: int = 0) -> int: ...
    def read_signed_golomb(self, order: int = 0) -> int: ...
    def read_float(self) -> float: ...

@final
class VectorCode:
    """Sends one vector again and again, and follows that of each neighbour."""

    @property
    def sent(self) -> list[float]: ...
    def encode(self, values: Sequence[float] | npt.NDArray[Any], payload: Payload) -> None: ...
    def decode(self, message: Message) -> tuple[float, ...] | None: ...
    def decode_all(self, inbox: Sequence[Message]) -> list[tuple[float, ...]]: ...

@final
class Experiment:
    def __new__(cls, path: _Path | None) -> Self: ...
    def set(self, settings: Sequence[tuple[str, object]]) -> None: ...
    def register(
        self,
        name: str,
        factory: Callable[[Sensor, str], object],
        rounds: int,
        parameters: Sequence[str],
        revision: str,
        follows_motion: bool,
    ) -> None: ...
    def minimize(self, objectives: Sequence[object], start: Sequence[float]) -> None: ...
    def claim(self, force: bool) -> _Path | None: ...
    def run(self, progress: _Progress) -> Outcome: ...
    def solve(self, progress: _Progress) -> Outcome: ...
    def check(
        self, progress: _Progress, positions: _Path | None, worst: int, bound: bool
    ) -> str: ...
    def sweep(
        self,
        progress: _Progress,
        shard: str | None,
        merge: Sequence[_Path],
        force: bool,
        revision: str,
        dispatch: _Dispatch | None,
    ) -> Outcome: ...
    def carry_out(self, progress: _Progress, cell: str, seed: int, moved: _Moved) -> str: ...

@final
class Outcome:
    @property
    def summary(self) -> str: ...
    @property
    def files(self) -> dict[str, str]: ...
    @property
    def scenario(self) -> str | None: ...
    @property
    def statuses(self) -> list[str]: ...
    def positions(self) -> _Rows | None: ...
    def vectors(self) -> _Rows | None: ...

def figures(files: Mapping[str, str]) -> list[tuple[str, str]]: ...
def generate(experiment: Experiment, progress: _Progress, folder: _Path) -> None: ...
def keys() -> str: ...
def load(folder: _Path) -> Outcome | None: ...
def main(arguments: Sequence[str]) -> int: ...
def save_results(
    files: Mapping[str, str], scenario: str | None, moved: _Moved, folder: _Path, force: bool
) -> None: ...
def save_sweep(files: Mapping[str, str], folder: _Path, force: bool) -> None: ...
def coordinate_named(heading: str) -> str | None: ...
def unescape(cell: str) -> str: ...
