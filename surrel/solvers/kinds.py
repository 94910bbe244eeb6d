"""The kinds of solver, and the keys of each.

This is the one declaration: Python users call these classes, and `SolverSettings` builds the
`[solver]` table of a study file from their fields.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, GetPydanticSchema
from pydantic.json_schema import SkipJsonSchema

from surrel.solvers.outputs import Message, Reader


def _checked_as(written: Any) -> GetPydanticSchema:
    """Python also takes tuples and paths. They are checked as the lists and text of a file."""
    return GetPydanticSchema(lambda _, handler: handler(written))


_FILLED = Field(min_length=1)
_LIST = _checked_as(list[str])
_OPTIONAL_LIST = _checked_as(Annotated[list[str], _FILLED] | None)
_OPTIONAL_TEXT = _checked_as(str | None)
_OUTPUTS = _checked_as(Annotated[list[str] | dict[str, Reader], _FILLED] | None)


@dataclass(frozen=True, kw_only=True)
class SolverTable:
    """What every kind of solver takes."""

    KEY: ClassVar[str]
    """The key that chooses this kind in a study file. It holds the unnamed argument, or true."""

    inputs: Annotated[Sequence[str] | None, _OPTIONAL_LIST] = None
    """The variables that the solver takes; by default those that it names."""
    outputs: Annotated[Sequence[str] | Mapping[str, Reader] | None, _OUTPUTS] = None
    """The outputs' names, or a reader for each; by default the names that the study uses."""
    version: str | None = None
    """Any label. Change it when the solver changed in a way that surrel cannot see."""
    on_failure: Literal["unknown", "fails"] = "unknown"
    """What a failed run says about the structure: nothing, or that it has failed."""

    def __post_init__(self) -> None:
        from surrel.solvers.settings import SolverSettings  # which is built from these classes

        SolverSettings.parse(self.as_table(), type(self).__name__)

    def as_table(self) -> dict[str, object]:
        """The `[solver]` table that this stands for."""
        given = [each for each in fields(self) if getattr(self, each.name) != each.default]
        table = {f.name if f.kw_only else self.KEY: _plain(getattr(self, f.name)) for f in given}
        return {self.KEY: True, **table}


def _plain(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return str(value) if isinstance(value, Path) else value


@dataclass(frozen=True, kw_only=True)
class _Started(SolverTable):
    files: Annotated[Sequence[str | Path], _LIST] = ()
    """Files and folders that the solver reads: copied to each run, and watched for changes."""
    timeout: Annotated[float | None, Field(gt=0)] = None
    """Seconds after which a run is stopped and counts as failed."""
    retries: Annotated[int, Field(ge=0, le=100)] = 0
    """How often a failed run is tried again."""


@dataclass(frozen=True, kw_only=True)
class _Program(_Started):
    templates: Annotated[Sequence[str | Path], _LIST] = ()
    """Files with {{ placeholders }}, rendered into each run's folder."""
    prepare: Annotated[Sequence[str | Path] | None, _OPTIONAL_LIST] = None
    """A command that runs in each run's folder before the solver, such as a mesher."""
    error: Message | None = None
    """Text that fails a run, whatever the exit status. Its line is shown."""
    finished: Message | None = None
    """Text without which a run fails."""


@dataclass(frozen=True)
class Function(_Started):
    """A Python function as the solver. It returns a number, or a dict of them by name."""

    KEY = "python"
    function: Annotated[
        Callable[..., Any] | str, _checked_as(str | SkipJsonSchema[Callable[..., Any]] | None)
    ]
    """A function, as "model.py:response" or itself. Its parameters are the inputs."""
    _: KW_ONLY
    vectorized: bool = False
    """True if the function takes and returns arrays, with one value for each point."""


@dataclass(frozen=True)
class Command(_Program):
    """Any program as the solver. It runs without a shell, in a fresh folder."""

    KEY = "command"
    command: Annotated[Sequence[str | Path], _OPTIONAL_LIST]
    """A program and its arguments, run without a shell in a fresh folder."""


@dataclass(frozen=True)
class Calculix(_Program):
    """CalculiX as the solver. Each output needs a `Reader`."""

    KEY = "calculix"
    deck: Annotated[str | Path, _OPTIONAL_TEXT]
    """A CalculiX deck. Its {{ placeholders }} are the inputs."""
    _: KW_ONLY
    executable: Annotated[str | Path | None, _OPTIONAL_TEXT] = None
    """The CalculiX program, if it is not `ccx` on the PATH."""
    accept_warnings: Annotated[Sequence[str], _LIST] = ()
    """Regular expressions for CalculiX's warnings that you have judged harmless."""


@dataclass(frozen=True, kw_only=True)
class External(SolverTable):
    """A solver that you run yourself, through `ask` and `tell`. It needs `inputs`."""

    KEY = "external"


KINDS = (Function, Command, Calculix, External)
