"""Digests that change when a solver does, and stay the same between processes and folders."""

import functools
import hashlib
import inspect
import json
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from surrel.errors import InputError

# Upgrading these changes rounding at most, which is not worth a campaign.
_NEUTRAL = {"numpy", "scipy", "surrel", "matplotlib", *sys.stdlib_module_names}
_CLASS_NOISE = {"__dict__", "__weakref__", "__doc__", "__module__", "_abc_impl", "__slotnames__"}


def digest(content: Any) -> str:
    """Sixteen hexadecimal digits for bytes, or for anything that JSON can hold."""
    data = content if isinstance(content, bytes) else json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except PermissionError:  # licensed programs are sometimes executable but not readable
        return f"{path.stat().st_size} bytes at {path.stat().st_mtime_ns}"


def library_versions(modules: Iterable[str]) -> dict[str, str]:
    """The versions of the installed packages that provide these modules."""
    names = {module.partition(".")[0] for module in modules} - _NEUTRAL
    if not names:
        return {}
    from importlib.metadata import version

    return {package: version(package) for name in names for package in _packages().get(name, ())}


@functools.cache
def _packages() -> Mapping[str, list[str]]:
    from importlib.metadata import packages_distributions

    return packages_distributions()


def callable_digest(function: Any) -> str:
    """Covers the code, defaults, closure and globals of `function`, and of what those refer to."""
    walk = _Walk()
    try:
        return digest([walk.describe(function), library_versions(walk.libraries)])
    except RecursionError:
        raise InputError(
            "solver.python refers to data nested too deeply to fingerprint; "
            'put the function in a file and name it as "model.py:response"'
        ) from None


class _Walk:
    """Describes objects by content. Pickles would not do: they hold paths and line numbers."""

    def __init__(self) -> None:
        # The objects are held so that their ids stay theirs.
        self.seen: dict[int, tuple[Any, str]] = {}
        self.libraries: set[str] = set()

    def describe(self, value: Any) -> str:
        if value is None or isinstance(value, int | float | complex | str | os.PathLike):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return digest(bytes(value))
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "cycle"
            self.seen[id(value)] = value, digest([type(value).__name__, *self._content(value)])
        return self.seen[id(value)][1]

    def _content(self, value: Any) -> list[str]:
        if isinstance(value, set | frozenset):
            return sorted(map(self.describe, value))
        return [self.describe(part) for part in self._parts(value)]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_consts, names, value.co_exceptiontable
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod | property | functools.cached_property):
            return [getattr(value, name, None) for name in ("__func__", "fget", "func")]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        return self._class(value) if isinstance(value, type) else _state(value)

    def _installed(self, module: str | None) -> bool:
        """Whether a module is a library's, which its name and version describe well enough."""
        name = (module or "").partition(".")[0]
        file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
        if installed := name in _NEUTRAL or (name != "__main__" and file.startswith(_sites())):
            self.libraries.add(name)
        return installed

    def _module(self, module: ModuleType) -> Iterable[Any]:
        if self._installed(module.__name__):
            return [module.__name__]
        if (file := getattr(module, "__file__", None)) and not file.endswith(".py"):
            return [file_digest(Path(file))]
        return [item for item in sorted(vars(module).items()) if not item[0].startswith("__")]

    def _function(self, function: FunctionType) -> Iterator[Any]:
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:
                yield "unset"
        if self._installed(function.__globals__.get("__name__")):
            yield function.__module__, function.__qualname__
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        for name in sorted(_names(function.__code__)):
            if name in function.__globals__ and not name.startswith("__"):
                yield name, function.__globals__[name]
            elif name not in _NEUTRAL:
                yield _imported_inside(name, function)

    def _class(self, kind: type) -> Iterable[Any]:
        if self._installed(kind.__module__):
            return kind.__module__, kind.__qualname__
        noise = _CLASS_NOISE | {"__firstlineno__"}
        return kind.__bases__, [item for item in vars(kind).items() if item[0] not in noise]


@functools.cache
def _sites() -> tuple[str, ...]:
    return (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))


def _names(code: CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _imported_inside(name: str, function: FunctionType) -> Any:
    """The source of a module that the function imports only when it runs."""
    import dis
    from importlib.util import find_spec

    steps = dis.get_instructions(function)
    if not any(step.opname == "IMPORT_NAME" and step.argval == name for step in steps):
        return None
    spec = find_spec(name.partition(".")[0]) if name else None
    if spec is None or not spec.has_location or (spec.origin or "").startswith(_sites()):
        return library_versions([name])
    folders = spec.submodule_search_locations or ()
    files = [path for folder in folders for path in Path(folder).rglob("*.py")]
    return sorted(map(file_digest, files or [Path(str(spec.origin))]))


def _state(value: Any) -> Iterable[Any]:
    """An object as pickle would take it apart, or by its type where it cannot be."""
    wrapped = inspect.getattr_static(value, "__wrapped__", None)
    try:
        parts = value.__reduce_ex__(4)
    except Exception:
        return type(value), wrapped, re.sub(r"0x[0-9a-f]+", "", repr(value))
    if isinstance(parts, str):
        return parts, wrapped
    return type(value), [list(part) if isinstance(part, Iterator) else part for part in parts]
