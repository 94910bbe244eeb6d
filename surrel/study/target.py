"""What the structure must reach, and the verdict on it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.special import ndtr, ndtri

from surrel.analyses.answers import Answer, Verdict
from surrel.analyses.gate import MEETS, MISSES, UNDECIDED, Demand, verdict
from surrel.analyses.model import Question
from surrel.analyses.settings import Analysis
from surrel.errors import InputError, suggest
from surrel.estimators import ESTIMATORS
from surrel.events.problem import Problem
from surrel.refinement.deciding import DecidingOracle
from surrel.refinement.oracle import Oracle
from surrel.refinement.surrogate_oracle import SurrogateOracle
from surrel.schema import Table
from surrel.search.responses import Responses
from surrel.study.hazard import InStep, greatest_hazard, worst_step
from surrel.words import number

# On the solver itself, a verdict is first sought with this coefficient of variation.
_ROUGH_COV = 0.2
# The last step that meets the target is sought in so many analyses.
_STEP_TRIALS = 12
# Steps are not told apart if pf grows by less than this share between them.
_LEAST_GROWTH = 0.04
# The curve of pf over time is good to about this factor.
_SAMPLED = 1.03
# That of the hazard is good to about this one.
_SAMPLED_HAZARD = 1.3


class TargetTable(Table):
    """What the structure must reach."""

    beta: float | None = Field(default=None, gt=0, le=8)
    """The least reliability index."""
    pf: float | None = Field(default=None, gt=0, lt=0.5)
    """Or the greatest failure probability."""
    possibility: float | None = Field(default=None, ge=0, lt=1)
    """Or the greatest possibility of failure."""
    analysis: str | None = None
    """The analysis that decides; the first by default."""
    stop: Literal["tolerance", "decided"] = "tolerance"
    """With "decided", runs are made only until the verdict is safe."""
    per: Literal["life", "step"] = "life"
    """With "step", it holds for the hazard of each step of `[time]`, such as each year."""

    @field_validator("pf", mode="before")
    @classmethod
    def _no_index(cls, pf: object) -> object:
        if isinstance(pf, int | float) and pf >= 0.5:
            raise ValueError("this is the most pf, such as 1e-4; for a reliability index, use beta")
        return pf

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if [self.beta, self.pf, self.possibility].count(None) != 2:
            raise ValueError("give one of beta, pf and possibility")
        return self


class Target:
    def __init__(
        self, spec: TargetTable, analyses: Mapping[str, Analysis], in_step: InStep
    ) -> None:
        self.per_step, self._in_step = spec.per == "step", in_step
        self.spec, self.name = spec, spec.analysis or next(iter(analyses))
        if self.name not in analyses:
            raise InputError(f"analysis: there is no '{self.name}'; {suggest(self.name, analyses)}")
        self.analysis = analyses[self.name]
        self.cap = float(ndtr(-spec.beta)) if spec.beta else spec.pf or spec.possibility or 0.0
        model = self.analysis.definition
        if not model.gives_verdict:
            raise InputError(
                f"analysis: the {model.name} model of '{self.name}' gives no probability of "
                "failure; name an analysis with another model"
            )
        if (model.measure == "possibility") != (spec.possibility is not None):
            wanted = "possibility" if model.measure == "possibility" else "beta or pf"
            raise InputError(
                f"the {model.name} model of '{self.name}' cannot give that measure; give {wanted}, "
                "or name another analysis"
            )
        if self.analysis.bound == "lower":
            raise InputError(
                f"analysis: '{self.name}' is a lower bound, which cannot show safety; name another"
            )

    def __str__(self) -> str:
        if self.spec.possibility is not None:
            return f"possibility ≤ {self.cap:g}"
        beta = f"β ≥ {self.spec.beta:g}, that is " if self.spec.beta else ""
        return f"{beta}{'hazard' if self.per_step else 'pf'} ≤ {number(self.cap, 3)}"

    @property
    def short(self) -> str:
        """The target as the study gives it."""
        return str(self).partition(",")[0]

    def room(self, answer: Answer) -> float:
        """By how much the answer's index lies above the target's, at its interval's unsafe end."""
        upper = answer.capped.span()[1]
        wanted, found = ndtri(np.clip([self.cap, 1 if upper is None else upper], 1e-300, 1 - 1e-9))
        return float(wanted - found)

    def _demand(self, demand: Demand, early: bool = False) -> Demand:
        return replace(demand, cap=self.cap, until_decided=early)

    def verdict(self, answer: Answer) -> Verdict:
        """Whether the answer meets the target, misses it, or leaves it undecided."""
        return verdict(answer.capped, self._demand(self.analysis.demand(Oracle(Responses()))))

    def answer(self, question: Question) -> Answer:
        """The deciding analysis, with no more runs than `stop` asks for."""
        early = self.spec.stop == "decided"
        found = (self._with_hazard if self.per_step else self._answer)(question, early)
        if not (question.problem.time and question.in_full and found.converged):
            return found
        return self._with_last_step(found, question)

    def worst_step(self, question: Question) -> Callable[[Problem], Problem]:
        """For problems near the question's: gives the one whose pf is the greatest hazard."""
        step = worst_step(question, self.analysis.definition)
        return lambda case: self._in_step(case, step)

    def greatest_hazard(
        self, question: Question, ask: Callable[[Question], Answer], life: Answer | None = None
    ) -> tuple[int, Answer]:
        """The worst step and its answer. The curve of the `life`'s answer shows where to look."""
        curve = np.array(life.over_time)[:, 2] if life and life.over_time else None
        return greatest_hazard(question, self.analysis.definition, self._in_step, ask, curve)

    def _with_hazard(self, question: Question, early: bool) -> Answer:
        """The answer for the life, with its greatest hazard."""
        if early:  # only the hazard decides, so pf over the life is worth no run
            life = self._answer(replace(question, oracle=question.oracle.aside()), False)
            life = life if life.converged else replace(life, checks=(), stopped_early=True)
        else:
            life = self._answer(question, False)
        step, hazard = self.greatest_hazard(question, partial(self._answer, early=early), life)
        lower, upper = hazard.span()
        return replace(
            life,
            hazard=hazard,
            hazard_max=hazard.figure().value,
            hazard_max_interval=None if lower is None or upper is None else (lower, upper),
            hazard_max_step=step,
            stopped_early=life.stopped_early or hazard.stopped_early,
        ).checked(*hazard.checks)

    def _answer(self, question: Question, early: bool) -> Answer:
        question = replace(question, demand=self._demand(question.demand, early))
        if early and self.per_step:
            # One step can fail in so thin a layer of outcomes that a rough sample misses it.
            return self.analysis.answer(replace(question, floor=self.cap))
        return (early and self._early(question)) or self.analysis.answer(question)

    def _early(self, question: Question) -> Answer | None:
        """An answer that is just good enough for a verdict, once its checks pass."""
        oracle = question.oracle
        if oracle.responses().expensive:
            rough = replace(question.options, cov=max(question.options.cov, _ROUGH_COV))
            found = self.analysis.answer(replace(question, options=rough))
            return None if self.verdict(found) == UNDECIDED else found
        if not isinstance(oracle, SurrogateOracle) or self.spec.possibility is not None:
            return None
        deciding = DecidingOracle(oracle, self.cap)
        # No method is run here: the surrogate's own sample gives the interval.
        demand = replace(question.demand, approximation="")
        question = replace(question, oracle=deciding, floor=self.cap, demand=demand)
        found = self.analysis.answer(question)
        lower, upper = found.span()
        if lower is None or upper is None or lower <= self.cap < upper:
            return None
        oracle.needs += deciding.needs
        oracle.bands += deciding.bands
        return replace(found, method="importance", stopped_early=True)

    def _with_last_step(self, found: Answer, question: Question) -> Answer:
        """The steps are tried from the curve's own guess, so that the surrogate is right there."""
        steps = question.problem.open_steps
        if self.verdict(found) == MEETS:
            return replace(found, last_step=steps[-1])
        low, high, step, growth = steps.start - 1, steps[-1], steps[len(steps) // 2], 1.0
        if found.over_time:
            _, so_far, hazards = np.array(found.over_time).T.clip(1e-300)
            curve = np.maximum.accumulate(hazards) if self.per_step else so_far
            at = min(int(np.count_nonzero(curve <= self.cap)), len(curve) - 1)
            step, around = low + at, curve[max(at - 2, 0) : at + 3]
            # Later steps are plainly beyond the target, and need no trial.
            within = curve <= self.cap * (_SAMPLED_HAZARD if self.per_step else _SAMPLED)
            high = min(high, steps.start + int(np.count_nonzero(within)))
            growth = np.log(around[-1] / around[0]) / max(len(around) - 1, 1)
        # Where pf grows slowly, many steps share one verdict within the error of sampling.
        stride = apart = int(
            np.clip(_LEAST_GROWTH / max(growth, 1e-9), 1, max(len(steps) // 20, 1))
        )
        options = question.options
        if options.enough:
            options = replace(options, cov=max(options.cov, min(growth / 10, options.enough / 2)))
        # The lowest level decides, and the default method takes the fewest samples.
        trial = replace(question, options=options, brief=True, levels=question.levels[:1])
        trial = replace(trial, estimator=ESTIMATORS["auto"])
        for _ in range(_STEP_TRIALS):
            if high - low <= apart or question.oracle.needs:
                break
            step = int(np.clip(step, low + 1, high - 1))
            problem = question.problem.until(step)
            part = replace(trial, problem=problem)
            ask = partial(self._answer, early=True)
            tried = self.greatest_hazard(part, ask, found)[1] if self.per_step else ask(part)
            if self.verdict(tried) == MEETS:
                low, step = step, min(step + stride, (step + high + 1) // 2)
            else:
                high, step = step, step - stride if low < steps.start else (low + step) // 2
            stride *= 2
        return replace(found, last_step=low if low in steps else 0)


def worst(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    found = set(verdicts)
    return next((each for each in (MISSES, UNDECIDED, MEETS) if each in found), None)
