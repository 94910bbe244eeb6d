"""The `[solver]` table of a study file."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from surrel.schema import Table
from surrel.solvers.outputs import Reader, compiled

_KIND_KEYS = {
    "python": {"vectorized", "inputs", "files"},
    "command": {"inputs", "templates", "files", "prepare"},
    "calculix": {"executable", "files", "prepare", "accept_warnings", "inputs", "templates"},
    "external": {"inputs"},
}


class SolverSettings(Table):
    """The black box: one of `python`, `command`, `calculix` and `external`."""

    python: str | SkipJsonSchema[Callable[..., Any]] | None = None
    """A function, as "model.py:response". Its parameters are the inputs."""
    command: list[str] | None = Field(default=None, min_length=1)
    """A program and its arguments, run without a shell in a fresh folder."""
    calculix: str | None = None
    """A CalculiX deck. Its {{ placeholders }} are the inputs."""
    prepare: list[str] | None = Field(default=None, min_length=1)
    """A command that runs in each run's folder before the solver, such as a mesher."""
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
    accept_warnings: list[str] = Field(default_factory=list)
    """Regular expressions for CalculiX's warnings that you have judged harmless."""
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

    @field_validator("command", "prepare", mode="before")
    @classmethod
    def _no_shell_line(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(f"no shell is used, so list the words: {command.split()!r:.200}")
        return command

    @field_validator("inputs", "outputs", "templates", "files", "accept_warnings", mode="before")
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

    @field_validator("accept_warnings")
    @classmethod
    def _patterns(cls, patterns: list[str]) -> list[str]:
        for pattern in patterns:
            compiled(pattern, f"'{pattern[:80]}'")
        return patterns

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
        for key in ("inputs", "templates") if self.calculix and not self.prepare else ():
            if getattr(self, key):
                raise ValueError(f"'{key}' does not apply to 'calculix' without 'prepare'")
        self._check_readers()
        return self

    def _check_readers(self) -> None:
        for name, reader in self.readers.items():
            if reader.read and not self.calculix:
                raise ValueError(f"outputs.{name}: 'read' is for 'calculix' only; remove it")
            for key in ("regex", "field"):
                if getattr(reader, key) and not (self.command or self.calculix):
                    raise ValueError(f"outputs.{name}: '{key}' does not apply to '{self.kind}'")
