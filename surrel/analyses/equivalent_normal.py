"""Nguyen and Le's central and ultimate fuzzy reliability."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from surrel.analyses.answers import Answer
from surrel.analyses.equivalent_sigma import sigma, sigmas
from surrel.analyses.model import Question, part_checks
from surrel.analyses.probability import ProbabilityModel
from surrel.checks import all_passed
from surrel.events import reductions
from surrel.surrogates.designs import two_level
from surrel.words import number

# Up to this many fuzzy variables, the design has all its corners.
_FULL_DESIGN = 6
# A design with more points shares the samples of so many, as the spread averages their errors.
_EXACT_POINTS = 16


@dataclass(frozen=True, kw_only=True)
class EquivalentNormalAnswer(Answer):
    """With the spread of the reliability over the equivalent deviations."""

    NULLABLE = (*Answer.NULLABLE, "reliability_central", "reliability_std", "reliability_ultimate")

    sigma: float
    reliability_central: float | None = None
    reliability_std: float | None = None
    reliability_ultimate: float | None = None

    def details(self) -> Iterator[str]:
        if self.reliability_central is not None:
            central, ultimate = self.reliability_central, self.reliability_ultimate
            yield f"reliability: central {number(central, 6)}, ultimate {number(ultimate, 6)}"


class EquivalentNormal(ProbabilityModel):
    name = "equivalent-normal"
    meaning = (
        "The probability of failure once each triangular membership is replaced by a normal "
        "distribution. It is an average over the fuzzy inputs, not their worst case."
    )
    keys = (*ProbabilityModel.keys, "gamma")
    refuses: ClassVar = dict.fromkeys(
        ("lopsided", "no fuzzy"), "it replaces symmetric triangles by normal distributions"
    )

    def reduce(self, question: Question) -> reductions.Reduction:
        return reductions.equivalent_normal(question.problem, sigma(question.gamma))

    def answer(self, question: Question) -> Answer:
        """The spread comes from a face-centred design over the deviations (their eq. 19)."""
        found = EquivalentNormalAnswer(
            **vars(super().answer(question)), sigma=sigma(question.gamma)
        )
        if (pf := found.pf) is None or question.brief:
            return found
        problem, count = question.problem, len(question.problem.fuzzy)
        corners = two_level(count, _FULL_DESIGN)
        points = corners if count == 1 else np.vstack([corners, np.eye(count), -np.eye(count)])
        cov = question.options.cov * max(np.sqrt(len(points) / _EXACT_POINTS), 1)
        options = replace(question.options, cross_check=False, cov=cov)
        question = replace(question, options=options, floor=pf)
        estimates = [
            question.probability(reductions.equivalent_normal(problem, row))
            for row in sigmas(points)
        ]
        for each in estimates:
            # A point far safer than the centre matters only as nearly 1, however noisy its pf is.
            matters = each.doubted or np.ptp(each.interval) > 4 * options.cov * pf
            if matters and not all_passed(checks := part_checks(each.checks)):
                found = found.checked(*checks)
        if len(corners) < 2**count:
            found = found.noted(
                f"The spread uses a fraction of the design: {len(corners)} of its 2^{count} "
                "corners."
            )
        found = replace(found, reliability_central=1 - pf)
        if any(each.pf is None for each in estimates):
            return found
        values, weights = 1 - np.array([each.pf for each in estimates]), np.ones(len(points))
        # A fraction's corners stand for all of them.
        weights[: len(corners)] = 2.0**count / len(corners)
        std = float(np.sqrt(weights @ (values - 1 + pf) ** 2 / (weights.sum() - 1)))
        ultimate = values.min() if count == 1 else max(1 - pf - 3 * std, 0.0)
        return replace(found, reliability_std=std, reliability_ultimate=float(ultimate))
