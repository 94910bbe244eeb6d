"""Li, Zhu and Xu's interference of a fuzzy and a random side, as Nguyen and Le give it (eq. 6)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from surrel.analyses import sensitivities
from surrel.analyses.answers import Answer, Figure, error_parts, interval_phrase, worst_case
from surrel.analyses.model import Model, Question, part_checks
from surrel.analyses.universal import TURNING
from surrel.budget import SAMPLING, Error, by_source, interval
from surrel.errors import InputError
from surrel.events.margin import objective
from surrel.events.problem import Problem
from surrel.events.reductions import universal
from surrel.search.responses import Responses
from surrel.words import number

_NOTE = (
    "The interference integral is no failure probability: it ignores every case in which the "
    "fuzzy side lies wholly beyond the random one, however badly the structure then fails."
)
_NEEDS = "it needs one crisp g = R - S, with one side random and the other fuzzy"


@dataclass(frozen=True, kw_only=True)
class InterferenceAnswer(Answer):
    """One minus the overlap of a membership with a density."""

    NULLABLE = ("reliability", "runs_forecast")

    reliability: float | None = None
    reliability_interval: tuple[float, float] | None = None

    def figure(self) -> Figure:
        figures = self.reliability, *(self.reliability_interval or (None, None))
        value, upper, lower = (None if each is None else 1 - each for each in figures)
        return Figure("1 − reliability", value, lower, upper)

    def headline(self) -> str:
        return f"interference reliability = {number(self.reliability, 6)}"

    def remarks(self) -> Iterator[str]:
        return interval_phrase(self.reliability_interval, 6)


class Interference(Model):
    name = "interference"
    gives_verdict = False
    meaning = (
        "One minus the overlap of the fuzzy side's membership with the random side's density. It "
        "is not a probability of survival."
    )
    takes = ("observations",)
    refuses: ClassVar = {
        **dict.fromkeys(("no random", "no fuzzy", "modes", "criterion", "time"), _NEEDS),
        "vague observations": TURNING,
    }

    def check(self, question: Question) -> None:
        super().check(question)
        if not question.problem.outputs and _mixes_sides(question.problem):
            raise InputError(
                f"interference: {_NEEDS}, and this g mixes them; rearrange it, or use model = "
                '"universal"'
            )

    def answer(self, question: Question) -> Answer:
        """1 - ∫ μ f. A cut holds g = 0 if its worst point fails and its best does not."""
        problem, oracle, options = question.problem, question.oracle, question.options
        # A difference needs finer parts, which a formula can afford.
        options = replace(options, cov=options.cov / (4 if oracle.responses().cost == 1 else 1))
        question, reduction = replace(question, options=options), universal(problem)
        upper, margin = question.probability(reduction), oracle.margin(problem, reduction)
        lower = replace(question, floor=upper.pf or 0.0).probability(universal(problem, "lower"))
        found = InterferenceAnswer(
            method=upper.method,
            runs_forecast=upper.runs_forecast or lower.runs_forecast,
            notes=(_NOTE, *upper.notes, *lower.notes),
            worst_case=worst_case([upper.worst_case, lower.worst_case]),
        ).checked(*upper.checks, *part_checks(lower.checks))
        if upper.pf is not None and lower.pf is not None:
            overlap = max(upper.pf - (0 if lower.is_bound else lower.pf), 0.0)
            # The second probability is subtracted, so its errors change sides.
            taken = [Error(each.source, each.above, each.below) for each in lower.error_budget]
            if lower.is_bound:
                taken = [Error(SAMPLING, lower.pf, 0.0)]
            errors = by_source([*upper.error_budget, *taken])
            least, most = interval(overlap, errors)
            found = replace(
                found,
                reliability=1 - overlap,
                reliability_interval=(1 - most, 1 - least),
                errors=error_parts(overlap, errors),
            )
        if not oracle.thorough:
            return found
        shares, _ = sensitivities.of_probability(margin, None, upper, options.seed)
        return replace(found, sensitivities=shares)


def _mixes_sides(problem: Problem) -> bool:
    """In a sum, moving the fuzzy side changes g by the same amount whatever the random side is."""
    variables, reduction, g = problem.variables, universal(problem), objective(problem, Responses())
    u = np.random.default_rng(0).standard_normal((64, len(reduction.names)))
    box = reduction.box(u * np.resize([1.0, 1.0, 2.0], len(u))[:, None])
    move = np.vstack([np.full(len(box.cuts), 0.5), np.linspace(0.6, 0.9, len(box.cuts))])
    positions = dict(zip(box.cuts, move.T[:, :, None], strict=True))
    swapped = replace(box, values=box.rows(np.roll(np.arange(box.size), 1)).values)
    first, second = (g(each.at(positions), box.scores) for each in (box, swapped))
    with np.errstate(invalid="ignore"):
        mixed = np.ptp(np.atleast_2d(first - second), axis=0) > 1e-9 * np.max(np.abs(first))
    fuzzy_law = any(variables.sources([n]) & set(variables.imprecise) for n in variables.random)
    return bool(mixed.any() or fuzzy_law)
