"""What drives failure, and what measuring a variable would gain. No solver run is made."""

from collections.abc import Callable
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.estimators.event import Estimate
from surrel.estimators.proposal import quick_probability, search
from surrel.models.box import Plan
from surrel.models.margin import Margin
from surrel.models.problem import Problem
from surrel.models.reductions import Reduction

# With fewer effective failures than this, a shared sample cannot give a variant's pf.
_ENOUGH = 300


def nothing() -> dict[str, Any]:
    return {"sensitivities": {"random": {}, "imprecise": {}}}


def of_probability(
    margin: Margin, reduce: Callable[[Problem], Reduction] | None, estimate: Estimate, seed: int
) -> dict[str, Any]:
    problem, entry = margin.problem, nothing()
    found = entry["sensitivities"]
    if margin.responses.expensive or not estimate.pf or estimate.is_bound:
        factors = estimate.details.get("importance_factors", {})
        found["random"] = {n: factors[n] for n in problem.variables.random if n in factors}
        return entry
    sample = _Sample(margin, seed)
    found["random"] = sample.shares()
    if reduce is not None:

        def measure(case: Problem) -> float:
            fixed, (pinned, free, effort) = (
                Margin(case, reduce(case), margin.responses),
                margin.plan,
            )
            left = case.variables.imprecise
            pinned = {name: end for name, end in pinned.items() if name in left}
            fixed.plan = Plan(pinned, tuple(name for name in free if name in left), effort)
            return sample.probability(fixed)

        found["imprecise"] = if_known(problem, measure, sample.probability(margin), "pf")
    if len(problem.failure.modes) > 1:
        sampled = estimate.pf if "samples" in estimate.details else None
        entry["modes"] = {n: sample.mode(margin.mode(n), sampled) for n in problem.failure.modes}
    return entry


class _Sample:
    """One weighted sample for all variants of an event, so that their differences are smooth."""

    def __init__(self, margin: Margin, seed: int) -> None:
        self.margin, self.seed = margin, seed
        cost = margin.responses.cost * margin.plan.evaluations * (1 + margin.dimension / 10)
        cost *= 1 + len(margin.problem.variables.imprecise) ** 2 / 100
        self.size = 256 if cost > 300 else 512 if cost > 30 else 2048
        self.u, self.weights = np.empty((1, 0)), np.ones(1)
        if margin.dimension:
            generator, pilot = np.random.default_rng(seed), max(self.size, 30 * margin.dimension)
            proposal = search(margin, margin.dimension, pilot, generator).proposal
            self.u, self.weights = proposal.draw(16 * self.size, generator)
        self.failed = margin(self.u) < 0

    def _failures(self, variant: Margin) -> Array:
        columns = [self.margin.reduction.names.index(name) for name in variant.reduction.names]
        return variant(self.u[:, columns]) < 0

    def probability(self, variant: Margin) -> float:
        return self._probability(variant, self._failures(variant))

    def _probability(self, variant: Margin, failed: Array) -> float:
        weights = self.weights[failed]
        if weights.sum() ** 2 > _ENOUGH * (weights @ weights):
            return min(float(weights.sum()), 1.0)
        return quick_probability(variant, variant.dimension, self.seed, self.size)

    def mode(self, variant: Margin, system_pf: float | None) -> dict[str, float]:
        """Its pf, and the share of the system's failures in which it fails."""
        failed = self._failures(variant)
        pf = self._probability(variant, failed)
        share = self.weights[self.failed & failed].sum() / (self.weights[self.failed].sum() or 1.0)
        if system_pf and not np.any(failed & ~self.failed):
            # Sampling noise must not lift a part above the whole.
            pf = min(pf, system_pf)
        return {"pf": pf, "share": float(share)}

    def shares(self) -> dict[str, float]:
        """How far failure shifts or widens each score. On a plane this is FORM's α² exactly.

        Where failure is the rule, it is safety that tells the variables apart.
        """
        rare = self.failed if self.weights[self.failed].sum() < 0.9 else ~self.failed
        if np.count_nonzero(rare) < 20:
            return {}
        u, weights = self.u[rare], self.weights[rare] / self.weights[rare].sum()
        random = self.margin.problem.variables.scores(u)
        scores = np.array([*random.values(), *u.T[len(random) :]])
        means = scores @ weights
        effects = means**2 + np.maximum((scores - means[:, None]) ** 2 @ weights - 1, 0)
        return dict(zip(random, effects / effects.sum(), strict=False))


def if_known(
    problem: Problem, measure: Callable[[Problem], float], now: float, key: str
) -> dict[str, Any]:
    """For each imprecise variable, the measure if it proved to be its centre, or at an end."""
    found = {}
    for name, variable in problem.variables.imprecise.items():
        values = dict.fromkeys((variable.nominal, *variable.span))
        centre, *ends = (measure(problem.fixing({name: value})) for value in values)
        found[name] = {
            key: centre,
            "change": centre / now - 1 if now else None,
            f"{key}_range": [min([centre, *ends]), max([centre, *ends])],
        }
    return found
