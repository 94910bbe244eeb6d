"""How much probability the search of the boxes misses, and whether its worst case is proven."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from surrel.arrays import Array
from surrel.checks import Check
from surrel.search.box import Box
from surrel.search.boxes import BoxSearch
from surrel.search.terms import loss

PROVEN, SEARCHED = "proven", "searched"
CHECK = "worst case"
# As shares of pf: a miss that calls for another round, what a proof may leave open, and what a
# converged result may.
_NOTICED, _OPEN, _ALLOWED = 0.003, 0.01, 0.04
_ROUNDS = 5
# A bound this far below zero is round-off.
_ROUND_OFF = 1e-8
# Gives weighted rows of coordinates that cover where a function of them is negative.
Draw = Callable[[Callable[[Array], Array], np.random.Generator], tuple[Array, Array]]


class Audit(NamedTuple):
    worst_case: str
    doubt: float
    """The probability that the search missed, or that could not be shown to be judged rightly."""
    pf: float
    """On the audit's own sample."""

    def check(self, floor: float = 0.0) -> Check:
        """A doubt that is small beside `floor` passes too."""
        share = self.doubt / (max(self.pf, floor) or self.doubt or 1.0)
        if share > _ALLOWED:
            return Check(CHECK, False, (
                f"The search of the imprecise variables still misses about {share:.0%} of pf, "
                "which the interval holds; write each failure mode as a mode of its own."
            ))  # fmt: skip
        if self.worst_case == PROVEN:
            return Check(CHECK, True, "Interval bounds on g prove the worst case in the cuts.")
        return Check(CHECK, True, (
            f"A far longer search of the cuts changed pf by {share:.1%}. That is no proof."
        ))  # fmt: skip


def audit(search: BoxSearch, boxes: Callable[[Array], Box], draw: Draw, seed: int) -> Audit:
    """Teach the search what it misses, until a fresh sample shows no more.

    `boxes` maps rows of standard normal coordinates to their boxes.
    """
    generator, provable = np.random.default_rng([seed, 1]), search.is_formula
    for attempt in range(_ROUNDS):
        if provable:
            missed, unproven, pf = _by_bounds(search, boxes, draw, generator)
            provable = unproven <= _OPEN * pf or (missed > unproven / 4 and attempt < 2)
        if not provable:
            (missed, pf), unproven = _by_search(search, boxes, draw, generator), 0.0
        if missed <= _NOTICED * pf:
            break
        if attempt:
            search.intensify()
    return Audit(PROVEN if provable else SEARCHED, missed + unproven, pf)


def _by_bounds(
    search: BoxSearch, boxes: Callable[[Array], Box], draw: Draw, generator: np.random.Generator
) -> tuple[float, float, float]:
    """The probability that the search missed, that which stays open, and pf."""

    def outer(u: Array) -> Array:
        """The sample has to go wherever safety is not shown, whatever the search has found."""
        return (
            search.prove(boxes(u))[2] + _ROUND_OFF if search.sense > 0 else -search.signs(boxes(u))
        )

    u, weights = draw(outer, generator)
    usual = search.signs(boxes(u))
    _, best, lower = search.prove(boxes(u))

    def fails(values: Array) -> Array:
        return search.sense * values < 0

    missed = fails(np.minimum(best, usual)) != fails(usual)
    unproven = (best >= 0) & (lower < -_ROUND_OFF) & (fails(best) == (search.sense < 0))
    return float(weights @ missed), float(weights @ unproven), float(weights @ fails(best))


def _by_search(
    search: BoxSearch, boxes: Callable[[Array], Box], draw: Draw, generator: np.random.Generator
) -> tuple[float, float]:
    """A few samples get a long search, and stand for their neighbours. Gives the miss and pf."""
    u, weights = draw(lambda u: search.sense * search.signs(boxes(u)), generator)
    values = search.signs(boxes(u))
    pf = float(weights[search.sense * values < 0].sum())
    if not len(rows := np.flatnonzero(values >= 0)):
        return 0.0, pf
    count = 48 if search.responses.is_slow else 192
    # Two thirds are those that a small miss would turn. The rest lie anywhere.
    stakes = np.log(weights[rows] + 1e-300) - 8 * np.minimum(values[rows], 1e3)
    near = rows[np.argsort(-stakes - generator.gumbel(size=len(rows)))[: 2 * count // 3]]
    picks = np.union1d(near, generator.choice(rows, count // 3))
    usual, best = search.search_long(boxes(u[picks]))
    # A sample that the usual search leaves unpolished counts only if it turns out to fail.
    losses = loss(np.where(best < 0, values[picks], usual), best)
    nearest = KDTree(u[picks]).query(u[rows])[1] if u.size else [0]
    return float(weights[rows] @ (values[rows] < losses[nearest])), pf
