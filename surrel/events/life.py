"""The `[time]` table: the steps over which the structure must not fail, and those it has lasted."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from surrel.errors import InputError
from surrel.events.failure import constant
from surrel.events.moments import at_moment
from surrel.schema import Table, located
from surrel.search.pieces import SolverCall
from surrel.variables.collection import Variables
from surrel.variables.tables import MAX_STEPS, StepsTable

_FORMULA = Field(pattern=r"[^\d\s.+-]")


class TimeTable(Table):
    """The life over which the structure must not fail."""

    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] | Annotated[str, _FORMULA]
    """How many, such as years; or a constant's name. The variable `time` runs from 1 to this."""
    name: str = "time"
    """Another name for that variable."""
    survived: Annotated[int, Field(ge=0)] | Annotated[str, _FORMULA] | None = None
    """It is known not to have failed in so many first steps. pf is then for the rest."""


@dataclass(frozen=True)
class Life:
    name: str
    """Of the variable that is a step of time."""
    survived: int | str = 0
    past: dict[str, str] = field(default_factory=dict)
    """The copies that hold the variables at a step that was survived."""
    calls: tuple[SolverCall, ...] = ()

    def steps(self, variables: Variables) -> range:
        """Those in which the structure may still fail."""
        last = int(variables.marginals[self.name].at(float("inf")))
        with located("time.survived"):
            survived = constant(self.survived, variables.constants)
            if not 0 <= survived < last or survived % 1:
                raise InputError(
                    f"it is {survived:g}; give a whole number below steps, which is {last} and "
                    "counts the survived ones too"
                )
        return range(int(survived) + 1, last + 1)


def read_life(
    spec: TimeTable, variables: Variables, solver: SolverCall, wanted: Iterable[str]
) -> tuple[Life, Variables]:
    """The life, and the variables with those that its past adds. Failure rests on `wanted`."""
    with located("time.steps"):
        constant(spec.steps, variables.constants)
    Life(spec.name, spec.survived or 0).steps(variables)
    if not spec.survived:
        return Life(spec.name), variables
    step = StepsTable.up_to(f"max({spec.survived}, 1)")
    with located("time.survived"):
        variables, names, call = at_moment(variables, solver, spec.name, wanted, "before", step)
    return Life(spec.name, spec.survived, names, (call,)), variables
