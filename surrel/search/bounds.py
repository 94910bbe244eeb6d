"""A lower bound on a formula over many boxes at once, by interval branch and bound.

A sum falls into blocks that share no variable, and each is bounded alone. In a block, a variable
whose derivative keeps its sign goes to an end of its range (Pownuk's test), and what is left is
halved until its bound is close to the best value found (Hansen and Walster 2004).
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.expressions import NUMBERS, intervals
from surrel.expressions.graph import NAME, Graph
from surrel.expressions.intervals import Interval

# The work spent on one block: rounds of halving, and parts for each box, on average and at once.
_ROUNDS, _MEAN_PARTS, _PARTS_AT_ONCE = 60, 600, 2**16
# So many parts are allowed however few the boxes are.
_LEAST_PARTS = 2**16


class Block(NamedTuple):
    names: list[str]
    summands: list[int]
    steps: list[int]
    """The nodes that `names` move, in order."""
    given: list[int]
    """The other nodes that those need."""


class Bounder:
    def __init__(self, graph: Graph, root: int, moves: Mapping[int, frozenset[str]]) -> None:
        """`moves` gives the variables that move each node."""
        self.graph, self.root, self.moves = graph, root, moves
        self._sums = graph.below([root], lambda index: moves[index] and self._is_linear(index))
        groups: list[tuple[frozenset[str], list[int]]] = []
        for index in self._sums:
            if moves[index] and not self._is_linear(index):
                joined = [each for each in groups if each[0] & moves[index]]
                groups = [each for each in groups if not each[0] & moves[index]]
                names = moves[index].union(*(each[0] for each in joined))
                groups.append((names, [index, *(n for each in joined for n in each[1])]))
        self.blocks = [self._block(names, summands) for names, summands in groups]
        self._given = [n for n in graph.below([root], moves.get) if not moves[n]]

    def _is_linear(self, index: int) -> bool:
        operation, arguments, _ = self.graph.nodes[index]
        if operation in ("*", "/"):
            still = [not self.moves[each] for each in arguments]
            return still[1] or (still[0] and operation == "*")
        return operation in ("+", "-", "negative") or (operation == NAME and bool(arguments))

    def _block(self, names: frozenset[str], summands: list[int]) -> Block:
        nodes = self.graph.below(summands, self.moves.get)
        steps, given = ([n for n in nodes if bool(self.moves[n]) == moved] for moved in (1, 0))
        return Block(sorted(names), summands, steps, given)

    def _factors(self, given: Mapping[int, Any]) -> dict[int, Any]:
        """What each summand is multiplied by."""
        factors: dict[int, Any] = {self.root: np.float64(1.0)}
        for index in reversed(self._sums):
            if self.moves[index] and self._is_linear(index):
                operation, arguments, _ = self.graph.nodes[index]
                for which, each in enumerate(arguments):
                    if self.moves[each]:
                        factor = factors[index]
                        if operation in ("*", "/"):
                            factor = NUMBERS[operation](factor, given[arguments[1 - which]])
                        elif operation == "negative" or (operation == "-" and which):
                            factor = -factor
                        factors[each] = factors.get(each, 0) + factor
        return factors

    def fall(
        self, values: Mapping[str, Numeric], cuts: Mapping[str, Interval], slack: Array
    ) -> tuple[Array, dict[str, Array]]:
        """The most by which the root can fall from its value at `values`, and the best point found.

        Unless the work runs out, the bound exceeds the fall at that point by at most `slack`.
        """
        given = dict(zip(self._given, self.graph.evaluate(self._given, values), strict=True))
        total, best = np.zeros(len(slack)), dict[str, Array]()

        def rows(entries: Any) -> Array:
            return np.array([np.broadcast_to(each, len(slack)) for each in entries], dtype=float)

        with np.errstate(all="ignore"):
            factors = self._factors(given)
            for block in self.blocks:
                own = {index: given[index] for index in block.given}
                function = _Sum(self.graph, block, own, {n: factors[n] for n in block.summands})
                start = rows(values[name] for name in block.names)
                low, high = (rows(cuts[name][end] for name in block.names) for end in (0, 1))
                fall, point = _branch(function, start, low, high, slack / len(self.blocks))
                total += fall
                best.update(zip(block.names, point, strict=True))
        return np.where(np.isnan(total), np.inf, total), best


class _Sum(NamedTuple):
    """One block, with its constants for each box."""

    graph: Graph
    block: Block
    given: dict[int, Any]
    factors: dict[int, Any]

    def rows(self, index: Array) -> "_Sum":
        given, factors = (
            {node: value[index] if np.ndim(value) else value for node, value in each.items()}
            for each in (self.given, self.factors)
        )
        return self._replace(given=given, factors=factors)

    def _forward(self, box: Sequence[Interval]) -> tuple[dict[int, Interval], Interval]:
        found = {index: intervals.point(value) for index, value in self.given.items()}
        for index in self.block.steps:
            operation, arguments, name = self.graph.nodes[index]
            parts = [found[each] for each in arguments]
            if operation != NAME:
                found[index] = intervals.apply(operation, parts)
            else:
                found[index] = parts[0] if parts else box[self.block.names.index(name)]
        total = intervals.point(0.0)
        for index, factor in self.factors.items():
            total = intervals.add(total, intervals.apply("*", [found[index], (factor, factor)]))
        return found, total

    def at(self, point: Array) -> Array:
        return np.asarray(self._forward([intervals.point(each) for each in point])[1][0])

    def over(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """A lower bound, and the least and the greatest derivative by each variable."""
        found, total = self._forward(list(zip(low, high, strict=True)))
        chain = {index: intervals.point(factor) for index, factor in self.factors.items()}
        least, most = np.empty(low.shape), np.empty(low.shape)
        for index in reversed(self.block.steps):
            operation, arguments, name = self.graph.nodes[index]
            outer, parts = chain.pop(index), [found[each] for each in arguments]
            if not arguments:
                row = self.block.names.index(name)
                least[row], most[row] = outer
            for which, each in enumerate(arguments):
                if each not in self.given:
                    share = outer
                    if operation != NAME:
                        inner = intervals.slope(operation, which, parts, found[index])
                        share = intervals.multiply(outer, inner)
                    chain[each] = intervals.add(chain[each], share) if each in chain else share
        return np.where(np.isnan(total[1]), np.nan, total[0]), least, most


def _branch(
    function: _Sum, start: Array, low: Array, high: Array, slack: Array
) -> tuple[Array, Array]:
    first = function.at(start)
    best, point, floor = first.copy(), start.copy(), first.copy()
    owner, widths = np.arange(len(slack)), high - low
    work = max(_MEAN_PARTS * len(slack), _LEAST_PARTS)
    for left in reversed(range(_ROUNDS)):
        part = function.rows(owner)
        bound, least, most = part.over(low, high)
        defined = ~np.isnan(bound)
        high = np.where((least >= 0) & defined, low, high)
        low = np.where((most <= 0) & defined, high, low)
        middle = (low + high) / 2
        value = np.nan_to_num(part.at(middle), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        np.minimum.at(best, owner, value)
        leading = value <= best[owner]
        point[:, owner[leading]] = middle[:, leading]
        # The mean-value form closes in on the truth with the square of the width.
        spreads = np.where(high > low, np.maximum(-least, most) * (high - low) / 2, 0)
        bound = np.where(defined, np.fmax(bound, value - spreads.sum(axis=0)), -np.inf)
        unsettled = bound < best[owner] - slack[owner]
        work -= len(owner)
        room = min(work // 4, _PARTS_AT_ONCE) if left else 0
        if np.count_nonzero(unsettled) > room:  # give up on the boxes with most parts
            counts = np.bincount(owner[unsettled], minlength=len(slack))
            ranked = np.argsort(counts)
            unsettled &= np.isin(owner, ranked[np.cumsum(counts[ranked]) <= room])
        np.minimum.at(floor, owner[~unsettled], bound[~unsettled])
        if not unsettled.any():
            break
        owner, low, high, spreads = (x[..., unsettled] for x in (owner, low, high, spreads))
        shares = np.nan_to_num((high - low) / widths[:, owner])
        axis = np.where(np.isfinite(spreads.sum(axis=0)), spreads, shares).argmax(axis=0)
        owner, low, high = _divided(owner, low, high, axis, 4 if len(owner) < 2048 else 2)
    return first - np.minimum(floor, best), point


def _divided(
    owner: Array, low: Array, high: Array, axis: Array, parts: int
) -> tuple[Array, Array, Array]:
    along = np.arange(len(low))[:, None] == axis
    edges = [low + (high - low) * j / parts for j in range(parts)] + [high]
    lows = np.hstack([np.where(along, edge, low) for edge in edges[:-1]])
    highs = np.hstack([np.where(along, edge, high) for edge in edges[1:]])
    return np.tile(owner, parts), lows, highs
