"""pf as a fuzzy number: its least and greatest value over each α-cut."""

from dataclasses import replace
from functools import cache
from typing import Any

from surrel.analysis import probability, sensitivities
from surrel.analysis.answers import judged, part_checks, worst_case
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
_NO_FAILURE = (
    "No failure was found at some ends: a lower end is then 0, and an upper end only a bound."
)


def analyse(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    ends = cache(lambda side: CutEnds(problem, oracle.responses(side), seed, oracle.thorough))
    floor, options = 0.0, analysis.options(seed)

    @cache
    def estimate_at(values: tuple[tuple[str, float], ...]) -> Estimate:
        reduction = classical(problem, dict(values))
        return probability.ask(oracle, problem, reduction, analysis.method, options, floor)

    def end(level: float, sense: int) -> Estimate:
        # The surrogate must also be right where, for all it knows, the extreme might lie.
        sides = [MEAN, PESSIMISTIC if sense > 0 else OPTIMISTIC] if oracle.tolerance else [MEAN]
        points = [ends(side).at(level, sense) for side in sides]
        found = [estimate_at(tuple(each.values.items())) for each in points]
        best = max(found, key=lambda e: (e.doubted, sense * (e.pf or 0.0)))
        return replace(best.checked(*points[0].checks), worst_case=points[0].worst_case)

    rows, bands, estimates = [], [], []
    for level in analysis.levels:
        upper = end(level, 1)
        floor = floor or _FLOOR * (upper.pf or 0.0)
        lower = Estimate(upper.method, 0.0, (0, 0)) if problem.open_shoulders else end(level, -1)
        least = 0.0 if lower.is_bound else lower.pf
        # Sampling noise could cross the ends of a narrow cut.
        rows.append([level, min(least, upper.pf) if least and upper.pf else least, upper.pf])
        bands.append([level, lower.interval[0], upper.interval[1]])
        estimates += [upper, lower]
    widest = estimates[0]
    checks = [*widest.checks, *(check for each in estimates for check in part_checks(each))]
    notes = [note for each in estimates for note in each.notes]
    entry: dict[str, Any] = {
        "method": widest.method,
        **judged(checks, notes + [_NO_FAILURE] * any(each.is_bound for each in estimates)),
        **worst_case(each.worst_case for each in estimates),
        "cuts": rows,
        "cuts_interval": bands,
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
        worst = CutEnds(case, responses, seed, audited=case is problem).at(level, 1)
        return Margin(case, classical(case, worst.values), responses)

    def measure(case: Problem) -> float:
        worst = margin(case)
        return quick_probability(worst, worst.dimension, seed)

    entry = sensitivities.of_probability(margin(problem), None, widest, seed)
    each = sensitivities.one_by_one(problem, measure)
    entry["sensitivities"]["imprecise"] = sensitivities.if_known(problem, each, widest.pf, "pf")
    return entry
