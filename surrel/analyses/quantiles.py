"""The quantiles and the distribution of a response.

A quantile is a level that the response passes with a given probability. A weighted sample finds
about that level. The oracle is then asked for the probability of passing it, as for any failure,
and the sample's curve turns that probability and its interval into values of the response.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surrel.analyses.answers import Answer
from surrel.analyses.levels import LEVEL, Passing, Unruled
from surrel.analyses.model import part_checks
from surrel.analyses.settings import Analysis
from surrel.analyses.side_questions import CURVE_SHARE, SideQuestions
from surrel.arrays import Array
from surrel.checks import Check
from surrel.estimators.event import Z95
from surrel.estimators.proposal import quantile
from surrel.events.conditional import quick_evidence
from surrel.events.margin import Margin
from surrel.events.reductions import universal
from surrel.refinement.oracle import CANCELLING
from surrel.search.responses import Responses

# A probability, and the least and the greatest value of the response there.
Row = tuple[float, float, float]
QUANTILE = "quantile"
# The probabilities at which the distribution is given.
_GRID = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
# A surrogate is refined for the distribution at these probabilities.
_RUNGS = (0.1, 0.9, 0.5)
# The sample's curve is trusted over this factor in probability; beyond it, the level is tried anew.
_NEAR, _TRIALS = 1.5, 4
# So is a level from which the way to the quantile adds over this share of the error allowed.
_ROUGH = 0.5
_PILOT, _SAMPLES = 1024, 8192
# A sample that is too coarse grows until it is so many times as large.
_MOST_FINER = 16
# A level that no response reaches, unless the structure has collapsed.
_OUT_OF_REACH = 1e30


class End(NamedTuple):
    """One bound of one quantile, with its 95% interval."""

    value: float
    lower: float
    upper: float
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Tail:
    """Outcomes of the response times `passing.sign`, which are dense around one probability."""

    passing: Passing
    bound: str
    responses: Responses
    probability: float
    seed: int
    size: int = _SAMPLES

    @cached_property
    def _margin(self) -> Margin:
        problem = self.passing.at(0.0)
        return Margin(problem, universal(problem, self.bound), self.responses)

    @cached_property
    def _unruled(self) -> Margin:
        margin = self._margin
        if not self.passing.collapses:
            return margin
        return Margin(margin.problem, margin.reduction, Unruled(self.responses))

    def _values(self, u: Array) -> Array:
        """Infinite where the response is undefined, or the structure has collapsed."""
        margin = self._unruled
        box = margin.reduction.box(u)
        if margin.has_cuts:
            least, positions = margin.search.least(box, None, in_units=True)
        else:
            least, positions = margin.search.at(box, {}, in_units=True), {}
        values = -margin.reduction.sense * least
        if self.passing.collapses:
            there = margin.values(box, dict.fromkeys(box.cuts, 0.5) | dict(positions))
            standing = self.responses.g(margin.problem, there | {LEVEL: _OUT_OF_REACH}) >= 0
            values = np.where(standing, values, np.inf)
        return np.asarray(values)

    def _guide(self, u: Array) -> Array:
        """Negative wherever what is known holds, and the lower there, the greater the response."""
        size = np.arcsinh(np.clip(self._values(u), -1e100, 1e100))
        own = -np.exp(size / 8) if self._margin.condition else -size
        if not (known := self._margin.condition):
            return np.asarray(own)
        return np.where((held := known(u)) < 0, own, held)

    @cached_property
    def _drawn(self) -> tuple[Array, Array]:
        margin, generator = self._margin, np.random.default_rng(self.seed)
        evidence = quick_evidence(margin, self.seed) or 1.0
        target = min(2 * self.probability, 0.95) * evidence
        size = self.size // (4 if margin.is_slow else 1) * (4 if margin.condition else 1)
        u, weights = margin.sample(_PILOT, size, generator, self._guide, target)
        if margin.condition and (held := margin.condition(u) < 0).any():
            u, weights = u[held], weights[held]
        return u, weights / (weights.sum() if self.probability > 0.4 else evidence)

    @cached_property
    def values(self) -> Array:
        return self._values(self._drawn[0])

    def level(self, probability: float, values: Array | None = None) -> float:
        """The value that is passed with this probability."""
        values = self.values if values is None else values
        # Rounding lets a level equal a value that a discrete response takes exactly.
        return float(f"{-quantile(-values, self._drawn[1], probability):.11g}")

    def beyond(self, level: float) -> float:
        """The probability of a greater value."""
        return float(self._drawn[1][self.values > level + 1e-10 * abs(level)].sum())

    def roughness(self, first: float, second: float) -> float:
        """The sampling error, at 95%, of the probability between two levels, and of its grain."""
        weights, (low, high) = self._drawn[1], sorted((first, second))
        inside = (low < self.values) & (self.values < high)
        grain = weights[np.argmin(np.abs(np.clip(self.values, -1e100, 1e100) - second))]
        return float(Z95 * np.hypot(np.linalg.norm(weights[inside]), grain))

    def on(self, responses: Responses) -> Array:
        """The same outcomes on other responses."""
        return replace(self, responses=responses)._values(self._drawn[0])

    def scatter(self, probability: float) -> float:
        """The sampling error, at 95%, of the share that passes the level of this probability."""
        passed = self.values >= self.level(probability)
        return float(Z95 * np.linalg.norm(self._drawn[1] * (passed - probability)))


class Quantiles:
    """Those of one response. With imprecise inputs, each has a lower and an upper bound."""

    def __init__(self, above: Passing, below: Passing | None, asked: SideQuestions) -> None:
        """`below` is None where a low response is no event of its own, as over a life."""
        self._above, self._below, self._asked = above, below, asked
        problem = above.at(0.0)
        is_vague = problem.sources & problem.variables.imprecise.keys()
        self._bounds = ("upper", "lower") if is_vague else ("upper",)

    def at(self, probabilities: Sequence[float]) -> dict[float, list[End]]:
        """The bounds of each quantile, the upper one first. Far tails are asked for first."""
        order = sorted(set(probabilities), key=lambda p: min(p, 1 - p))
        return {p: [self._end(p, bound) for bound in self._bounds] for p in order}

    def _end(self, p: float, bound: str, floor: float = 0.0) -> End:
        oracle, passing, tail = self._asked.oracle, self._above, 1 - p
        if self._asked.can_wait:
            return End(np.nan, np.nan, np.nan)
        if p < 0.5 and self._below:
            passing, tail, bound = self._below, p, "lower" if bound == "upper" else "upper"
        # The accuracy is a share of the smaller tail, whichever of the two is asked for.
        share = min(max(1 - tail, floor) / tail, 1.0)
        size = _SAMPLES * (min(round(1 / share), _MOST_FINER) if oracle.thorough else 1)
        sample = _Tail(passing, bound, oracle.responses(), tail, self._asked.seed, size)
        analysis, factor, needs = Analysis.parse({"bound": bound}), 1.0, len(oracle.needs)
        allowed = analysis.demand(oracle).width * share * max(tail, floor)
        rough = 0.0
        for _ in range(_TRIALS):
            if rough > _ROUGH * allowed and sample.size < _MOST_FINER * _SAMPLES:
                sample = replace(sample, size=4 * sample.size)
            level = float(np.clip(sample.level(factor * tail), -_OUT_OF_REACH, _OUT_OF_REACH))
            found = self._asked.answer(analysis, passing.at(level), max(tail, floor), share)
            before, (factor, *ends) = factor, _corrections(sample.beyond(level), found)
            rough = sample.roughness(level, sample.level(factor * tail))
            settled = 1 / _NEAR < factor / before < _NEAR and rough <= _ROUGH * allowed
            if settled or not oracle.thorough or len(oracle.needs) > needs:
                break
        ends = [ends[0] + rough / tail, ends[1] - rough / tail]
        checks = part_checks(found.checks)
        if not settled and found.converged:
            detail = f"The samples cannot place the {p:g} quantile; ask for one nearer the median."
            checks.append(Check(QUANTILE, False, detail))
        value, *interval = (passing.sign * sample.level(each * tail) for each in (factor, *ends))
        return End(value, min(interval), max(interval), tuple(checks), found.notes)

    def refined(self, besides: Sequence[float]) -> list[Check]:
        """The checks of a surrogate for the whole distribution, given the quantiles `besides`."""
        if not self._asked.oracle.tolerance:
            return []
        rungs = [p for p in _RUNGS if all(abs(p - other) > 0.051 for other in besides)]
        ends = [self._end(p, bound, CURVE_SHARE) for p in rungs for bound in self._bounds]
        return [check for each in ends for check in each.checks]

    def distribution(self) -> tuple[list[Row], list[Row]]:
        """Rows of p and the bounds of its quantile; and the same, widened by their errors."""
        oracle, columns = self._asked.oracle, []
        for bound in self._bounds:
            sample = _Tail(self._above, bound, oracle.responses(), 1.0, self._asked.seed)
            edges = [sample.values]
            if oracle.tolerance:
                edges += [sample.on(oracle.responses(side)) for side in (-CANCELLING, CANCELLING)]
            rows = []
            for tail in 1 - np.array(_GRID):
                error = sample.scatter(tail)
                ends = [sample.level(tail + e, each) for e in (-error, error) for each in edges]
                rows.append((sample.level(tail), min(ends), max(ends)))
            columns.append(rows)
        both = list(zip(_GRID, columns[-1], columns[0], strict=True))
        return (
            [(p, min(low[0], high[0]), high[0]) for p, low, high in both],
            [(p, low[1], high[2]) for p, low, high in both],
        )


def _corrections(sampled: float, found: Answer) -> list[float]:
    """The sample's probability of passing a level, over the oracle's and over its interval's ends.

    Where either finds nothing beyond the level, that is the greatest value, and nothing changes.
    """
    if not (sampled and found.pf and found.pf_interval) or found.pf_is_bound:
        return [1.0] * 3
    return [sampled / max(each, 1e-300) for each in (found.pf, *found.pf_interval)]
