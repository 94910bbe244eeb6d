"""The `[fragility]` table: each limit state's pf against an intensity, and its yearly rate."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from surrel.analyses.fragility import Fragility, FragilityAnswer, Hazard
from surrel.analyses.probability import ProbabilityModel
from surrel.analyses.settings import Analysis
from surrel.analyses.side_questions import SideQuestions
from surrel.errors import InputError
from surrel.events.problem import Problem
from surrel.refinement.oracle import Oracle
from surrel.schema import Table

Rows = list[tuple[float, float]]
# A range from 0 starts at this share of its upper end, as the curve is followed on logarithms.
_INSTEAD_OF_ZERO = 1e-3


class FragilityTable(Table):
    """The probability of each limit state, as a function of an intensity."""

    intensity: str
    """The name of a constant, such as the peak ground acceleration."""
    range: tuple[float, float]
    """[lo, hi] of the intensity."""
    hazard: Annotated[Rows, Field(min_length=2, max_length=10_000)] | None = None
    """[intensity, yearly rate of exceeding it] rows, for the yearly rate of failure."""

    @field_validator("range")
    @classmethod
    def _rising(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= ends[0] < ends[1]:
            raise ValueError("give [lo, hi] with lo below hi, and not below 0")
        return ends

    @field_validator("hazard")
    @classmethod
    def _falling(cls, rows: Rows | None) -> Rows | None:
        if rows is None:
            return None
        if min(map(min, rows)) <= 0:
            raise ValueError(
                "the curve is straight on logarithmic axes, so its intensities and rates must be "
                "above 0; remove the other rows"
            )
        for (x, rate), (further, then) in pairwise(rows := sorted(rows)):
            if x == further:
                raise ValueError(f"the intensity {x:g} is given twice; keep one row")
            if then > rate:
                raise ValueError(
                    f"it rises from {rate:g} at {x:g} to {then:g} at {further:g}; give the yearly "
                    "rate of exceeding each intensity, which falls, and not the return period"
                )
        return rows

    @property
    def ends(self) -> tuple[float, float]:
        """The range over which the curve is followed."""
        lower, upper = self.range
        first = self.hazard[0][0] if self.hazard else upper
        return lower or min(_INSTEAD_OF_ZERO * upper, first), upper

    def check(self, problem: Problem, analysis: Analysis) -> None:
        """Raise `InputError` unless a limit state with this problem has a curve."""
        name, model, variables = self.intensity, analysis.definition, problem.variables
        if not isinstance(model, ProbabilityModel):
            raise InputError(
                f"the {model.name} model gives no single pf; put an analysis with "
                'model = "universal" first'
            )
        if analysis.estimator.approximation:
            raise InputError(
                f"the error of {analysis.estimator.name} is unknown, and a curve is held to ±0.02; "
                'use method = "auto"'
            )
        if self.hazard and problem.time:
            raise InputError(
                "hazard: with [time], pf is that of a whole life, and not that of one event; "
                "remove one of them"
            )

        def moved(sources: set[str]) -> bool:
            return name in variables.ancestors([*sources], [name])

        if problem.evidence and moved(problem.evidence.sources):
            raise InputError(
                f"intensity: what is known of the structure depends on '{name}', and would change "
                "along the curve; write the observation without it, or remove it"
            )
        if problem.time and moved({problem.time}):
            raise InputError(f"intensity: '{name}' sets time.steps; read over_time instead")

    def answer(
        self, at: Callable[[Mapping[str, float]], Problem], analysis: Analysis, oracle: Oracle,
        seed: int,
    ) -> FragilityAnswer:  # fmt: skip
        """The curve of the limit state whose problem `at` gives, with these constants."""
        name, hazard = self.intensity, Hazard(self.hazard) if self.hazard else None
        curve = Fragility(name, self.ends, hazard, analysis, lambda x: at({name: x}))
        return curve.answer(SideQuestions(oracle, seed))
