"""A Python function as a solver: from a file beside the study, or passed in from Python."""

import ast
import inspect
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from surrel.errors import InputError, SolverError, suggest
from surrel.files.watch import watched
from surrel.solvers.base import (
    SCRATCH,
    STDERR,
    Context,
    Outcome,
    RunFailed,
    Solver,
    Terminated,
    Values,
    write_inputs,
)
from surrel.solvers.bundle import Bundle, local_name
from surrel.solvers.fingerprint import callable_digest, library_versions
from surrel.solvers.settings import SolverSettings


class Parameters(NamedTuple):
    required: list[str]
    optional: list[str]
    takes_any: bool
    positional: list[str]


class FunctionSolver(Solver):
    def __init__(self, settings: SolverSettings, context: Context) -> None:
        self.bundle = Bundle()
        self.bundle.add_listed(context.folder, settings.files)
        self.listed = dict(self.bundle.contents)
        self.script: Script | None = None
        self.function: Callable[..., Any] | None = None
        if isinstance(settings.python, str):
            self.script = Script(settings.python, context.folder, self.bundle)
            parameters, code = self.script.parameters(), f"{self.script.file}:{self.script.name}"
        else:
            self.function = function = settings.python
            parameters, code = _inspected(function), watched(lambda: callable_digest(function))
        inputs = _inputs(parameters, settings, context)
        super().__init__(settings, context, inputs, [code, self.bundle.recipe()])

    @property
    def written(self) -> tuple[str, ...]:
        return (*super().written, *(self.listed if self.script else ()))

    def file_hashes(self) -> dict[str, str]:
        return self.bundle.hashes()

    def describe(self) -> str:
        libraries = library_versions(self.bundle.imports).items()
        name = self.settings.python if self.script else getattr(self.function, "__name__", "")
        return ", ".join([f"the Python function {name}", *map(" ".join, libraries)])

    def prepare(self) -> None:
        if self.script:
            self.function = self.script.load()

    def run(self, points: Sequence[Values], folder: Path) -> list[Outcome]:
        if self.script:
            # As for a command: files that parallel runs write cannot collide.
            Bundle(self.listed, executables=self.bundle.executables).write(folder)
            os.chdir(folder)
        given = [self.context.given(point, ()) for point in points]
        if len(given) == 1:
            write_inputs(given[0], folder)
        if not self.settings.vectorized:
            arguments = {n: np.array(x) if isinstance(x, list) else x for n, x in given[0].items()}
            return [self.judge(self._call(arguments, folder))]
        columns = {name: np.array([point[name] for point in given]) for name in given[0]}
        return [self.judge(row) for row in _rows(self._call(columns, folder), len(points))]

    def _call(self, arguments: Mapping[str, object], folder: Path) -> Any:
        assert self.function is not None
        try:
            return self.function(**arguments)
        except (Exception, SystemExit) as error:
            if isinstance(error, Terminated):
                raise
            with (folder / STDERR).open("a", encoding="utf-8", errors="replace") as log:
                inner = error.__traceback__.tb_next if error.__traceback__ else None
                traceback.print_exception(type(error), error, inner, file=log)
            reason = f"{type(error).__name__}: {error}"
            if self.script and isinstance(error, FileNotFoundError):
                reason += " (each run has a fresh folder; list what it reads in solver.files)"
            raise RunFailed(reason) from None


class Script:
    """A function in a file. Only workers import it, since importing may print, hang or crash."""

    def __init__(self, reference: str, folder: Path, bundle: Bundle) -> None:
        written, _, self.name = (part.strip() for part in reference.rpartition(":"))
        if not written.endswith(".py") or not self.name.isidentifier():
            raise InputError(
                f'solver.python: expected a file and a function, as in "model.py:response", '
                f"not '{reference[:80]}'"
            )
        self.path, self.file = (folder / written).absolute(), local_name(written)
        self.folder, self.bundle = folder.absolute(), bundle
        bundle.add(self.path, self.file)

    def parameters(self) -> Parameters:
        tree = self._tree()
        defined = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        bound = [name for node in ast.walk(tree) for name in _bound_by(node)]
        if self.name not in bound and "*" not in bound:
            hint = suggest(self.name, defined)
            raise InputError(f"solver.python: {self.path} has no function '{self.name}'; {hint}")
        node = defined.get(self.name)
        if node and not node.decorator_list and bound.count(self.name) == 1:
            return _declared(node.args)
        return self._ask_a_worker()

    def load(self) -> Callable[..., Any]:
        folder, path = self.folder, self.path
        if not self.bundle.is_in_place():  # another machine, or an edit since the fingerprint
            folder = Path(tempfile.mkdtemp(dir=os.environ.get(SCRATCH)))
            path = folder / self.file
            self.bundle.write(folder)
        os.chdir(folder)
        # Cached bytecode misses an edit that keeps a file's size and second.
        sys.dont_write_bytecode = True
        sys.path.insert(0, str(path.parent))
        module = ModuleType(path.stem)
        module.__file__ = str(path)
        sys.modules.setdefault(path.stem, module)
        try:
            exec(compile(self.bundle.contents[self.file], path, "exec"), vars(module))
            found: Callable[..., Any] = getattr(module, self.name)
            return found
        except (Exception, SystemExit) as error:
            lines = "".join(traceback.format_exception(error, limit=-2)[1:]).rstrip()
            raise SolverError(f"{self.path} cannot be imported:\n{lines}") from None

    def inspect(self) -> Parameters:
        return _inspected(self.load())

    def _tree(self) -> ast.Module:
        try:
            return ast.parse(self.bundle.contents[self.file])
        except (SyntaxError, ValueError) as error:
            line, fault = getattr(error, "lineno", 1), getattr(error, "msg", error)
            raise InputError(f"{self.path}: line {line}: {fault}; mend the script") from None

    def _ask_a_worker(self) -> Parameters:
        from surrel.solvers.worker import Worker

        worker = Worker(self, threads=1)
        try:
            return Parameters(*worker.call("inspect"))
        except RunFailed as failure:
            raise SolverError(f"{self.path} cannot be imported: {failure}") from None
        finally:
            worker.stop()


def _bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.alias):
        return [node.asname or node.name]
    return [node.id] if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) else []


def _declared(arguments: ast.arguments) -> Parameters:
    names = [each.arg for each in arguments.posonlyargs + arguments.args]
    split = len(names) - len(arguments.defaults)
    required, optional = names[:split], names[split:]
    for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        (optional if default else required).append(each.arg)
    positional = [each.arg for each in arguments.posonlyargs]
    return Parameters(required, optional, arguments.kwarg is not None, positional)


def _inspected(function: Any) -> Parameters:
    try:
        every = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"solver.python: {function!r:.80} is not a function with named "
                         "parameters; wrap it in one") from None  # fmt: skip
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return Parameters(
        [each.name for each in named if each.default is each.empty],
        [each.name for each in named if each.default is not each.empty],
        any(each.kind is each.VAR_KEYWORD for each in every),
        [each.name for each in named if each.kind is each.POSITIONAL_ONLY],
    )


def _inputs(parameters: Parameters, settings: SolverSettings, context: Context) -> list[str]:
    if parameters.positional:
        raise InputError(
            "solver.python: inputs are passed by name; remove the / from its parameters"
        )
    context.require(parameters.required, "solver.python: the parameter")
    named = parameters.required + parameters.optional
    if settings.inputs is None:
        offered = [*named, *context.variables] if parameters.takes_any else named
        return [name for name in offered if name in context.variables]
    for name in settings.inputs:
        if name not in named and not parameters.takes_any:
            raise InputError(
                f"solver.inputs: the function takes no '{name}'; {suggest(name, named)}"
            )
    if absent := [name for name in parameters.required if name not in settings.inputs]:
        raise InputError(f"solver.inputs: the function needs '{absent[0]}' too; add it")
    return list(settings.inputs)


def _rows(returned: Any, count: int) -> list[Any]:
    """A vectorized function's result, point by point."""
    if not isinstance(returned, Mapping):
        if (column := _column(returned, count)) is None:
            raise RunFailed(f"expected an array of {count} values, but got {returned!r:.60}")
        return column
    columns = {name: _column(value, count) or [value] * count for name, value in returned.items()}
    return [{name: column[i] for name, column in columns.items()} for i in range(count)]


def _column(value: Any, count: int) -> list[Any] | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array.ravel().tolist() if array.size == count else None
