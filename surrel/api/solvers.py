"""The solvers of a study, and their readers, as classes. Each checks its arguments at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Literal

from surrel.schema import Public
from surrel.solvers import outputs
from surrel.solvers import settings as solver


class Reader(Public, outputs.Reader):
    """Where one output of a solver comes from."""


@dataclass(frozen=True, kw_only=True)
class SolverTable:
    """What every kind of solver takes."""

    _KEY: ClassVar[str]

    inputs: Sequence[str] | None = None
    """The variables that the solver takes; by default those that it names."""
    outputs: Sequence[str] | Mapping[str, Reader] | None = None
    """The outputs' names, or a reader for each; by default the names that the study uses."""
    version: str | None = None
    """Any label. Change it when the solver changed in a way that surrel cannot see."""
    on_failure: Literal["unknown", "fails"] = "unknown"
    """What a failed run says about the structure: nothing, or that it has failed."""

    def __post_init__(self) -> None:
        solver.SolverSettings.parse(self.as_table(), type(self).__name__)

    def as_table(self) -> dict[str, object]:
        """The `[solver]` table that this stands for."""
        given = [each for each in fields(self) if getattr(self, each.name) != each.default]
        table = {f.name if f.kw_only else self._KEY: _plain(getattr(self, f.name)) for f in given}
        return {self._KEY: True, **table}


def _plain(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return str(value) if isinstance(value, Path) else value


@dataclass(frozen=True, kw_only=True)
class _Started(SolverTable):
    files: Sequence[str | Path] = ()
    """Files and folders that the solver reads: copied to each run, and watched for changes."""
    timeout: float | None = None
    """Seconds after which a run is stopped and counts as failed."""
    retries: int = 0
    """How often a failed run is tried again."""


@dataclass(frozen=True, kw_only=True)
class _Program(_Started):
    templates: Sequence[str | Path] = ()
    """Files with {{ placeholders }}, rendered into each run's folder."""
    prepare: Sequence[str | Path] | None = None
    """A command that runs in each run's folder before the solver, such as a mesher."""


@dataclass(frozen=True)
class Function(_Started):
    """A Python function as the solver. It returns a number, or a dict of them by name."""

    _KEY = "python"
    function: Callable[..., Any] | str
    """The function, or "model.py:response". Its parameters are the inputs."""
    _: KW_ONLY
    vectorized: bool = False
    """True if it takes and returns arrays, with one value for each point."""


@dataclass(frozen=True)
class Command(_Program):
    """Any program as the solver. It runs without a shell, in a fresh folder."""

    _KEY = "command"
    command: Sequence[str | Path]
    """The program and its arguments."""


@dataclass(frozen=True)
class Calculix(_Program):
    """CalculiX as the solver. Each output needs a `Reader`."""

    _KEY = "calculix"
    deck: str | Path
    """The input deck. Its {{ placeholders }} are the inputs."""
    _: KW_ONLY
    executable: str | Path | None = None
    """The program, if it is not `ccx` on the PATH."""
    accept_warnings: Sequence[str] = ()
    """Regular expressions for CalculiX's warnings that you have judged harmless."""


@dataclass(frozen=True, kw_only=True)
class External(SolverTable):
    """A solver that you run yourself, through `Study.ask` and `Study.tell`. It needs `inputs`."""

    _KEY = "external"
