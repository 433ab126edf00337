"""A digest of all that the user's code can reach, so that a sweep never resumes on other runs."""

import copyreg
import dis
import functools
import hashlib
import importlib
import inspect
import os
import re
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

# What Python itself notes in a class or a module. It changes no run.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(annotat\w+|builtins|cached|dataclass_\w+|dict|doc|file|firstlineno|loader|module"
    r"|orig_bases|path|slotnames|spec|static_attributes|warningregistry|weakref)__"
)
# With these, code can reach what it does not name.
_INDIRECT = frozenset(["eval", "exec", "globals", "__import__", "import_module", "importlib"])
_LIBRARY_FOLDERS = tuple(
    os.path.join(folder, "")
    for folder in [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.USER_SITE]
    if folder
)


def revision(root: object) -> tuple[str, str | None]:
    """The digest; or else one that matches no other, and what stood in the way."""
    try:
        return _Digest(root).of(root), None
    except Exception as error:  # noqa: BLE001, since the user's objects may raise anything
        return uuid.uuid4().hex, str(error)


class _Digest:
    """Follows the user's code and data. An installed library counts by its version and file."""

    def __init__(self, root: object) -> None:
        # The user's own package may be installed too.
        package = str(getattr(root, "__module__", "")).partition(".")[0]
        self._own_package = package if package not in sys.stdlib_module_names else None
        self._library = functools.cache(self._describe_library)
        # With the object, so that its id is not used again.
        self._seen: dict[int, tuple[object, str]] = {}

    def of(self, value: object) -> str:
        if type(value) in (type(None), type(...), bool, int, float, complex, str):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "circular"
            digest = hashlib.sha256(type(value).__name__.encode())
            if isinstance(value, bytes | bytearray):
                digest.update(value)
            else:
                for part in self._parts(value):
                    digest.update(f" {self.of(part)}".encode())
            self._seen[id(value)] = value, digest.hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[object]:
        if type(value) in (tuple, list):
            yield from value
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.of, value))
        elif type(value) in (dict, MappingProxyType):
            yield from list(value.items())
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
            yield getattr(value, "co_exceptiontable", None)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, ModuleType):
            yield self._library(value.__name__) or _members(value)
        elif isinstance(value, type):
            library = self._library(value.__module__)
            yield (library, value.__qualname__) if library else (value.__bases__, _members(value))
        elif isinstance(value, property):
            yield from (value.fget, value.fset, value.fdel)
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif inspect.ismemberdescriptor(value) or inspect.isgetsetdescriptor(value):
            yield value.__name__
        else:
            yield from self._state(value)

    def _state(self, value: Any) -> Iterator[object]:
        """What `pickle` would keep."""
        reduce: Any = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            module = getattr(value, "__module__", None) or type(value).__module__
            yield from (reduced, self._library(module), getattr(value, "__wrapped__", None))
        else:
            yield from (list(it) if isinstance(it, Iterator) else it for it in reduced)

    def _function(self, function: FunctionType) -> Iterator[object]:
        # A decorator's wrapper is the library's, and has the user's function in its closure.
        yield from (it.cell_contents for it in function.__closure__ or ())
        if library := self._library(function.__globals__.get("__name__", "")):
            yield library, function.__qualname__
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, _members(function)
        for code in _nested(function.__code__):
            if {"environ", "getenv"}.intersection(code.co_names):
                yield [os.environ.get(it) for it in code.co_consts if isinstance(it, str)]
            steps = [it for it in dis.get_instructions(code) if it.opname != "EXTENDED_ARG"]
            for at, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    if step.argval in _INDIRECT:
                        raise ValueError(f"{function.__qualname__} calls `{step.argval}`")
                    yield function.__globals__.get(step.argval)
                elif step.opname == "IMPORT_NAME":
                    name = "." * steps[at - 2].argval + step.argval
                    yield importlib.import_module(name, function.__globals__.get("__package__"))

    def _describe_library(self, name: str) -> tuple[str, str, str] | None:
        package, module = name.partition(".")[0], sys.modules.get(name)
        file = getattr(module, "__file__", None)
        is_installed = file.startswith(_LIBRARY_FOLDERS) if file else False
        is_standard = package in sys.stdlib_module_names and (is_installed or not file)
        if is_standard or package == "rangemesh":
            return name, "", ""
        if not file or not is_installed or package in (self._own_package, "__main__"):
            return None
        version = str(getattr(sys.modules[package], "__version__", ""))
        return name, version, hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _members(owner: object) -> list[tuple[str, object]]:
    return [it for it in sorted(vars(owner).items()) if not _BOOKKEEPING.fullmatch(it[0])]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
