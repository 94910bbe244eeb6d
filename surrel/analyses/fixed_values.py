"""The fixed values in a box of cuts that make pf least and greatest."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from surrel.analyses.answers import worst_case
from surrel.arrays import Array, Numeric
from surrel.budget import SEARCH, Error
from surrel.checks import Check
from surrel.estimators.event import Estimate
from surrel.events.comparison import Comparison
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import classical, universal, within
from surrel.search.audit import SEARCHED
from surrel.search.box import Box
from surrel.search.descent import Descent, Effort, starting_points
from surrel.search.responses import Responses
from surrel.variables.fuzzy import Cut

NEEDS_RANDOM = "with every input fixed and none random, pf is only 0 or 1"
# The audit of a best position moves it by these shares of a cut, and to the cut's ends.
_NUDGES = -0.12, -0.02, 0.02, 0.12
# The audit's sample is so many times as large as the search's. It ends after so many rounds.
_LARGER, _AUDITS = 4, 3
# While its noise could hide a gain of more than this share of pf, it is enlarged, at most so often.
_SMALL_DOUBT, _ENLARGEMENTS = 0.015, 3
# Where what is known depends on the cuts, the sample also covers up to so many of their corners.
_CORNERS = 4
Cuts = Mapping[str, Cut]


class End(NamedTuple):
    values: dict[str, float]
    worst_case: str = SEARCHED
    checks: tuple[Check, ...] = ()
    doubt: float = 0.0
    """The share of pf by which the true extreme may lie beyond it."""


def cuts_at(problem: Problem, level: float) -> dict[str, Cut]:
    return {name: each.cut(level) for name, each in problem.variables.imprecise.items()}


def with_search(estimate: Estimate, ends: Iterable[End], sense: int) -> Estimate:
    """The estimate at these ends, with the checks and the error of the search for them."""
    ends = list(ends)
    if kind := worst_case(each.worst_case for each in ends):
        doubt = float(np.mean([each.doubt for each in ends])) * (estimate.pf or 0.0)
        estimate = estimate.widened(Error(SEARCH, doubt * (sense < 0), doubt * (sense > 0)))
    checks = (check for each in ends for check in each.checks)
    return replace(estimate.checked(*checks), worst_case=kind)


class CutEnds:
    """Each outcome's own worst point bounds pf at any fixed one, and is a candidate for it."""

    def __init__(self, problem: Problem, responses: Responses, seed: int, audited: bool) -> None:
        self.problem, self.responses, self.seed = problem, responses, seed
        self.audited = audited and not responses.expensive
        self._whole = cache(self._margin)
        self._widest: dict[int, Comparison] = {}
        self._found: list[tuple[int, Cuts, End]] = []

    def _margin(self, sense: int) -> Margin:
        reduction = universal(self.problem, "upper" if sense > 0 else "lower")
        return Margin(self.problem, reduction, self.responses)

    def at(self, cuts: Cuts, sense: int) -> End:
        """The values with the greatest (sense 1) or the least (-1) pf."""
        box = Box(1, {}, cuts)
        if all(lower == upper for lower, upper in cuts.values()):
            return End(_floats(box, dict.fromkeys(cuts, 0.0)), "")
        for side, wider, end in self._found:
            # The extreme of a wider box is that of every part of it in which it lies.
            if side == sense and all(
                wider[n][0] <= lower <= end.values[n] <= upper <= wider[n][1]
                for n, (lower, upper) in cuts.items()
            ):
                return end
        end = self._end(box, sense)
        self._found.append((sense, cuts, end))
        return end

    def _lies_in_first(self, box: Box, sense: int) -> bool:
        first = next(cuts for side, cuts, _ in self._found if side == sense)
        return all(
            first[n][0] <= low and high <= first[n][1] for n, (low, high) in box.cuts.items()
        )

    def _end(self, box: Box, sense: int) -> End:
        whole, observed = self._whole(sense), self.problem.observed_imprecise
        audit = whole.audit(self.seed) if self.audited else None
        # A value that makes failure likelier may also make what is known likelier, or less so.
        positions = {n: end for n, end in whole.search.corner.items() if n not in observed}
        closed, doubt, is_pinned = True, 0.0, bool(positions)
        if len(positions) < len(box.cuts):
            reduction = within(self.problem, box.cuts, sense)
            margin = Margin(self.problem, reduction, self.responses, whole)
            positions, closed, doubt = self._searched(margin, box, positions)
        if audit is None:
            return End(_floats(box, positions))
        # The audit vouches for the corners, and for the bound that closed the search.
        if closed or is_pinned:
            doubt += audit.doubt / audit.pf if audit.pf else 0.0
        kind = audit.worst_case if closed else SEARCHED
        return End(_floats(box, positions), kind, (audit.check(),), doubt)

    def _searched(
        self, margin: Margin, box: Box, corner: Mapping[str, float]
    ) -> tuple[dict[str, float], bool, float]:
        """The best positions; whether they are as good as each outcome's own; and their doubt."""
        names, sense, bare = list(box.cuts), margin.reduction.sense, self.responses.expensive
        free = [j for j, name in enumerate(names) if name not in corner]
        sample, covered = Comparison(margin, names, self.seed), set[tuple[float, ...]]()

        def cover(position: Array) -> None:
            if (key := tuple(position.round(2))) not in covered:
                covered.add(key)
                held = classical(
                    self.problem, _floats(box, dict(zip(names, position, strict=True)))
                )
                sample.cover(Margin(self.problem, held, self.responses))

        found = np.array([[corner.get(name, 0.5)] for name in names])
        if not bare:
            sample.cover(margin)
            ends = np.repeat(found, _CORNERS, axis=1)
            if observed := [names.index(name) for name in self.problem.observed_imprecise]:
                ends[observed] = np.resize([[0, 1, 0, 1], [0, 1, 1, 0]], (len(observed), _CORNERS))
                # The outcomes of a narrower box lie among those of the widest, which came first.
                if (
                    widest := self._widest.setdefault(sense, sample)
                ) is sample or not self._lies_in_first(box, sense):
                    for each in ends.T:
                        cover(each)
                else:
                    sample.cover_as(widest)
            starts = starting_points(len(free), 8) if free[1:] else np.linspace(0, 1, 9)[:, None]
            spread = np.repeat(found, len(starts), axis=1)
            spread[free] = starts.T
            found = np.unique(np.hstack([sample.worst_points(), spread, ends]), axis=1)
            found = found[:, np.argsort(sample.index(box, list(found))[0])[: 1 + self.audited]]
        effort = (
            Effort(0, 1, 9, 7) if self.audited else Effort(0, 1, 5 * (bare or len(free) > 1), 3)
        )
        # Each pass also samples around the failures of the last one's answer.
        for turn in range(1 if bare else 2 if sense > 0 else 3):
            before = len(covered)
            cover(found[:, 0])
            if not bare and sample.is_best(found[:, 0]):
                return dict(zip(names, found[:, 0], strict=True)), True, 0.0
            if turn and len(covered) == before:
                break
            # The only free cut has just been scanned, so an end that won needs no descent.
            if not (bare or turn or free[1:]) and found[free[0], 0] in (0, 1):
                break
            descent = Descent(sample.index, replace(box, size=found.shape[1]), found, free, 1e-3)
            found = descent.run(effort).positions[:, [descent.values[0].argmin()]]
        best, doubt = found[:, 0], 0.0
        if not (closed := not bare and sample.is_best(best)) and self.audited:
            cover(best)
            for _ in range(_ENLARGEMENTS):
                best, doubt = _audited(sample, best, free)
                if doubt <= _SMALL_DOUBT:
                    break
        return dict(zip(names, best, strict=True)), closed, doubt


def _audited(sample: Comparison, best: Array, free: list[int]) -> tuple[Array, float]:
    """The position after a fresh, larger sample has tried its neighbours; and what one might gain.

    The search may have followed the noise of its own sample, so an end of a cut wins any tie.
    """
    sample.redraw(_LARGER)
    for _ in range(_AUDITS * len(free)):
        moves = [
            (j, x) for j in free for x in {0.0, 1.0, *np.clip(best[j] + np.array(_NUDGES), 0, 1)}
        ]
        rivals = np.repeat(best[:, None], len(moves) + 1, axis=1)
        for column, (j, position) in enumerate(moves, 1):
            rivals[j, column] = position
        gains, errors = sample.gains(rivals)
        sure = gains - errors * np.r_[0, [x not in (0, 1) for _, x in moves]]
        if sure.max() <= 0:
            break
        best = rivals[:, sure.argmax()]
    return best, float(min((gains + errors).max(), 1.0))


def _floats(box: Box, positions: Mapping[str, Numeric]) -> dict[str, float]:
    values = box.at(positions)
    return {name: float(np.ravel(values[name])[0]) for name in box.cuts}
