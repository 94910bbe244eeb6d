"""What a reliability model is asked, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from surrel.analyses.answers import Answer
from surrel.analyses.gate import Demand
from surrel.analyses.shoulders import refuse_plain_shoulders
from surrel.budget import FAILED_RUNS, UNDEFINED_G, Error
from surrel.checks import Check
from surrel.errors import InputError
from surrel.estimators import ESTIMATORS
from surrel.estimators.event import FAILURE_FOUND, Estimate, Estimator, Options
from surrel.events import conditional
from surrel.events.conditional import Part
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.refinement.oracle import Oracle
from surrel.search.responses import Responses
from surrel.variables.fuzzy import Gaussian

DEFINED = "g is defined"
# A larger share of pf on which g is undefined makes the answer unusable.
_UNDEFINED_SHARE = 0.05
# The features that a model must list in `takes`, with the reason why not every model can.
_UNLESS_TAKEN = {
    "evidence": "focal intervals have masses, but neither a membership nor α-cuts",
    "shoulders": "it needs both ends of every cut",
    "weighted densities": "only a model that turns memberships into densities can multiply the two",
    "time": 'it does not list "time" in `takes`',
    "observations": 'it does not list "observations" in `takes`',
    "vague observations": 'it does not list "vague observations" in `takes`',
    "observed shoulders": "what was observed may favour any value along the open side",
}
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
    rough: bool = False
    """True if even the figure may be a few per cent off, as in a comparison of variants."""
    demand: Demand = field(default_factory=Demand)
    """How narrow the interval must be, and the target."""

    @property
    def in_full(self) -> bool:
        """Whether the answer is for the user, and not only a step on the way."""
        return self.oracle.thorough and not self.brief

    def probability(self, reduction: Reduction) -> Estimate:
        """The probability of the reduction's event, over the life and given what is known.

        A surrogate is refined for it.
        """
        cuts = reduction.box(np.zeros((1, len(reduction.names)))).cuts
        for name in cuts.keys() & self.problem.observed_imprecise:
            raise InputError(
                f"what is known of the structure depends on '{name}', and so needs one value of it "
                'at a time, where the model gives a cut; use model = "worst-fixed"'
            )
        return conditional.probability(self.problem, partial(self._of_event, reduction))

    def _of_event(self, reduction: Reduction, problem: Problem, part: Part) -> Estimate:
        method, options = self.estimator, self.options.share(part.sampling)
        floor = self.floor * part.divisor
        if problem.is_condition:
            floor = 0.0
            # The method was chosen for a rare failure, and what is known is no such event.
            if not (problem.calls and self.oracle.responses().expensive):
                method = ESTIMATORS["auto"]
                options = replace(options, cov=min(options.cov, method.cov), max_samples=None)
        found = self.oracle.probability(problem, reduction, method, options, floor, part)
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
    """Those of "evidence", "shoulders", "weighted densities", "time", "observations" and "vague
    observations" that it can take. "time" includes "observations". A `ProbabilityModel` takes the
    last three without listing them."""
    refuses: ClassVar[Mapping[str, str]] = {}
    """The reason for each other feature of a study that it cannot take."""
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

    def reason_against(self, feature: str) -> str | None:
        """Why it cannot take a study with this feature; None if it can."""
        taken = {*self.takes, *["observations"] * ("time" in self.takes)}
        return self.refuses.get(feature) or (
            None if feature in taken else _UNLESS_TAKEN.get(feature)
        )

    def check(self, question: Question) -> None:
        """Raise `InputError` if the model does not apply. This comes before any solver run."""
        problem = question.problem
        for name, variable in problem.variables.imprecise.items():
            if isinstance(variable, Gaussian) and 0 in question.levels:
                raise InputError(
                    f"alphas: the Gaussian '{name}' has no cut at 0; use a level above 0"
                )
        if problem.open_shoulders:
            refuse_plain_shoulders(problem)
