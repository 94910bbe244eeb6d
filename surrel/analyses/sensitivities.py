"""What drives failure, and what measuring a variable would gain. No solver run is made."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from surrel.analyses.answers import IfKnown, Mode, Sensitivities
from surrel.arrays import Array
from surrel.estimators.event import Estimate
from surrel.events.conditional import quick_evidence
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction

# With fewer effective failures than this, a shared sample cannot give a variant's pf.
_ENOUGH = 300
# From variables, each with a value to be held at, to a figure for each.
Measure = Callable[[Sequence[tuple[str, float]]], Iterable[float]]


def by_own_effect(margin: Margin, u: Array) -> Array:
    """Rows of `u`, turned so that a variable moves only if g depends on it (Der Kiureghian's γ).

    In u itself, a variable that is merely correlated with a driver moves along with it.
    """
    if (factor := margin.problem.variables.factor) is None:
        return u
    return np.hstack([np.linalg.solve(factor, u[:, : len(factor)].T).T, u[:, len(factor) :]])


def factors(margin: Margin, direction: Array) -> dict[str, float]:
    """FORM's importance factors, which add up to 1."""
    squares = by_own_effect(margin, direction[None])[0] ** 2
    return dict(zip(margin.reduction.names, (squares / squares.sum()).tolist(), strict=True))


def of_probability(
    margin: Margin, reduce: Callable[[Problem], Reduction] | None, estimate: Estimate, seed: int
) -> tuple[Sensitivities, dict[str, Mode] | None]:
    """The sensitivities and, for a system, its modes. `reduce` serves the imprecise variables."""
    problem, plane = margin.problem, estimate.plane
    if margin.responses.expensive or not estimate.pf or estimate.is_bound:
        own = factors(margin, plane.direction) if plane and estimate.nearest is not None else {}
        return Sensitivities(_by_block(problem, np.array([*own.values()]))), None
    sample, known, names = _Sample(margin, seed), {}, problem.modes
    if reduce is not None:

        def measure(case: Problem) -> float:
            return sample.probability(Margin(case, reduce(case), margin.responses, like=margin))

        known = if_known(problem, one_by_one(problem, measure), sample.probability(margin))
    sampled = None if plane else estimate.pf
    modes = {name: sample.mode(margin.mode(name), sampled) for name in names if len(names) > 1}
    return Sensitivities(sample.shares(), known), modes or None


class _Sample:
    """One weighted sample for all variants of an event, so that their differences are smooth."""

    def __init__(self, margin: Margin, seed: int) -> None:
        self.margin, self.seed = margin, seed
        cost = margin.responses.cost * margin.evaluations * (1 + margin.dimension / 10)
        cost *= 1 + len(margin.problem.variables.imprecise) ** 2 / 100
        self.size = 256 if cost > 300 else 512 if cost > 30 else 2048
        self.points, self.weights = np.empty((1, 1, 0)), np.ones(1)
        if margin.dimension:
            generator, pilot = np.random.default_rng(seed), max(self.size, 30 * margin.dimension)
            self.points, self.weights = margin.proposal(pilot, generator).draw_points(
                margin.space().sized(16 * self.size), generator
            )
        self.u, self.failed = self.points[:, 0], self._failures(margin)

    def _failures(self, variant: Margin) -> Array:
        columns = [self.margin.reduction.names.index(name) for name in variant.reduction.names]
        count, each, _ = self.points.shape
        values = variant(self.points[..., columns].reshape(count * each, len(columns)))
        return np.asarray((values < 0).reshape(count, each).any(axis=1))

    def probability(self, variant: Margin) -> float:
        failed = self.failed if variant is self.margin else self._failures(variant)
        return self._probability(variant, failed)

    def _probability(self, variant: Margin, failed: Array) -> float:
        weights = self.weights[failed]
        is_enough = weights.sum() ** 2 > _ENOUGH * (weights @ weights)
        joint = float(weights.sum()) if is_enough else variant.quick(self.seed, self.size)
        return min(joint / (quick_evidence(variant, self.seed) or np.inf), 1.0)

    def mode(self, variant: Margin, system_pf: float | None) -> Mode:
        """Its pf, and the share of the system's failures in which it fails."""
        failed = self._failures(variant)
        pf = self._probability(variant, failed)
        share = self.weights[self.failed & failed].sum() / (self.weights[self.failed].sum() or 1.0)
        if system_pf and not np.any(failed & ~self.failed):
            # Sampling noise must not lift a part above the whole.
            pf = min(pf, system_pf)
        return Mode(pf, share=float(share))

    def shares(self) -> dict[str, float]:
        """How far failure shifts or widens each score. On a plane this is FORM's α² exactly.

        Where failure is the rule, it is safety that tells the variables apart.
        """
        rare = self.failed if self.weights[self.failed].sum() < 0.9 else ~self.failed
        if np.count_nonzero(rare) < 20:
            return {}
        u, weights = self.u[rare], self.weights[rare] / self.weights[rare].sum()
        scores = by_own_effect(self.margin, u).T
        usual = (by_own_effect(self.margin, np.eye(len(scores))) ** 2).sum(axis=0)
        means = scores @ weights
        # A variance counts only beyond its own sampling error.
        widened = (scores - means[:, None]) ** 2 @ weights - usual * (
            1 + 2 * np.linalg.norm(weights)
        )
        return _by_block(self.margin.problem, means**2 + np.maximum(widened, 0))


def _by_block(problem: Problem, effects: Array) -> dict[str, float]:
    """Shares of the random variables. A vector or a copula has one; time and slack have none."""
    variables, shares, total = problem.variables, dict[str, float](), effects.sum()
    for name, effect in zip(variables.random, effects.tolist(), strict=False):
        if name == problem.time or " " in name:
            total -= effect
        else:
            shares[variables.block(name)] = shares.get(variables.block(name), 0.0) + effect
    return {name: float(effect / total) for name, effect in shares.items()} if total > 0 else {}


def one_by_one(problem: Problem, measure: Callable[[Problem], float]) -> Measure:
    return lambda cases: [measure(problem.fixing({name: value})) for name, value in cases]


def if_known(
    problem: Problem, measure: Measure, now: float, of_pf: bool = True
) -> dict[str, IfKnown]:
    """For each imprecise variable, the measure if it proved to be its centre, or at an end."""
    imprecise, found = problem.variables.imprecise, {}
    cases = [(n, x) for n, v in imprecise.items() for x in dict.fromkeys((v.nominal, *v.span))]
    figures = dict(zip(cases, measure(cases) if cases else (), strict=True))
    for name, variable in imprecise.items():
        own = [float(figures[name, x]) for x in (variable.nominal, *variable.span)]
        change, ends = own[0] / now - 1 if now else None, (min(own), max(own))
        found[name] = IfKnown(possibility=own[0], change=change, possibility_range=ends)
        if of_pf:
            found[name] = IfKnown(pf=own[0], change=change, pf_range=ends)
    return found
