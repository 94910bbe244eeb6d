"""An `[analysis.NAME]` table of a study file, and the table of the models that it can name."""

from collections.abc import Callable
from dataclasses import replace
from math import hypot
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from surrel.analyses.answers import Answer
from surrel.analyses.averaging import CutSampled, EquivalentDensity
from surrel.analyses.equivalent_normal import EquivalentNormal
from surrel.analyses.gate import USUAL_WIDTH, Demand, judged, tolerance_needed
from surrel.analyses.interference import Interference
from surrel.analyses.membership import Membership
from surrel.analyses.model import Model, Question
from surrel.analyses.possibility import Possibility
from surrel.analyses.probability import answer_of
from surrel.analyses.universal import Universal
from surrel.analyses.worst_fixed import WorstFixed
from surrel.checks import Check, merged
from surrel.estimators import ESTIMATORS
from surrel.estimators.event import Estimate, Estimator, Event, Options
from surrel.estimators.own import own_estimator
from surrel.events.conditional import plausibility
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import universal
from surrel.plugins import Seam, is_reference
from surrel.refinement.oracle import BudgetSpent, Oracle
from surrel.schema import Table

MODELS: dict[str, Model] = {
    each.name: each
    for each in (
        Universal(),
        WorstFixed(),
        EquivalentDensity(),
        EquivalentNormal(),
        CutSampled(linear=False),
        CutSampled(linear=True),
        Interference(),
        Possibility(),
        Membership(),
    )
}
# Beside a surrogate, the sampling errors that are aimed at and accepted, over its tolerance.
_AIMED, _ENOUGH = 0.1, 0.25
# A 95% interval from some tens of replicates reaches so many standard errors to each side.
_STANDARD_ERRORS = 2.2
_OVER_BUDGET = (
    "The solver runs that this needs exceed surrogate.max_runs; raise it, or use a surrogate."
)


def _own_model(value: object) -> Model | None:
    if isinstance(value, Model):
        value.name = value.name or type(value).__name__
        return value
    return None


def _own_estimator(value: object) -> Estimator | None:
    if isinstance(value, Estimator):
        return value
    name = getattr(value, "__name__", type(value).__name__)
    return own_estimator(name, value) if callable(value) else None


_MODEL = Seam("model", MODELS, _own_model, "a model; derive one from surrel.extending.Model")
_METHOD = Seam("method", ESTIMATORS, _own_estimator, "a function of an event and its options")


def _plausibility(question: Question) -> tuple[Check, ...]:
    """Whether any values of the imprecise variables can explain what is known of the structure."""
    problem, oracle = question.problem, question.oracle
    if not (oracle.thorough and problem.evidence):
        return ()
    margin = Margin(problem, universal(problem), oracle.responses())
    return plausibility(margin, question.options.seed)


class Analysis(Table):
    """A model, and the method that computes it."""

    model: Annotated[str | Model, _MODEL.validator, _MODEL.schema, _MODEL.serializer] = "universal"
    """A model's name, or one of your own."""
    method: Annotated[
        str | Callable[[Event, Options], Estimate],
        _METHOD.validator,
        _METHOD.schema,
        _METHOD.serializer,
    ] = "auto"
    """An estimator's name, or one of your own."""
    cov: float | None = Field(default=None, ge=1e-6, le=1)
    """The sampling error aimed at: 0.005, 0.02 for subset simulation, or a tenth of `tolerance`."""
    max_samples: int | None = Field(default=None, ge=10, le=10**10)
    """The most samples to draw; by default as many as take some seconds."""
    bound: Literal["upper", "lower"] = "upper"
    """Upper: possibility and plausibility. Lower: necessity and belief."""
    gamma: float = Field(default=0.5, ge=0, le=1)
    """The weight in Nguyen and Le's objective that gives the central deviation."""
    alphas: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        default=[0.01, 0.2, 0.4, 0.6, 0.8, 1.0], min_length=1, max_length=200
    )
    """The levels to report."""

    @property
    def definition(self) -> Model:
        return _MODEL.part(self.model)

    @property
    def estimator(self) -> Estimator:
        return _METHOD.part(self.method)

    def demand(self, oracle: Oracle) -> Demand:
        """What the study asks of this analysis, apart from a target."""
        width = _STANDARD_ERRORS * self.cov * (1 + self.cov) if self.cov else USUAL_WIDTH
        if oracle.tolerance:
            # A large cov loosens the default tolerance, but not one that the study sets.
            loosened = self.cov and not oracle.sets_tolerance and width > oracle.tolerance / 2
            width = hypot(width, oracle.tolerance) if loosened else oracle.tolerance
        method = self.estimator
        return Demand(
            width,
            oracle.negligible,
            sets_cov=bool(self.cov) and not method.approximation,
            approximation=method.name * bool(method.approximation),
            looks_around=method.looks_around or not oracle.responses().expensive,
        )

    def question(self, problem: Problem, oracle: Oracle, seed: int) -> Question:
        demand = self.demand(oracle)
        cov = self.cov or max(self.estimator.cov, _AIMED * oracle.tolerance)
        enough = _ENOUGH * oracle.tolerance or demand.width / _STANDARD_ERRORS
        if oracle.sets_tolerance and not self.estimator.approximation:
            cov = min(cov, enough)
        options = Options(cov, seed, self.max_samples, enough=0.0 if self.cov else enough)
        levels = sorted(set(self.alphas))
        return Question(
            problem, oracle, self.estimator, options, self.bound, self.gamma, levels, demand=demand
        )

    def answer(self, question: Question) -> Answer:
        """The model's answer, after the gate. Runs that would let it pass are asked for."""
        oracle, demand = question.oracle, question.demand
        demand = replace(demand, floor=max(demand.floor, question.floor))
        found = judged(self._unjudged(question), demand)
        if oracle.tolerance and oracle.thorough and (finer := tolerance_needed(found, demand)):
            self._unjudged(replace(question, oracle=oracle.finer(finer), brief=True))
        return found

    def _unjudged(self, question: Question) -> Answer:
        try:
            found = self.definition.answer(question)
            found = replace(found, checks=merged([*_plausibility(question), *found.checks]))
        except BudgetSpent:
            check = Check("budget", False, _OVER_BUDGET)
            found = answer_of(Estimate(self.estimator.name, None, checks=(check,)))
        return replace(found, model=self.definition.name)

    @model_validator(mode="after")
    def _applies(self) -> Self:
        if is_reference(self.model):  # it is checked again once that is loaded
            return self
        for key in sorted(self.model_fields_set - {"model", *self.definition.keys}):
            if (key, getattr(self, key)) not in (("bound", "upper"), ("method", "auto")):
                names = ", ".join(name for name, each in MODELS.items() if key in each.keys)
                raise ValueError(f"'{key}' is for {names} only; remove it")
        return self
