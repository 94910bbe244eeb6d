"""What was observed, as events.

One more variable turns the readings' likelihood into an event (Straub 2011): the sum of their
squared misses, in standard deviations, lies below twice an exponential variable.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from surrel.errors import InputError
from surrel.events import tree
from surrel.events.failure import constant
from surrel.events.moments import at_moment
from surrel.expressions import Call, Expression, Program
from surrel.expressions.vectors import Sizes, scalar
from surrel.schema import Number, Table, located
from surrel.search.pieces import SolverCall
from surrel.variables.collection import Variables
from surrel.variables.definitions import Definition
from surrel.variables.tables import parse_variable

# No variable of a user's can have a space in its name.
SLACK = "slack of the readings"
_EXACT_READING = "std: no reading is exact; give its error, which must be above 0"
_JOINS = {"and": tree.All, "or": tree.Any}
# Through these, a continuous variable can give one value with a probability above 0.
_FLATTENING = {"floor", "ceil", "sign", "where", "min", "max", "least", "greatest", "interp"}
_COMPARISONS = {"<", "<=", ">", ">=", "==", "!="}


class ObservedTable(Table):
    """Something that is known of the structure as it stands."""

    holds: str | None = None
    """A comparison that is true, such as "R > 120" for a survived load."""
    measured: str | None = None
    """A formula that was read off, with `value` and `std`."""
    value: Number | None = None
    """A number, or a formula over constants. So is `std`."""
    std: Number | None = None
    """The deviation of the reading's normal error."""
    step: int | None = Field(default=None, ge=0)
    """The time of the observation, if its formula depends on that."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        reading = [self.measured, self.value, self.std]
        if reading.count(None) != (0 if self.holds is None else 3):
            raise ValueError("give either holds, or measured with value and std")
        if isinstance(self.std, float) and self.std <= 0:
            raise ValueError(_EXACT_READING)
        if self.holds and re.search(r"(?<![<>=!])=(?!=)", self.holds):
            raise ValueError("holds: compare with >, < or ==; for a reading, use measured")
        return self


@dataclass(frozen=True)
class Observed:
    """The observations of a study, each at its own moment."""

    specs: Mapping[str, ObservedTable]
    facts: dict[str, tree.Event]
    """What holds."""
    misses: dict[str, Expression]
    """How far the structure is from each reading, in its standard deviations."""
    calls: list[SolverCall]

    @property
    def events(self) -> list[tree.Event]:
        """One for each fact, and one for all the readings together."""
        if not self.misses:
            return [*self.facts.values()]
        steps = [step for each in self.misses.values() for step in each.program]
        size: Program = [*steps, 0.0, Call("hypot", len(self.misses) + 1)]
        margin = Expression("", [*size, SLACK, Call("sqrt", 1), Call("-", 2)])
        return [*self.facts.values(), tree.Readings("observed readings", margin)]

    def check(self, constants: Mapping[str, float]) -> None:
        """Raise `InputError` unless each reading has a value and an error at these constants."""
        for name in self.misses:
            with located(f"observed.{name}"):
                constant(self.specs[name].value, constants)
                if not constant(self.specs[name].std, constants) > 0:
                    raise InputError(_EXACT_READING)


def read_formulas(specs: Mapping[str, ObservedTable], sizes: Sizes) -> dict[str, Expression]:
    """What each observation speaks of, by its name."""
    formulas = {}
    for name, spec in specs.items():
        with located(f"observed.{name}"):
            formulas[name] = scalar(Expression(spec.holds or spec.measured or ""), sizes)
    return formulas


def observe(
    specs: Mapping[str, ObservedTable], formulas: Mapping[str, Expression], variables: Variables,
    solver: SolverCall, time: str | None,
) -> tuple[Observed, Variables]:  # fmt: skip
    """The observations of these `formulas`, and the variables with those that they add."""
    found = Observed(specs, {}, {}, [])
    for name, formula in formulas.items():
        with located(f"observed.{name}"):
            spec, wanted = specs[name], formula.names(variables.definitions)
            step = parse_variable(spec.step or 0, "")
            variables, names, call = at_moment(variables, solver, time, wanted, f"in {name}", step)
            if time in names and spec.step is None:
                raise InputError(f"it changes with '{time}'; say when it was seen, as in step = 20")
            if time not in names and spec.step is not None:
                raise InputError("step: the formula does not depend on time; remove it")
            found.calls.append(call)
            if spec.holds:
                found.facts[name] = _event(f"observed {name}", formula.renamed(names), variables)
                continue
            value, std = (Expression(str(each)).program for each in (spec.value, spec.std))
            miss = [*formula.renamed(names).program, *value, Call("-", 2), *std, Call("/", 2)]
            found.misses[name] = Expression(formula.text, miss)
    found.check(variables.constants)
    if found.misses:
        law = parse_variable({"random": "exponential", "mean": 2}, "")
        variables = variables.adding({SLACK: Definition(law, Path())})
    return found, variables


def _event(name: str, formula: Expression, variables: Variables) -> tree.Event:
    """The event that comparisons, joined by `and` and `or`, are true."""
    stack: list[tuple[Program, tree.Event | None]] = []
    for step in formula.program:
        if not isinstance(step, Call):
            stack.append(([step], None))
            continue
        event: tree.Event | None = None
        arguments, stack = stack[-step.arity :], stack[: -step.arity]
        programs, events = [each[0] for each in arguments], [e[1] for e in arguments if e[1]]
        if step.name in _COMPARISONS:
            event = _compared(name, step.name, programs[0], programs[1], variables)
        elif step.name in _JOINS and len(events) == 2:
            event = _JOINS[step.name](tuple(events))
        stack.append(([*(each for program in programs for each in program), step], event))
    if (whole := stack[0][1]) is None:
        raise InputError(
            'holds: write an inequality, such as "R > 120"; for a reading, use measured'
        )
    return whole


def _compared(name: str, sign: str, a: Program, b: Program, variables: Variables) -> tree.Event:
    less, more = (
        tree.Below(name, Expression("", [*low, *high, Call("-", 2)]))
        for low, high in ((a, b), (b, a))
    )
    flat = any(isinstance(s, Call) and s.name in _FLATTENING | _COMPARISONS for s in (*a, *b))
    for each in less.formula.names() if sign == "==" and not flat else ():
        if each in variables.random and not variables.is_discrete(each):
            raise InputError(
                f"holds: '{each.partition(' ')[0]}' is continuous, so it has no chance to equal "
                "any one value; for a reading, use measured"
            )
    return {
        "<": less,
        ">": more,
        ">=": tree.Not(less),
        "<=": tree.Not(more),
        "==": tree.All((tree.Not(less), tree.Not(more))),
        "!=": tree.Any((less, more)),
    }[sign]
