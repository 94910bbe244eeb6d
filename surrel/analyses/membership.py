"""pf as a fuzzy number: its least and greatest value over each α-cut."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import ClassVar

from surrel.analyses import sensitivities
from surrel.analyses.answers import Answer, Figure, Precision, error_parts, worst_case
from surrel.analyses.fixed_values import NEEDS_RANDOM, CutEnds, cuts_at, with_search
from surrel.analyses.model import Model, Question, part_checks
from surrel.estimators.event import Estimate
from surrel.events.conditional import quick_pf
from surrel.events.history import over_time
from surrel.events.margin import Margin
from surrel.events.posterior import posterior
from surrel.events.problem import Problem
from surrel.events.reductions import classical
from surrel.refinement.oracle import MEAN, OPTIMISTIC, PESSIMISTIC
from surrel.words import number

# An end this far below the largest pf needs no relative accuracy.
_FLOOR = 1e-5
_NO_FAILURE = (
    "No failure was found at some ends: a lower end is then 0, and an upper end only a bound."
)
Row = tuple[float, float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class MembershipAnswer(Answer):
    """pf as a fuzzy number."""

    NULLABLE = ("runs_forecast",)

    cuts: list[Row]
    """Rows of α, and the least and the greatest pf at that level."""
    cuts_interval: list[Row]
    """The same, widened by the error of each end."""
    ends: tuple[Precision, ...] = field(default=(), repr=False)

    def precision(self) -> list[Precision]:
        return list(self.ends)

    def figure(self) -> Figure:
        level, lower, upper = self.cuts[0]
        return Figure(f"pf at α = {level:g}", upper, lower, upper)

    def span(self) -> tuple[float | None, float | None]:
        return self.cuts_interval[0][1:]

    def headline(self) -> str:
        return _phrase(self.cuts[0])

    def remarks(self) -> Iterator[str]:
        _, lower, upper = self.cuts_interval[0]
        yield f"with the error of each end, {number(lower)} to {number(upper)}"

    def details(self) -> Iterator[str]:
        yield from (*super().details(), *map(_phrase, self.cuts[1:]))
        if self.sensitivities.random:
            yield f"the sensitivities are for the greatest pf at α = {self.cuts[0][0]:g}"


def _phrase(row: Row) -> str:
    return f"pf from {number(row[1])} to {number(row[2])} at α = {row[0]:g}"


class Membership(Model):
    name = "pf-membership"
    meaning = (
        "The least and the greatest probability of failure, while the imprecise inputs stay "
        "within their α-cuts at this level."
    )
    keys = (*Model.keys, "alphas")
    takes = ("shoulders", "time", "vague observations")
    refuses: ClassVar = {"no random": NEEDS_RANDOM}

    def answer(self, question: Question) -> Answer:
        problem, oracle, seed = question.problem, question.oracle, question.options.seed
        ends = cache(lambda side: CutEnds(problem, oracle.responses(side), seed, oracle.thorough))
        floor = question.floor

        @cache
        def estimate_at(values: tuple[tuple[str, float], ...]) -> Estimate:
            return replace(question, floor=floor).probability(classical(problem, dict(values)))

        def end(level: float, sense: int) -> Estimate:
            # The surrogate must also be right where, for all it knows, the extreme might lie.
            edge = PESSIMISTIC if sense > 0 else OPTIMISTIC
            points = [
                ends(side).at(cuts_at(problem, level), sense)
                for side in [MEAN, edge][: 1 + bool(oracle.tolerance)]
            ]
            found = [estimate_at(tuple(each.values.items())) for each in points]
            best = max(found, key=lambda e: (e.doubted, sense * (e.pf or 0.0)))
            return with_search(best, points[:1], sense)

        rows, bands, estimates = list[Row](), list[Row](), list[Estimate]()
        for level in question.levels:
            upper = end(level, 1)
            floor = floor or _FLOOR * (upper.pf or 0.0)
            unbounded = problem.open_shoulders or oracle.has_enough
            lower = Estimate(upper.method, 0.0, (0, 0)) if unbounded else end(level, -1)
            least = 0.0 if lower.is_bound else lower.pf
            # Sampling noise could cross the ends of a narrow cut.
            rows.append((level, min(least, upper.pf) if least and upper.pf else least, upper.pf))
            bands.append((level, lower.interval[0], upper.interval[1]))
            estimates += [upper, lower]
            if oracle.has_enough:
                break
        notes = [note for each in estimates for note in each.notes]
        found = MembershipAnswer(
            method=estimates[0].method,
            notes=(*notes, *[_NO_FAILURE] * any(each.is_bound for each in estimates)),
            worst_case=worst_case(each.worst_case for each in estimates),
            runs_forecast=max(each.runs_forecast or 0 for each in estimates) or None,
            errors=error_parts(estimates[0].pf, estimates[0].error_budget),
            cuts=rows,
            cuts_interval=bands,
            ends=tuple(
                Precision(e.pf, *e.interval, error_parts(e.pf, e.error_budget), floor)
                for e in estimates
                if e.pf and not e.is_bound
            ),
        ).checked(*estimates[0].checks, *(c for e in estimates for c in part_checks(e.checks)))
        values = ends(MEAN).at(cuts_at(problem, question.levels[0]), 1).values
        return (
            _with_sensitivities(found, question, estimates[0], values)
            if question.in_full
            else found
        )


def _with_sensitivities(
    answer: Answer, question: Question, widest: Estimate, values: dict[str, float]
) -> Answer:
    """Of the greatest pf, at the lowest level."""
    problem, responses, seed = question.problem, question.oracle.responses(), question.options.seed
    if responses.expensive or not widest.pf:
        return answer

    def measure(case: Problem) -> float:
        end = CutEnds(case, responses, seed, audited=False).at(cuts_at(case, question.levels[0]), 1)
        return quick_pf(Margin(case, classical(case, end.values), responses), seed, 2048)

    worst = Margin(problem, classical(problem, values), responses)
    found, modes = sensitivities.of_probability(worst, None, widest, seed)
    known = sensitivities.if_known(problem, sensitivities.one_by_one(problem, measure), widest.pf)
    return replace(
        answer,
        sensitivities=replace(found, imprecise=known),
        modes=modes,
        over_time=None if widest.is_bound else over_time(worst, widest.pf, seed),
        posterior=posterior(worst, seed),
    )
