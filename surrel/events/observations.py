"""What was observed, as margins that are negative where it holds.

One more variable turns the readings' likelihood into such an event (Straub 2011): the sum of their
squared misses, in standard deviations, lies below twice an exponential variable.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from surrel.errors import InputError
from surrel.events.failure import Failure
from surrel.expressions import Call, Expression, Program
from surrel.expressions.vectors import Sizes, scalar
from surrel.schema import Table, located
from surrel.variables.collection import Variables
from surrel.variables.definitions import Definition
from surrel.variables.tables import parse_variable

# No variable of a user's can have a space in its name.
SLACK, _THEN = "slack of the readings", " when observed"
_JOINS = {"and": "max", "or": "min"}


class ObservedTable(Table):
    """Something that is known of the structure as it stands."""

    holds: str | None = None
    """An inequality that is true, such as "R > 120" for a survived load."""
    measured: str | None = None
    """A formula that was read off, with `value` and `std`."""
    value: float | None = None
    std: float | None = None
    """The deviation of the reading's normal error."""
    step: int | None = Field(default=None, ge=0)
    """The time of the observation, if its formula depends on that."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        reading = [self.measured, self.value, self.std]
        if reading.count(None) != (0 if self.holds is None else 3):
            raise ValueError("give either holds, or measured with value and std")
        if self.std is not None and self.std <= 0:
            raise ValueError("std: no reading is exact; give its error, which must be above 0")
        if self.holds and re.search(r"(?<![<>=!])=(?!=)", self.holds):
            raise ValueError("holds: compare with > or <; for a reading, use measured")
        return self


@dataclass(frozen=True)
class Observation:
    name: str
    formula: Expression
    """A margin that is negative where it holds; for a reading, its miss in standard deviations."""
    is_reading: bool


class Observed:
    def __init__(self, specs: Mapping[str, ObservedTable], sizes: Sizes) -> None:
        self.specs, self.formulas, self.each = specs, dict[str, Expression](), list[Observation]()
        for name, spec in specs.items():
            with located(key := f"observed.{name}"):
                self.formulas[key] = scalar(Expression(spec.holds or spec.measured or ""), sizes)

    def bind(self, variables: Variables, time: str | None, inputs: tuple[str, ...]) -> Variables:
        """Make the margins, and return the variables with those that they add."""
        moving = {*variables.renewed, *([time] if time else ())}
        added: dict[str, Definition] = {}
        for (name, spec), (key, formula) in zip(
            self.specs.items(), self.formulas.items(), strict=True
        ):

            def frozen(
                step: float | str | Call, spec: ObservedTable = spec, name: str = name
            ) -> Program:
                """The step as it was when observed: at a set time, and with loads of its own."""
                if not isinstance(step, str):
                    return [step]
                own = variables.definitions.get(step)
                if not moving & variables.sources([step] if own else inputs) or step in (
                    "pi",
                    "inf",
                ):
                    return [step]
                if step == time and spec.step is not None:
                    return [float(spec.step)]
                if own and step != time and (inner := own.expression()):
                    return [each for part in inner.program for each in frozen(part)]
                if own and step in variables.renewed and step not in variables.dependent:
                    added[twin := f"{step}{_THEN} in {name}"] = own.once()
                    return [twin]
                cure = "observe what it is made from, which does not change, instead"
                raise InputError(
                    f"'{step}' changes with time; "
                    + ("say when it was observed, as in step = 20" if step == time else cure)
                )

            with located(key):
                program = [each for step in formula.program for each in frozen(step)]
                if spec.step is not None and time not in variables.sources(formula.names()):
                    raise InputError("step: the formula does not depend on time; remove it")
                if spec.measured:
                    program += [
                        float(spec.value or 0),
                        Call("-", 2),
                        float(spec.std or 1),
                        Call("/", 2),
                    ]
                else:
                    program = _margin(program)
                self.each.append(
                    Observation(name, Expression(formula.text, program), not spec.holds)
                )
        if any(each.is_reading for each in self.each):
            law = parse_variable({"random": "exponential", "mean": 2}, "")
            added[SLACK] = Definition(law, Path())
        return variables.adding(added)

    @property
    def names(self) -> list[str]:
        """Those that the margins use."""
        return [name for mode in self.event().modes.values() for name in mode.names()]

    def event(self, failure: Failure | None = None) -> Failure:
        """That every observation holds and, with `failure`, that the structure fails too."""
        modes = {f"observed {e.name}": e.formula for e in self.each if not e.is_reading}
        if misses := [each.formula.program for each in self.each if each.is_reading]:
            size = [
                *(step for each in misses for step in each),
                0.0,
                Call("hypot", len(misses) + 1),
            ]
            modes["observed readings"] = Expression(
                "", [*size, SLACK, Call("sqrt", 1), Call("-", 2)]
            )
        failure = failure or Failure({}, ((),))
        own = range(len(failure.modes), len(failure.modes) + len(modes))
        sets = tuple((*each, *own) for each in failure.cut_sets)
        return replace(failure, modes=failure.modes | modes, cut_sets=sets)


def _margin(program: Program) -> Program:
    """Of inequalities that are joined by `and` and `or`."""
    stack: list[tuple[Program, bool]] = []
    for step in program:
        if not isinstance(step, Call):
            stack.append(([step], False))
            continue
        arguments, stack = stack[-step.arity :], stack[: -step.arity]
        parts, tests = [each[0] for each in arguments], [each[1] for each in arguments]
        if step.name in ("<", "<=", ">", ">=") and not any(tests):
            low, high = parts if "<" in step.name else parts[::-1]
            stack.append(([*low, *high, Call("-", 2)], True))
        elif step.name in _JOINS and all(tests):
            stack.append(([*parts[0], *parts[1], Call(_JOINS[step.name], 2)], True))
        else:
            plain = ([*p, 0.0, Call("<", 2)] if is_test else p for p, is_test in arguments)
            stack.append(([*(each for part in plain for each in part), step], False))
    if not stack[0][1]:
        raise InputError(
            'holds: write an inequality, such as "R > 120"; for a reading, use measured'
        )
    return stack[0][0]
