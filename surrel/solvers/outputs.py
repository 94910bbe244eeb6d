"""The readers of `[solver.outputs]`: where each output of a solver comes from."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from surrel.schema import Table, fold, keyword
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
Quantity = Literal[
    "displacement", "reaction", "stress", "strain", "plastic-strain", "temperature",
    "section-force", "contact-pressure", "frequency", "buckling-factor", "load-factor",
]  # fmt: skip


class Reader(Table):
    """Where one output comes from. With only `valid` or `unit`, the solver returns it by name."""

    # The order of these keys is part of `signature`, which caches store.
    file: str | None = None
    """The file that is read, in the run's folder; by default "stdout", what was printed."""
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
    step: Annotated[int, Field(ge=1)] | Literal["all"] | None = None
    """Which *STEP, from 1, or "all" to reduce over the end of each. A frequency or buckling
    factor counts only the steps of its kind, and "all" gives the least."""
    time: float | Literal["all"] | None = None
    """A total time, or a harmonic step's frequency; "all" reduces over every increment too."""
    at: Literal["integration-points", "nodes"] | None = None
    """With "nodes", values are extrapolated and averaged as a post-processor shows them."""
    diameter: int | None = Field(default=None, ge=0)
    """The nodal diameter of a frequency under cyclic symmetry; needed if there are several."""
    field: str | None = None
    """The name of a point or cell field in `file`, which meshio reads."""
    table: str | None = None
    """A regular expression for the heading of the printed table that has `column`."""
    row: int | float | str | None = None
    """The first cell of the row to read, such as a node's number; by default every row."""
    column: Annotated[int, Field(ge=1)] | Annotated[str, Field(pattern=r"\S")] | None = None
    """A column of a table of numbers in `file`, by its number from 1 or by its header."""
    valid: tuple[_Limit, _Limit] | None = None
    """A value outside [lo, hi] makes the run a failed one."""
    unit: str | None = None
    """For the report. Nothing is converted."""

    @property
    def part(self) -> str:
        """The component by its name; only a field of `file` keeps a number as it is."""
        written = str(self.component)
        if self.field:
            names = [*_VECTOR, *TENSOR, *INVARIANTS]
            # A name in capitals, such as VMIS, may be one that the file gives.
            is_own = written.isupper() and fold(written) not in names
            return written if written.isdigit() or is_own else keyword(written, names, "component")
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
        return self.model_dump_json(exclude={"valid", "unit"}, exclude_none=True).strip("{}")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.read:
            what, allowed = f"read = '{self.read}'", {"read", *_QUANTITIES[self.read][0]}
        elif self.regex is not None:
            what, allowed = "a regex reader", {"regex", "file", "reduce"}
            _check_regex(self.regex)
        elif self.field:
            what, allowed = "a field reader", {"field", "file", "component", "reduce", "time"}
            if not self.file:
                raise ValueError("'field' needs 'file', the result file that holds it")
        elif self.column is not None:
            what, allowed = "a table reader", {"column", "file", "table", "row", "reduce"}
            if self.table is not None:
                _check_pattern(self.table, "'table'")
        elif self.table is not None or self.row is not None:
            raise ValueError("a table reader needs 'column', by its number from 1 or its header")
        else:
            what, allowed = "an output without 'column', 'regex', 'field' or 'read'", set()
        if extra := sorted(self.model_dump(exclude_none=True).keys() - allowed - {"valid", "unit"}):
            raise ValueError(f"'{extra[0]}' does not apply to {what}; remove it")
        if self.valid and not self.valid[0] < self.valid[1]:
            raise ValueError("'valid' is [lo, hi] with lo below hi")
        if self.mode and self.at == "nodes":
            raise ValueError("a mode shape is read at the integration points; remove 'at'")
        if self.step == "all" and (self.read == "load-factor" or ("set" in allowed and self.mode)):
            what = "a mode shape" if self.mode else "a load factor"
            raise ValueError(f"{what} belongs to one step; give its number, or remove 'step'")
        if self.component is not None:
            _ = self.part  # an unknown component is refused here, before any run
        return self


class Message(Table):
    """Text that a solver writes, for `error` and `finished`."""

    file: str = "stdout"
    """The file to search, in the run's folder; "stdout" is what was printed."""
    regex: str
    """A regular expression for the text."""

    @model_validator(mode="after")
    def _searchable(self) -> Self:
        _check_pattern(self.regex, "'regex'")
        return self


def _check_pattern(regex: str, what: str) -> None:
    if compiled(regex, what).search(""):
        raise ValueError(f"{what} matches any text; give words that the solver writes")


def compiled(regex: str, what: str) -> re.Pattern[str]:
    try:
        return re.compile(regex)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{what} is not a regular expression: {error}") from None


def _check_regex(regex: str) -> None:
    if (groups := compiled(regex, "'regex'").groups) != 1:
        raise ValueError(f"'regex' has {groups} groups; put one pair of ( ) around the number")
