"""The keys of a scenario, as the program describes them."""

import json
from typing import Any, TypeAlias

from . import _native

# A `kind`; for a table its `name` and `keys`, for a list its `item`, for a choice its `choices`.
Shape: TypeAlias = dict[str, Any]

_DESCRIBED = json.loads(_native.keys())
SCENARIO: Shape = _DESCRIBED["shape"]
# By dotted key: the heading and the text.
HELP: dict[str, tuple[str, str]] = {
    key: (heading, text or "") for key, heading, text in _DESCRIBED["help"]
}


def shape_of(key: str, shape: Shape = SCENARIO) -> Shape | None:
    """That of a dotted key's value, if there is such a key. An axis has that of its values."""
    for part in key.replace("-", "_").removeprefix("axes.").split("."):
        if part not in shape.get("keys", ()):
            return None
        shape = shape["keys"][part]
    return shape
