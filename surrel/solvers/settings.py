"""The `[solver]` table of a study file."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from surrel.schema import Table, keyword

_Limit = Annotated[float, Field(allow_inf_nan=True)]
_AXES = {"x": 0, "y": 1, "z": 2}
_TENSOR = {"xx": 0, "yy": 1, "zz": 2, "xy": 3, "xz": 4, "yz": 5}
_FIELD_KEYS = {"set", "component", "reduce", "time", "mode"}
_READER_KEYS = {
    "displacement": _FIELD_KEYS,
    "stress": _FIELD_KEYS,
    "reaction": _FIELD_KEYS,
    "frequency": {"mode", "step"},
    "buckling-factor": {"mode", "step"},
}
_KIND_KEYS = {
    "python": {"vectorized", "inputs", "files"},
    "command": {"inputs", "templates", "files"},
    "calculix": {"executable", "files"},
    "external": {"inputs"},
}


class Reader(Table):
    """Where one output comes from. With `valid` alone, the solver returns it by name."""

    file: str | None = None
    """The file that `regex` searches, in the run's folder; "stdout" is what the solver printed."""
    regex: str | None = None
    """A regular expression whose one group is the number."""
    read: Literal["displacement", "stress", "reaction", "frequency", "buckling-factor"] | None = (
        None
    )
    """A result that CalculiX printed to its .dat file."""
    set: str | None = None
    """The node or element set of the print card; needed if the deck prints several."""
    component: int | str | None = None
    """1 to 3, x to z or "magnitude" (default); of stress 1 to 6, xx to yz or "mises" (default)."""
    reduce: Literal["absmax", "max", "min", "mean", "sum", "first", "last"] | None = None
    """How several values become one. Defaults: absmax over a set, sum for reactions."""
    mode: int | None = Field(default=None, ge=1)
    """The mode's number, from 1. With a displacement or stress, it reads that mode's shape."""
    step: int | None = Field(default=None, ge=1)
    """Which of the *FREQUENCY or of the *BUCKLE steps, from 1; needed if there are several."""
    time: float | None = None
    """The total time of the result, in a deck with several steps; the last by default."""
    valid: tuple[_Limit, _Limit] | None = None
    """A value outside [lo, hi] makes the run a failed one."""

    @property
    def column(self) -> int | None:
        """The component's position in a printed row; None for the magnitude or von Mises stress."""
        names, whole = (_TENSOR, "mises") if self.read == "stress" else (_AXES, "magnitude")
        numbers = {str(position + 1): position for position in names.values()}
        columns: dict[str, int | None] = {whole: None, **numbers, **names}
        written = whole if self.component is None else str(self.component)
        return columns[keyword(written, list(columns), "component")]

    @property
    def signature(self) -> str:
        """What decides the value that is read; empty for a value returned by name."""
        return self.model_dump_json(exclude={"valid"}, exclude_none=True).strip("{}")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.read:
            what, allowed = f"read = '{self.read}'", {"read", *_READER_KEYS[self.read]}
        elif self.regex is not None:
            what, allowed = "a regex reader", {"regex", "file", "reduce"}
            _check_regex(self.regex)
        else:
            what, allowed = "an output without 'regex' or 'read'", set()
        if extra := sorted(self.model_dump(exclude_none=True).keys() - allowed - {"valid"}):
            raise ValueError(f"'{extra[0]}' does not apply to {what}; remove it")
        if self.valid and not self.valid[0] < self.valid[1]:
            raise ValueError("'valid' is [lo, hi] with lo below hi")
        _ = self.column  # an unknown component is refused here, before any run
        return self


def _check_regex(regex: str) -> None:
    try:
        groups = re.compile(regex).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"'regex' is not a regular expression: {error}") from None
    if groups != 1:
        raise ValueError(f"'regex' has {groups} groups; put one pair of ( ) around the number")


class SolverSettings(Table):
    """The black box: one of `python`, `command`, `calculix` and `external`."""

    python: str | SkipJsonSchema[Callable[..., Any]] | None = None
    """A function, as "model.py:response". Its parameters are the inputs."""
    command: list[str] | None = Field(default=None, min_length=1)
    """A program and its arguments, run without a shell in a fresh folder."""
    calculix: str | None = None
    """A CalculiX deck. Its {{ placeholders }} are the inputs."""
    external: bool = False
    """The solver is run by hand, through `surrel ask` and `surrel tell`."""
    inputs: list[str] | None = Field(default=None, min_length=1)
    """The variables that the solver takes."""
    outputs: Annotated[list[str] | dict[str, Reader], Field(min_length=1)] | None = None
    """The outputs' names, or a reader for each. By default, the names that the study uses."""
    vectorized: bool = False
    """The function takes and returns arrays, with one value per point."""
    templates: list[str] = Field(default_factory=list)
    """Jinja2 templates, rendered into each run's folder."""
    files: list[str] = Field(default_factory=list)
    """Files and folders that the solver reads: copied to each run, and watched for changes."""
    executable: str | None = None
    """The CalculiX program, if it is not `ccx` on the PATH."""
    version: str | None = None
    """Any label. Change it when the solver changed in a way that surrel cannot see."""
    timeout: float | None = Field(default=None, gt=0)
    """Seconds after which a run is stopped and counts as failed."""
    retries: int = Field(default=0, ge=0, le=100)
    """How often a failed run is tried again."""
    on_failure: Literal["unknown", "fails"] = "unknown"
    """What a failed run says about the structure: nothing, or that it has failed."""

    @property
    def kind(self) -> str:
        return self._kinds()[0]

    @property
    def readers(self) -> dict[str, Reader]:
        if isinstance(self.outputs, dict):
            return self.outputs
        return {name: Reader() for name in self.outputs or ()}

    def _kinds(self) -> list[str]:
        return [kind for kind in _KIND_KEYS if getattr(self, kind) not in (None, False)]

    @field_validator("command", mode="before")
    @classmethod
    def _no_shell_line(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(f"no shell is used, so list the words: {command.split()!r:.200}")
        return command

    @field_validator("inputs", "outputs", "templates", "files", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("outputs", mode="before")
    @classmethod
    def _no_stray_key(cls, outputs: Any) -> Any:
        for name, reader in outputs.items() if isinstance(outputs, dict) else ():
            if name in cls.model_fields and not isinstance(reader, dict | Reader):
                raise ValueError(f"move '{name}' up, between [solver] and [solver.outputs]")
        return outputs

    @field_validator("inputs", "outputs")
    @classmethod
    def _distinct_names(cls, names: Any) -> Any:
        for name in names or ():
            if not name.isidentifier():
                raise ValueError(f"'{name[:80]}' is not a name; use letters, digits and _")
            if list(names).count(name) > 1:
                raise ValueError(f"'{name}' is listed twice; keep one")
        return names

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(kinds := self._kinds()) != 1:
            found = f", not {' and '.join(kinds)}" if kinds else ""
            raise ValueError(f"give one of python, command, calculix or external = true{found}")
        foreign = set().union(*_KIND_KEYS.values()) - _KIND_KEYS[self.kind]
        for key in sorted(foreign | ({"timeout", "retries"} if self.external else set())):
            if getattr(self, key):
                raise ValueError(f"'{key}' does not apply to '{self.kind}'; remove it")
        if self.external and not self.inputs:
            raise ValueError("an external solver needs 'inputs', the variables that it takes")
        self._check_readers()
        return self

    def _check_readers(self) -> None:
        for name, reader in self.readers.items():
            if reader.read and not self.calculix:
                raise ValueError(f"outputs.{name}: 'read' is for 'calculix' only; remove it")
            if reader.regex and not (self.command or self.calculix):
                raise ValueError(f"outputs.{name}: 'regex' does not apply to '{self.kind}'")
