"""What a reliability model is asked, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

from surrel.analyses import conditions
from surrel.analyses.answers import Answer
from surrel.analyses.gate import Demand
from surrel.analyses.shoulders import refuse_plain_shoulders
from surrel.budget import FAILED_RUNS, UNDEFINED_G, Error
from surrel.checks import Check
from surrel.errors import InputError
from surrel.estimators.event import FAILURE_FOUND, Estimate, Estimator, Options
from surrel.events.problem import Problem
from surrel.events.quick import likelihood
from surrel.events.reductions import Reduction
from surrel.refinement.oracle import Oracle
from surrel.search.responses import Responses
from surrel.variables.fuzzy import Gaussian

OTHERWISE = 'use model = "universal"'
DEFINED = "g is defined"
# A larger share of pf on which g is undefined makes the answer unusable.
_UNDEFINED_SHARE = 0.05
# For a design: positive where a limit is met, and of order one.
Slack = Callable[[Problem], float]


@dataclass(frozen=True)
class Question:
    """One analysis of one problem."""

    problem: Problem
    """The variables, and g."""
    oracle: Oracle
    """The source of probabilities: a formula, the solver, or its surrogate."""
    estimator: Estimator
    options: Options
    bound: str
    gamma: float
    levels: Sequence[float]
    """The analysis's `alphas`, rising."""
    floor: float = 0.0
    """A probability below this needs no relative accuracy."""
    brief: bool = False
    """True if only the figure is wanted, without sensitivities and the like."""
    demand: Demand = field(default_factory=Demand)
    """How narrow the interval must be, and the target."""

    @property
    def in_full(self) -> bool:
        """Whether the answer is for the user, and not only a step on the way."""
        return self.oracle.thorough and not self.brief

    def probability(self, reduction: Reduction) -> Estimate:
        """The probability of the reduction's event. A surrogate is refined for it."""
        plain = partial(self._plain, reduction)
        return conditions.probability(
            self.problem, reduction, self.oracle, plain, self.options.seed, self.floor
        )

    def _plain(self, reduction: Reduction, problem: Problem) -> Estimate:
        floor = self.floor / problem.steps
        if floor and problem.is_part:
            floor *= likelihood(self.problem, reduction, self.oracle.responses(), self.options.seed)
        options = self.options
        found = self.oracle.probability(problem, reduction, self.estimator, options, floor)
        if not found.undefined or self.oracle.failed_runs_fail:
            return replace(found, undefined=0.0)
        # Sampling counts these outcomes as failures, while a plane knows nothing of them.
        source = FAILED_RUNS if self.oracle.responses().expensive else UNDEFINED_G
        found = found.widened(Error(source, found.undefined, found.undefined * bool(found.plane)))
        detail = (
            f"g is undefined (NaN) with a probability of {found.undefined:.2g}, which is not "
            "counted as safe; truncate the variables, or guard the formula."
        )
        small = bool(found.undefined <= _UNDEFINED_SHARE * (found.pf or 0))
        return replace(
            found,
            checks=(*found.checks, Check(DEFINED, small, detail)),
            notes=(*found.notes, *[detail] * small),
        )


def part_checks(checks: Sequence[Check]) -> list[Check]:
    """For one of several probabilities behind a result, where finding no failure is an answer."""
    return [check for check in checks if check.name != FAILURE_FOUND]


class Model(ABC):
    """A definition of reliability under imprecise inputs: a value of `model`."""

    name = ""
    """As study files and reports give it."""
    meaning = ""
    """What its figure means, for the report."""
    keys: ClassVar[tuple[str, ...]] = ("method", "cov", "max_samples")
    """The keys of `[analysis]` that it reads, besides `model`. Any other is refused."""
    takes: ClassVar[tuple[str, ...]] = ()
    """Those of "evidence", "shoulders", "weighted densities", "time" and "vague observations" that
    it can take. With "time", it also takes observations where no input is imprecise."""
    measure: str | None = None
    """The name of the figure that a limit caps, such as "pf"; None if it has no single one."""
    gives_verdict = True
    """False if its figure says too little about safety to be held against a target."""

    @abstractmethod
    def answer(self, question: Question) -> Answer:
        """The result of the analysis."""

    def slack(self, question: Question, responses: Responses, cap: float, size: int) -> Slack:
        """How well designs near the question's keep `measure` below `cap`, from `size` samples."""
        raise InputError(
            f"optimize.limits: the {self.name} model has no `slack` method; give it one, or derive "
            "it from ProbabilityModel"
        )

    def explain(self, problem: Problem, answer: Answer) -> str:
        """`meaning`, for this problem."""
        return self.meaning

    def check(self, question: Question) -> None:
        """Raise `InputError` if the model does not apply. This comes before any solver run."""
        problem, name = question.problem, self.name
        for each, random in problem.variables.random.items():
            if random.membership and "weighted densities" not in self.takes:
                raise InputError(
                    f"'{each}' has a density and a membership at once, which {name} cannot take; "
                    'use model = "equivalent-density"'
                )
        for each, variable in problem.variables.imprecise.items():
            if variable.kind == "evidence" and "evidence" not in self.takes:
                raise InputError(f"{name} cannot take the evidence '{each}'; {OTHERWISE}")
            if isinstance(variable, Gaussian) and 0 in question.levels:
                raise InputError(
                    f"alphas: the Gaussian '{each}' has no cut at 0; use a level above 0"
                )
        for each in problem.open_shoulders:
            if "shoulders" not in self.takes or question.bound == "lower":
                what = 'bound = "lower"' if question.bound == "lower" else name
                raise InputError(
                    f"{what} cannot take the open shoulder of '{each}'; give it an end"
                )
        if problem.open_shoulders:
            refuse_plain_shoulders(problem)
        if question.estimator.at_means and any(map(problem.variables.is_discrete, problem.inputs)):
            raise InputError(
                f"method: {question.estimator.name} would give the solver values between those of "
                'a discrete variable; use "auto"'
            )
        self._check_conditions(question)

    def _check_conditions(self, question: Question) -> None:
        problem, vague = question.problem, bool(question.problem.variables.imprecise)
        if not (table := "[observed]" if problem.observed else "[time]" if problem.time else ""):
            return
        fixed = "vague observations" in self.takes
        if "time" not in self.takes or (problem.observed and vague and not fixed):
            raise InputError(
                f"{self.name} cannot take {table}{' with imprecise variables' * vague}; use "
                'model = "worst-fixed"'
            )
        if problem.time and vague and question.bound == "lower" and not fixed:
            raise InputError('bound: over time, "lower" needs model = "worst-fixed"')
        readings = problem.observed and any(each.is_reading for each in problem.observed.each)
        if question.estimator.at_means or (readings and question.estimator.approximation):
            raise InputError(
                f'method: {question.estimator.name} has no plane that fits {table}; use "auto"'
            )
        if problem.observed and problem.failure.state:
            raise InputError("[observed] cannot take failure.state; write the criterion into g")
