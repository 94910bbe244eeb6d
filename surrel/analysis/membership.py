"""pf as a fuzzy number: its least and greatest value over each α-cut."""

from functools import cache
from typing import Any

from surrel.analysis import probability, sensitivities
from surrel.analysis.entries import distinct, probability_entry, status
from surrel.analysis.settings import Analysis
from surrel.estimators.event import Estimate
from surrel.estimators.proposal import quick_probability
from surrel.models.margin import Margin
from surrel.models.membership import CutEnds
from surrel.models.problem import Problem
from surrel.models.reductions import classical
from surrel.refinement.oracle import MEAN, OPTIMISTIC, PESSIMISTIC, Oracle

# An end this far below the largest pf needs no relative accuracy.
_FLOOR = 1e-5


def analyse(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    ends = cache(lambda side: CutEnds(problem, oracle.responses(side), seed))
    floor = 0.0

    @cache
    def estimate_at(values: tuple[tuple[str, float], ...]) -> Estimate:
        reduction = classical(problem, dict(values))
        return oracle.probability(
            problem, reduction, analysis.method, analysis.options(seed), floor
        )

    def end(level: float, sense: int) -> Estimate:
        # The surrogate must also be right where, for all it knows, the extreme might lie.
        sides = [MEAN, PESSIMISTIC if sense > 0 else OPTIMISTIC] if oracle.tolerance else [MEAN]
        found = [estimate_at(tuple(ends(side).at(level, sense).items())) for side in sides]
        return max(found, key=lambda e: (e.doubted, sense * (e.pf or 0.0)))

    rows, bands, estimates = [], [], []
    for level in analysis.levels:
        upper = end(level, 1)
        floor = floor or _FLOOR * (upper.pf or 0.0)
        lower = (
            Estimate(upper.method, 0.0, (0, 0), True) if problem.open_shoulders else end(level, -1)
        )
        least = 0.0 if lower.is_bound else lower.pf
        # Sampling noise could cross the ends of a narrow cut.
        rows.append([level, min(least, upper.pf) if least and upper.pf else least, upper.pf])
        bands.append([level, probability_entry(lower)["pf_interval"][0], upper.interval[1]])
        estimates += [upper, lower]
    widest = estimates[0]
    warnings = [
        "No failure was found at some ends: a lower end is then 0, and an upper end only a bound."
        if each.is_bound and probability.usable(each)
        else warning
        for each in estimates
        for warning in probability_entry(each, oracle.failed_runs_fail)["warnings"]
    ]
    entry: dict[str, Any] = {
        "method": widest.method,
        "status": status(not widest.is_bound and all(map(probability.usable, estimates))),
        "cuts": rows,
        "cuts_interval": bands,
        "warnings": distinct(warnings),
    }
    if oracle.thorough:
        entry |= _sensitivities(problem, analysis.levels[0], widest, oracle, seed)
    return entry


def _sensitivities(
    problem: Problem, level: float, widest: Estimate, oracle: Oracle, seed: int
) -> dict[str, Any]:
    """Of the greatest pf, at the lowest level."""
    responses = oracle.responses()
    if responses.expensive or not widest.pf:
        return sensitivities.nothing()

    def margin(case: Problem) -> Margin:
        return Margin(case, classical(case, CutEnds(case, responses, seed).at(level, 1)), responses)

    def measure(case: Problem) -> float:
        worst = margin(case)
        return quick_probability(worst, worst.dimension, seed)

    entry = sensitivities.of_probability(margin(problem), None, widest, seed)
    entry["sensitivities"]["imprecise"] = sensitivities.if_known(problem, measure, widest.pf, "pf")
    return entry
