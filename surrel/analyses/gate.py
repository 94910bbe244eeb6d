"""The one gate that every answer passes: it decides the status, and the verdict on a target."""

from dataclasses import dataclass, replace
from math import sqrt

from surrel import budget
from surrel.analyses.answers import Answer, ErrorPart, Verdict
from surrel.checks import Check
from surrel.estimators.event import FAILURE_FOUND, SAMPLING
from surrel.estimators.proposal import NEGLIGIBLE

MEETS: Verdict = "meets"
MISSES: Verdict = "misses"
UNDECIDED: Verdict = "undecided"
INTERVAL, OTHER_REGIONS = "interval", "other regions"
# The half width of the interval, as a share of the figure, where the study asks for none.
USUAL_WIDTH = 0.05
# An approximation is checked by sampling to about this factor.
_SAMPLED = 1.1
# No runs are spent on a surrogate whose error would have to be below this share of the interval.
_LEAST_ROOM = 0.4
# What narrows the interval, by the source that has the largest part in it.
_CURES = {
    budget.SAMPLING: "raise max_samples, or ask for less with cov",
    budget.SURROGATE: "raise surrogate.max_runs, or surrogate.tolerance",
    budget.SEARCH: "write each failure mode as a mode of its own, or narrow the imprecise inputs",
    budget.FAILED_RUNS: "mend the solver",
    budget.UNDEFINED_G: "truncate the variables, or guard the formula",
    budget.STAND_IN: 'use surrogate.type = "kriging"',
}


@dataclass(frozen=True)
class Demand:
    """What the study asks of an answer."""

    width: float = USUAL_WIDTH
    """The most that half the interval may be, as a share of the figure."""
    floor: float = 0.0
    """A figure below this needs only the absolute accuracy of one this large."""
    sets_cov: bool = False
    """True if the study asks for a sampling error too, apart from the whole interval."""
    cap: float | None = None
    """The target: the most that the figure may be."""
    until_decided: bool = False
    """True if an interval is narrow enough as soon as it lies on one side of `cap`."""
    approximation: str = ""
    """The name of the method, if its own error is in no interval."""
    looks_around: bool = True
    """False if nothing searches for failure regions besides the one that the method follows."""


def judged(answer: Answer, demand: Demand) -> Answer:
    """The answer with its final checks. It has converged if all of those passed."""
    answer = _excused(answer, demand)
    if answer.converged and (check := _interval_check(answer, demand)):
        answer = answer.checked(check)
    if not demand.looks_around and answer.method != "exact" and verdict(answer, demand) == MEETS:
        return answer.checked(Check(OTHER_REGIONS, False, (
            f"On the solver itself, nothing checks {answer.method} for other failure regions, so "
            'the verdict is undecided. Use a surrogate, or method = "auto".'
        )))  # fmt: skip
    return answer


def verdict(answer: Answer, demand: Demand) -> Verdict:
    """On which side of the target the whole interval lies, if every check passed."""
    if not answer.converged or demand.cap is None or not (ends := reach(answer, demand)):
        return UNDECIDED
    return MEETS if ends[1] <= demand.cap else MISSES if ends[0] > demand.cap else UNDECIDED


def reach(answer: Answer, demand: Demand) -> tuple[float, float] | None:
    """The interval that a verdict rests on; None if there is none.

    It also holds the figure of the sampling that checked the method, if any did.
    """
    lower, upper = answer.span()
    if lower is None or upper is None:
        return None
    if answer.method != demand.approximation:
        sampled = answer.pf_sampled or lower
        return min(lower, sampled), max(upper, sampled)
    if not (sampled := answer.pf_sampled or NEGLIGIBLE * (upper < NEGLIGIBLE)):
        return None
    return min(lower, sampled / _SAMPLED), max(upper, sampled * _SAMPLED)


def tolerance_needed(answer: Answer, demand: Demand) -> float | None:
    """The surrogate's tolerance that would bring a too wide interval within the demand.

    None if the answer has another fault, or if the other sources of error leave no room.
    """
    if [each.name for each in answer.checks if not each.passed] != [INTERVAL]:
        return None
    width, errors = _widest(answer, demand)
    halves = {each.source: (each.hi - each.lo) / 2 for each in errors}
    left = demand.width - sum(x for source, x in halves.items() if source not in budget.RANDOM)
    room = sqrt(max(max(left, 0) ** 2 - halves.get(budget.SAMPLING, 0) ** 2, 0))
    if room < _LEAST_ROOM * demand.width:
        return None
    # A lopsided interval is wider than its parts suggest, so the step is at least the excess.
    return 0.98 * min(room, demand.width**2 / width)


def _widest(answer: Answer, demand: Demand) -> tuple[float, list[ErrorPart]]:
    """The greatest half width of the answer's figures, as a share of each, and its sources."""
    found = [
        (
            budget.half_width(value, lower, upper) / max(value, floor, demand.floor, NEGLIGIBLE),
            errors,
        )
        for value, lower, upper, errors, floor in answer.precision()
    ]
    return max(found, key=lambda each: each[0], default=(0.0, []))


def _interval_check(answer: Answer, demand: Demand) -> Check | None:
    width, errors = _widest(answer, demand)
    if not width:
        return None
    found, asked = f"The whole interval is about ±{100 * width:.2g}%", f"±{100 * demand.width:.2g}%"
    if width <= demand.width:
        return Check(INTERVAL, True, f"{found}, within the {asked} asked for.")
    if demand.until_decided and verdict(answer, demand) != UNDECIDED:
        return Check(INTERVAL, True, "The whole interval lies on one side of the target.")
    largest = max(errors, key=lambda each: each.hi - each.lo, default=None)
    cause = largest and f" Its largest part is {largest}; {_CURES[largest.source]}."
    return Check(INTERVAL, False, f"{found}, wider than the {asked} asked for.{cause or ''}")


def _excused(answer: Answer, demand: Demand) -> Answer:
    """Accuracy that was not asked for is no fault."""

    def passing(*names: str) -> Answer:
        checks = [
            Check(each.name, True, f"{each.detail.partition('; ')[0].rstrip('.')}. That is enough.")
            if each.name in names and not each.passed
            else each
            for each in answer.checks
        ]
        return replace(answer, checks=tuple(checks))

    if not demand.sets_cov and answer.precision() and _widest(answer, demand)[0] <= demand.width:
        answer = passing(SAMPLING)
    deciding = passing(FAILURE_FOUND, *[SAMPLING] * demand.until_decided)
    return answer if verdict(deciding, demand) == UNDECIDED else deciding
