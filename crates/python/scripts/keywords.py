"""Writes rangemesh/keywords.py from the installed package's table of keys.

Usage: .ci/python --stubs
"""

import keyword
from pathlib import Path

from rangemesh._keys import SCENARIO, Shape

TARGET = Path(__file__).parents[1] / "rangemesh" / "keywords.py"

HEAD = '''"""The types of the keywords. `Scenario` has those of `run`, `solve`, `check` and `sweep`."""

# Made from the program's table of keys by `.ci/python --stubs`.

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

import numpy as np
import numpy.typing as npt

from ._network import StrPath
from ._own import Node
from ._points import Points

Number: TypeAlias = float | np.integer[Any] | np.floating[Any]
# A float will do if it is whole.
Whole: TypeAlias = Number
Array: TypeAlias = npt.NDArray[Any]
'''

TYPES = {
    "any": "Any",
    "bool": "bool | np.bool_",
    "whole": "Whole",
    "number": "Number",
    "text": "str",
    "choice": "str",
    "path": "StrPath",
    "mapping": "Mapping[str, Any]",
}
# Where a call takes more than a scenario file does.
WIDER = {
    "algorithm": "str | Callable[..., Node] | None",
    "anchors": "Points | None",
    "nodes": "object",
    "objectives": "Iterable[Any] | None",
    "start": "StrPath | npt.ArrayLike | None",
    "truth": "StrPath | Points | None",
}


def annotation(shape: Shape, tables: dict[str, str]) -> str:
    """Adds to `tables` the definition of each table that it names."""
    if shape["kind"] == "list":
        item = annotation(shape["item"], tables)
        # Every list of texts has ids.
        return f"Sequence[{'str | Whole' if item == 'str' else item}] | Array"
    if shape["kind"] != "table":
        return TYPES[shape["kind"]]
    fields = {key: annotation(inner, tables) for key, inner in shape["keys"].items()}
    fields = {key: it if it == "Any" else f"{it} | None" for key, it in fields.items()}
    name: str = shape["name"].removesuffix("Table")
    if shape is SCENARIO:
        fields |= WIDER
        # It is a call's first argument.
        del fields["network"]
    tables[name] = definition(name, fields)
    return name


def definition(name: str, fields: dict[str, str]) -> str:
    if any(map(keyword.iskeyword, fields)):
        lines = "".join(f'        "{key}": {it},\n' for key, it in fields.items())
        return f'{name} = TypedDict(\n    "{name}",\n    {{\n{lines}    }},\n    total=False,\n)\n'
    lines = "".join(f"    {key}: {it}\n" for key, it in fields.items())
    return f"class {name}(TypedDict, total=False):\n{lines}"


def source() -> str:
    tables: dict[str, str] = {}
    annotation(SCENARIO, tables)
    return "\n\n".join([HEAD, *tables.values()])


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
