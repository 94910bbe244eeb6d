"""The `[response.NAME]` tables: the quantiles, or the membership, of a variable or an output."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from surrel.analyses.answers import Checked
from surrel.analyses.capabilities import FEATURES
from surrel.analyses.levels import LEVEL, Passing
from surrel.analyses.quantiles import Quantiles, Row
from surrel.analyses.response_cuts import response_cuts
from surrel.analyses.side_questions import SideQuestions
from surrel.errors import InputError
from surrel.events.failure import Failure
from surrel.events.problem import Problem
from surrel.expressions import Call, Expression
from surrel.refinement.oracle import Oracle
from surrel.schema import Table
from surrel.variables.definitions import Definition
from surrel.variables.fuzzy import Gaussian
from surrel.variables.tables import ValueTable
from surrel.words import number

# Nothing rarer than this is refined, on either side.
_RAREST = 1e-9
# For each key: the features of a study that it cannot take, with the reason and the cure.
_OPEN = "the response may have no bound; give it an end"
_REFUSED = {
    "quantiles": {
        "shoulders": _OPEN,
        "weighted densities": "no bounds are defined for it; remove its membership",
        "vague observations": "a likelihood needs one value of it; sweep it as a constant",
    },
    "alphas": {
        "observations": "no rule updates a membership; narrow the variables themselves instead",
        "random": "a membership is defined where nothing is random; ask for quantiles instead",
        "evidence": "focal intervals have no α-cuts; ask for quantiles instead",
        "shoulders": _OPEN,
    },
}
Levels = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1, max_length=200)]


class ResponseTable(Table):
    """What is asked about a variable or an output, besides failure."""

    quantiles: Annotated[list[float], Field(min_length=1, max_length=50)] | None = None
    """The probabilities, such as 0.95, with which it stays below the values sought."""
    alphas: Levels | None = None
    """Or, where nothing is random: the levels at which to give its least and greatest value."""

    @field_validator("quantiles")
    @classmethod
    def _probabilities(cls, given: list[float] | None) -> list[float] | None:
        for p in given or ():
            if not _RAREST <= p <= 1 - _RAREST:
                raise ValueError(
                    f"{p:g} is no probability between {_RAREST:g} and 1 - {_RAREST:g}; for the 95% "
                    "quantile, write 0.95"
                )
        return given

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        if (self.quantiles is None) == (self.alphas is None):
            raise ValueError(
                "give either quantiles, such as [0.5, 0.95], or, where nothing is random, alphas"
            )
        return self


@dataclass(frozen=True, kw_only=True)
class ResponseAnswer(Checked):
    """The answer about one response. Without imprecise inputs, a row's two values are equal."""

    quantiles: list[Row] | None = None
    """Rows of p, and the lower and the upper bound of that quantile."""
    quantiles_interval: list[Row] | None = None
    """The same, widened by the error of each bound, at 95%."""
    distribution: list[Row] | None = None
    """Such rows from p = 0.01 to 0.99: the distribution, or its p-box."""
    distribution_interval: list[Row] | None = None
    cuts: list[Row] | None = None
    """Rows of α, and the least and the greatest value."""
    cuts_interval: list[Row] | None = None

    def lines(self) -> Iterator[str]:
        """A line for each quantile, or each cut."""
        rows, wider = self.quantiles or self.cuts, self.quantiles_interval or self.cuts_interval
        for (level, *ends), (_, *outer) in zip(rows or (), wider or (), strict=True):
            label = f"{100 * level:.10g}% quantile" if self.quantiles else f"α = {level:g}"
            error = f" (with its error, {_span(outer)})" * (_span(outer) != _span(ends))
            yield f"{label}: {_span(ends)}{error}"


def _span(ends: list[float]) -> str:
    words = ("unbounded" if np.isinf(each) else number(each) for each in ends)
    return " to ".join(dict.fromkeys(words))


class Response:
    """One response, as the study asks about it."""

    def __init__(self, name: str, spec: ResponseTable, formula: Expression) -> None:
        self.name, self.spec, self.formula = name, spec, formula

    @property
    def failure(self) -> Failure:
        """A limit state that needs what the response needs."""
        return Failure({self.name: self.formula}, ((0,),))

    def bind(self, problem: Problem, collapses: bool) -> None:
        """`problem` is that of `failure`. With `collapses`, a failed run is a collapse."""
        level = Definition(ValueTable.parse({"value": 0}), Path())
        self._problem = replace(problem, variables=problem.variables.adding({LEVEL: level}))
        self._collapses = collapses and bool(problem.plain.calls)

    def _passing(self, values: Mapping[str, float], sign: int) -> Passing:
        g = Expression(self.name, [LEVEL, *self.formula.program, Call("-" if sign > 0 else "+", 2)])
        problem = replace(self._problem, failure=Failure({self.name: g}, ((0,),)))
        at: Callable[[float], Problem] = cache(lambda y: problem.fixing({**values, LEVEL: y}))
        return Passing(at, sign, self._collapses)

    def check(self, values: Mapping[str, float], is_bare: bool) -> None:
        """Raise `InputError` unless it can be answered. `is_bare` if there is no surrogate."""
        problem, key = (
            self._passing(values, 1).at(0.0),
            "alphas" if self.spec.alphas else "quantiles",
        )
        problem.check()
        if problem.life and problem.life.survived:
            raise InputError(
                "a response has no limit state that could have been survived; remove "
                "time.survived, or state what was survived under [observed]"
            )
        for feature, why in _REFUSED[key].items():
            for name in FEATURES[feature].among(problem):
                raise InputError(
                    f"{key} cannot take {FEATURES[feature].subject.format(name)}: {why}"
                )
        imprecise = problem.variables.imprecise
        if self.spec.quantiles and is_bare and problem.calls:
            raise InputError('quantiles take thousands of runs; use surrogate.type = "kriging"')
        graded = any(each.kind != "interval" for each in imprecise.values())
        if self.spec.quantiles and not (graded or problem.variables.random.keys() - {problem.time}):
            raise InputError("quantiles: nothing in it is random; for its range, give alphas = [0]")
        if self.spec.alphas and self._collapses:
            raise InputError(
                "alphas: a collapsed structure has no response to bound; remove "
                'solver.on_failure = "fails"'
            )
        for name, each in imprecise.items():
            if isinstance(each, Gaussian) and 0 in (self.spec.alphas or ()):
                raise InputError(f"alphas: the Gaussian '{name}' has no cut at 0; start above 0")

    def answer(self, values: Mapping[str, float], oracle: Oracle, seed: int) -> ResponseAnswer:
        """At these constants. Over a life, the response is its greatest value at any step."""
        above, problem = self._passing(values, 1), self._problem
        changes = problem.plain.sources & {problem.time, *problem.variables.renewed}
        below = None if changes or self._collapses else self._passing(values, -1)
        if self.spec.alphas:
            return _membership(above, below, self.spec.alphas, oracle)
        asked = self.spec.quantiles or []
        quantiles = Quantiles(above, below, SideQuestions(oracle, seed))
        ends = quantiles.at(asked)
        pairs = [(p, ends[p][-1], ends[p][0]) for p in asked]
        found = ResponseAnswer(
            quantiles=[(p, min(low.value, high.value), high.value) for p, low, high in pairs],
            quantiles_interval=[(p, low.lower, high.upper) for p, low, high in pairs],
        )
        for end in (end for bounds in ends.values() for end in bounds):
            found = found.checked(*end.checks).noted(*end.notes)
        if self._collapses and any(np.isinf(high.value) for _, _, high in pairs):
            found = found.noted("At an unbounded quantile, the structure has collapsed.")
        found = found.checked(*quantiles.refined(asked))
        if not oracle.thorough:
            return found
        rows, wider = quantiles.distribution()
        return replace(found, distribution=rows, distribution_interval=wider)


def _membership(
    above: Passing, below: Passing | None, alphas: list[float], oracle: Oracle
) -> ResponseAnswer:
    levels = sorted(set(alphas))
    found = response_cuts(above, below, levels, oracle)
    cuts, wider = (
        [(level, float(low), float(high)) for level, (low, high) in zip(levels, rows, strict=True)]
        for rows in (found.ends, found.widened)
    )
    return ResponseAnswer(cuts=cuts, cuts_interval=wider).checked(*found.checks)
