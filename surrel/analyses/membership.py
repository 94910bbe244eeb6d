"""pf as a fuzzy number: its least and greatest value over each α-cut."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

from surrel.analyses import sensitivities
from surrel.analyses.answers import Answer, Figure, Precision, error_parts, worst_case
from surrel.analyses.fixed_values import CutEnds, cut_ends
from surrel.analyses.model import Model, Question, part_checks
from surrel.errors import InputError
from surrel.estimators.event import Estimate
from surrel.estimators.proposal import quick_probability
from surrel.events.margin import Margin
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

    def check(self, question: Question) -> None:
        super().check(question)
        if not question.problem.variables.random:
            raise InputError(f'{self.name} needs a random variable; use model = "possibility"')

    def answer(self, question: Question) -> Answer:
        problem, oracle, seed = question.problem, question.oracle, question.options.seed
        ends = cache(lambda side: cut_ends(problem, oracle.responses(side), seed, oracle.thorough))
        floor = question.floor

        @cache
        def estimate_at(values: tuple[tuple[str, float], ...]) -> Estimate:
            return replace(question, floor=floor).probability(classical(problem, dict(values)))

        def end(level: float, sense: int) -> Estimate:
            # The surrogate must also be right where, for all it knows, the extreme might lie.
            edge = PESSIMISTIC if sense > 0 else OPTIMISTIC
            points = [
                ends(side).at(level, sense) for side in [MEAN, edge][: 1 + bool(oracle.tolerance)]
            ]
            found = [estimate_at(tuple(each.values.items())) for each in points]
            best = max(found, key=lambda e: (e.doubted, sense * (e.pf or 0.0)))
            return replace(best.checked(*points[0].checks), worst_case=points[0].worst_case)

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
                Precision(e.pf, *e.interval, floor) for e in estimates if e.pf and not e.is_bound
            ),
        ).checked(*estimates[0].checks, *(c for e in estimates for c in part_checks(e.checks)))
        return _with_sensitivities(found, question, estimates[0]) if oracle.thorough else found


def _with_sensitivities(answer: Answer, question: Question, widest: Estimate) -> Answer:
    """Of the greatest pf, at the lowest level."""
    problem, responses, seed = question.problem, question.oracle.responses(), question.options.seed
    if responses.expensive or not widest.pf or problem.observed or problem.time:
        return answer

    def margin(case: Problem) -> Margin:
        worst = CutEnds(case, responses, seed, audited=case is problem).at(question.levels[0], 1)
        return Margin(case, classical(case, worst.values), responses)

    def measure(case: Problem) -> float:
        worst = margin(case)
        return quick_probability(worst, worst.dimension, seed)

    found, modes = sensitivities.of_probability(margin(problem), None, widest, seed)
    known = sensitivities.if_known(problem, sensitivities.one_by_one(problem, measure), widest.pf)
    return replace(answer, sensitivities=replace(found, imprecise=known), modes=modes)
