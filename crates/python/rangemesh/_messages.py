"""The program's errors and warnings, in Python's terms."""

import json
import re
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from . import _native
from ._keys import Shape, shape_of


class RangemeshWarning(UserWarning):
    """A warning of the program's. Its `code` stays the same in every release."""

    code: str = "other"


# Keywords that are no keys of a scenario.
_ARGUMENTS: dict[str, Shape] = {
    "force": {"kind": "bool"},
    "positions": {"kind": "path"},
    "worst": {"kind": "whole"},
}
# The user's own text, in double quotes; or a flag; or a command.
_TERM = re.compile(
    r'"(?:[^"\\]|\\.)*"'
    r"|(?<![^\s(`])--(?P<flag>[a-z][a-z-]*)(?![\w/]|\.\w)"
    r"|`(?:rangemesh )?(?P<verb>run|solve|check|sweep) (?P<arguments>[^`]+)`"
    r"|`rangemesh (?P<bare>run|solve|check|sweep)`"
)
# A word for the shell, without the punctuation after it.
_WORD = re.compile(r"[ =]((?!--)(?:'[^']*'|\\'|[^\s'`;()])+?)(?=[,.:]?(?:[\s`;)]|$))")
_END_OF_CLAUSE = re.compile(r"[,.;:`)]| --| \[|$")
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")


def with_keywords(message: str) -> str:
    """`try --robust cauchy` becomes `try robust="cauchy"`."""
    done, at = "", 0
    while term := _TERM.search(message, at):
        done += message[at : term.start()]
        at = term.end()
        if term["verb"] or term["bare"]:
            done += f"`{term['verb'] or term['bare']}({_arguments(term['arguments'] or '')})`"
            continue
        key = (term["flag"] or "").replace("-", "_")
        shape = _ARGUMENTS.get(key) or shape_of(key) or shape_of(f"generate.{key}")
        if shape is None:
            done += term[0]
            continue
        word = _WORD.match(message, at)
        if word and (value := _value(word, key, shape)):
            done, at = f"{done}{key}={value}", word.end()
        elif shape["kind"] == "bool":
            done += f"{key}=True"
        else:
            done += key if done.count("`") % 2 else f"`{key}`"
        if message.startswith(" --", at):
            done += ","
    return done + message[at:]


def _arguments(line: str) -> str:
    network, _, flags = f" {line}".partition(" --")
    parts = [json.dumps(network.strip(), ensure_ascii=False)] if network.strip() else []
    parts += [re.sub(r"`(\w+)`", r"\1=…", with_keywords(f"--{flags}"))] if flags else []
    return ", ".join(parts)


def _value(word: re.Match[str], key: str, shape: Shape) -> str | None:
    """The word after a flag as Python has it, unless it is the sentence's next word."""
    text = shlex.split(word[1])[0] if "'" in word[1] else word[1]
    quoted = json.dumps(text, ensure_ascii=False)
    if shape["kind"] == "bool":
        return {"=true": "True", "=false": "False"}.get(word[0])
    if shape["kind"] == "choice":
        return quoted if text in shape["choices"] else None
    if "," in text and shape["kind"] in ("list", "table"):
        items = text.split(",")
        if "keys" in shape:
            items = [f'"{key}": {it}' for key, it in zip(shape["keys"], items, strict=False)]
        return ("{%s}" if "keys" in shape else "[%s]") % ", ".join(items)
    if text.isalpha() and text.isupper() or _NUMBER.fullmatch(text):
        return text
    # A unit is told by the program's own list.
    if _accepts(key, text) and not _accepts(key, "?"):
        return quoted
    is_prose = text.isalpha() and not _END_OF_CLAUSE.match(word.string, word.end())
    return None if is_prose or shape["kind"] in ("whole", "number") else quoted


def _accepts(key: str, text: str) -> bool:
    try:
        _native.Experiment(None).set([(key, text)])
    except ValueError:
        return False
    return True


@contextmanager
def reworded(folder: str = "") -> Iterator[None]:
    """Rewords the program's errors. `folder` is one that means nothing to the user."""
    try:
        yield
    except (ValueError, OSError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (with_keywords(error.args[0].replace(folder, "")),)
        raise


def warn(code: str, message: str, depth: int) -> None:
    """`depth` counts the package's own frames above this one."""
    warning = RangemeshWarning(with_keywords(message))
    warning.code = code
    warnings.warn(warning, stacklevel=depth + 2)
