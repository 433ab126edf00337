"""How well can a network of sensors find its own positions, and at what cost in bits?

>>> import rangemesh
>>> result = rangemesh.run("demo", bit_budget=600)
>>> result.positions.shape
(200, 2)

Keywords are the keys of a scenario: `help(rangemesh.run)` lists them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import CallbackError, Message, Payload, Sensor, VectorCode, Window, __version__

if TYPE_CHECKING:
    from ._api import check, generate, load, run, solve, sweep
    from ._messages import RangemeshWarning
    from ._network import Network
    from ._own import Node, Objective
    from ._results import Result, Sweep

__all__ = [
    "CallbackError",
    "Message",
    "Network",
    "Node",
    "Objective",
    "Payload",
    "RangemeshWarning",
    "Result",
    "Sensor",
    "Sweep",
    "VectorCode",
    "Window",
    "__version__",
    "check",
    "generate",
    "load",
    "run",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> object:
    # On first use, so that the command and its worker processes start without NumPy.
    for module in ("_api", "_messages", "_network", "_own", "_results") if name in __all__ else ():
        if found := getattr(import_module(f".{module}", __name__), name, None):
            return globals().setdefault(name, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
