"""Puts every setting into the functions' signatures and help."""

import inspect
import json
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from ._keys import HELP, SCENARIO, Shape
from ._messages import with_keywords

Function = TypeVar("Function", bound=Callable[..., Any])

_KINDS = {
    "any": "",
    "bool": "bool",
    "whole": "int",
    "number": "float",
    "text": "str",
    "path": "path",
    "mapping": "dict",
    "table": "dict",
    "list": "list",
}


def with_settings(table: str = "", more: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """Lists a table's keys, and `more`, in the place of a function's `**settings`."""

    def decorate(function: Function) -> Function:
        keys = (SCENARIO["keys"][table] if table else SCENARIO)["keys"]
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        keyword = inspect.Parameter.KEYWORD_ONLY
        names = (key for key in [*more, *keys] if key not in signature.parameters)
        added = (inspect.Parameter(key, keyword, default=None) for key in names)
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
        lines = "\n".join(_help(keys, f"{table}." if table else ""))
        function.__doc__ = f"{inspect.getdoc(function) or ''}\n{lines}\n"
        return function

    return decorate


def _help(keys: dict[str, Shape], prefix: str) -> Iterator[str]:
    sections: dict[str, list[str]] = {}
    for key, shape in keys.items():
        heading, text = HELP[prefix + key]
        if "keys" in shape:
            text += f"\n\nIts keys: {', '.join(shape['keys'])}."
        kind = " | ".join(map(json.dumps, shape.get("choices", ()))) or _KINDS[shape["kind"]]
        lines = sections.setdefault(heading, [])
        lines += textwrap.wrap(f"{key} : {kind}" if kind else key, 88, subsequent_indent=" " * 8)
        for paragraph in with_keywords(text).split("\n\n"):
            lines += (f"    {line}" for line in textwrap.wrap(paragraph.strip(), 84))
    for heading, lines in sections.items():
        yield from ["", heading, "-" * len(heading), *lines]
