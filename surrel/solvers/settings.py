"""The `[solver]` table of a study file."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from surrel.schema import Table, keyword
from surrel.solvers.measures import AXES, INVARIANTS, PRINCIPAL, TENSOR

_Limit = Annotated[float, Field(allow_inf_nan=True)]
SECTION_PARTS = ("magnitude", *AXES, "normal", "shear", "torque", "moment")
_VECTOR, _STRAIN = ("magnitude", *AXES), ("principal", *TENSOR, *PRINCIPAL)
_FIELD_KEYS = {"set", "reduce", "time", "step"}
# Each quantity's keys, and its components with the default first.
_QUANTITIES: dict[str, tuple[set[str], tuple[str, ...]]] = {
    "displacement": (_FIELD_KEYS | {"component", "mode"}, _VECTOR),
    "reaction": (_FIELD_KEYS | {"component", "mode"}, _VECTOR),
    "stress": (_FIELD_KEYS | {"component", "mode", "at"}, (*INVARIANTS, *TENSOR)),
    "strain": (_FIELD_KEYS | {"component", "mode", "at"}, _STRAIN),
    "plastic-strain": (_FIELD_KEYS | {"at"}, ()),
    "temperature": (_FIELD_KEYS, ()),
    "section-force": (_FIELD_KEYS | {"component"}, SECTION_PARTS),
    "contact-pressure": (_FIELD_KEYS | {"at"}, ()),
    "frequency": ({"mode", "step", "diameter"}, ()),
    "buckling-factor": ({"mode", "step"}, ()),
    "load-factor": ({"step"}, ()),
}
_DEFAULT_REDUCTIONS = {
    "reaction": "sum",
    "temperature": "max",
    "contact-pressure": "max",
    "max-principal": "max",
    "min-principal": "min",
}
_KIND_KEYS = {
    "python": {"vectorized", "inputs", "files"},
    "command": {"inputs", "templates", "files", "prepare"},
    "calculix": {"executable", "files", "prepare", "accept_warnings", "inputs", "templates"},
    "external": {"inputs"},
}
Quantity = Literal[
    "displacement", "reaction", "stress", "strain", "plastic-strain", "temperature",
    "section-force", "contact-pressure", "frequency", "buckling-factor", "load-factor",
]  # fmt: skip


class Reader(Table):
    """Where one output comes from. With `valid` alone, the solver returns it by name."""

    # The order of these keys is part of `signature`, which caches store.
    file: str | None = None
    """The file that `regex` or `field` reads, in the run's folder; "stdout" is what was printed."""
    regex: str | None = None
    """A regular expression whose one group is the number."""
    read: Quantity | None = None
    """A result of CalculiX."""
    set: str | None = None
    """A node or element set, or the surface of a section. By default, the set that is printed."""
    component: int | str | None = None
    """Such as "x", "magnitude", "xx", "mises", "max-principal" or "moment"; or a number."""
    reduce: Literal["absmax", "max", "min", "mean", "sum", "first", "last"] | None = None
    """How several values become one. Defaults: absmax over a set, sum for reactions."""
    mode: int | None = Field(default=None, ge=1)
    """The mode's number, from 1. With a displacement or stress, it reads that mode's shape."""
    step: int | None = Field(default=None, ge=1)
    """Which *STEP, from 1. A frequency or buckling factor counts only the steps of its kind."""
    time: float | Literal["all"] | None = None
    """A total time, or a harmonic step's frequency; "all" reduces over every increment too."""
    at: Literal["integration-points", "nodes"] | None = None
    """With "nodes", values are extrapolated and averaged as a post-processor shows them."""
    diameter: int | None = Field(default=None, ge=0)
    """The nodal diameter of a frequency under cyclic symmetry; needed if there are several."""
    field: str | None = None
    """The name of a point or cell field in `file`, which meshio reads."""
    valid: tuple[_Limit, _Limit] | None = None
    """A value outside [lo, hi] makes the run a failed one."""

    @property
    def part(self) -> str:
        """The component by its name; only a field of `file` keeps a number as it is."""
        written = str(self.component)
        if self.field:
            names = [*_VECTOR, *TENSOR, *INVARIANTS]
            return written if written.isdigit() else keyword(written, names, "component")
        parts = _QUANTITIES[self.read][1] if self.read else ()
        if self.component is None:
            return parts[0] if parts else ""
        numbered = {str(i + 1): name for i, name in enumerate(TENSOR if "xx" in parts else AXES)}
        name = keyword(written, [*parts, *numbered], "component")
        return numbered.get(name, name)

    @property
    def reduction(self) -> str:
        by_part = self.component and _DEFAULT_REDUCTIONS.get(self.part)
        return self.reduce or by_part or _DEFAULT_REDUCTIONS.get(self.read or "", "absmax")

    @property
    def signature(self) -> str:
        """What decides the value that is read; empty for a value returned by name."""
        return self.model_dump_json(exclude={"valid"}, exclude_none=True).strip("{}")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.read:
            what, allowed = f"read = '{self.read}'", {"read", *_QUANTITIES[self.read][0]}
        elif self.regex is not None:
            what, allowed = "a regex reader", {"regex", "file", "reduce"}
            _check_regex(self.regex)
        elif self.field:
            what, allowed = "a field reader", {"field", "file", "component", "reduce"}
            if not self.file:
                raise ValueError("'field' needs 'file', the result file that holds it")
        else:
            what, allowed = "an output without 'regex', 'field' or 'read'", set()
        if extra := sorted(self.model_dump(exclude_none=True).keys() - allowed - {"valid"}):
            raise ValueError(f"'{extra[0]}' does not apply to {what}; remove it")
        if self.valid and not self.valid[0] < self.valid[1]:
            raise ValueError("'valid' is [lo, hi] with lo below hi")
        if self.mode and self.at == "nodes":
            raise ValueError("a mode shape is read at the integration points; remove 'at'")
        if self.component is not None:
            _ = self.part  # an unknown component is refused here, before any run
        return self


def _compiled(regex: str, what: str) -> re.Pattern[str]:
    try:
        return re.compile(regex)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{what} is not a regular expression: {error}") from None


def _check_regex(regex: str) -> None:
    if (groups := _compiled(regex, "'regex'").groups) != 1:
        raise ValueError(f"'regex' has {groups} groups; put one pair of ( ) around the number")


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
            _compiled(pattern, f"'{pattern[:80]}'")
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
