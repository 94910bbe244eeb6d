"""The search for one term of g: a single mode, or the modes that must fail together."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.search.bounds import Bounder
from surrel.search.box import Box
from surrel.search.descent import ORDINARY, Descent, Effort, greatest, starting_points
from surrel.search.pieces import Pieces, Term
from surrel.search.responses import Responses
from surrel.variables.definitions import named_scores

# The efforts to choose from, the cheapest first. The first only tries the known positions.
LADDER = (
    Effort(0, 1, 0, 0),
    Effort(0, 1, 0, 4),
    Effort(0, 1, 2, 0),
    Effort(0, 1, 5, 4),
    Effort(8, 1, 9, 6),
    Effort(32, 2, 17, 8),
)
POLISH = Effort(0, 1, 0, 9)
# For values that are differenced.
FINE = Effort(32, 2, 33, 20)
# Where every point is a solver run.
ON_SOLVER = Effort(0, 1, 5, 4)
# A loss of this much, in standard deviations of a piece, changes pf by about 0.3%.
REGRET = 1e-3
# Where a polish follows, the known points need only come this close.
_POLISHED_REGRET = 0.05
_MOST_KNOWN, _MOST_CANDIDATES = 64, 96
# So many values at a time stay in the processor's cache.
_BLOCK = 2**15


class Found(NamedTuple):
    values: Array
    positions: Array
    """Shape (cuts, boxes), from 0 to 1."""


class TermSearch:
    """Minimises the greatest of `sense` times a piece over its scale.

    It keeps the worst points that it has seen, in `known`: a row has a value for each of `names`,
    or an infinity for an end of the cut. It tries them all, and polishes the best in the `free`
    cuts where the value comes within `reach` of mattering.
    """

    def __init__(
        self, pieces: Pieces, responses: Responses, term: Term, sense: int, scales: Array,
        cuts: Sequence[str],
    ) -> None:  # fmt: skip
        self.pieces, self.responses, self.term = pieces, responses, term
        self.sense, self.scales = sense, scales
        moving = pieces.imprecise(term)
        self.names = [name for name in cuts if name in moving]
        self.known = np.full((1, len(self.names)), np.nan)
        self.free: list[int] = []
        self.effort, self.reach = LADDER[0], np.inf

    @property
    def evaluations(self) -> int:
        return len(self.known) + bool(self.free) * self.effort.evaluations(len(self.free))

    def rows(self, box: Box, positions: Sequence[Any]) -> Array:
        """The scaled pieces, along the first axis."""
        return self._rows(box, box.at(dict(zip(self.names, positions, strict=True))))

    def _rows(self, box: Box, values: Mapping[str, Numeric]) -> Array:
        shape = np.broadcast_shapes((box.size,), *(np.shape(values[n]) for n in self.names))
        values = self.pieces.variables.complete(values, box.scores)
        found = self.responses.pieces(self.pieces, values, self.term)
        return scaled(found, self.scales, self.sense, shape)

    def at(self, box: Box, positions: Sequence[Any]) -> Array:
        return greatest(self.rows(box, positions))

    def _at_points(self, box: Box, points: Array) -> Array:
        """Shape (points, boxes): the value at each of these points, moved into each box."""
        values = box.at({})
        for name, column in zip(self.names, points.T[:, :, None], strict=True):
            lower, upper = box.cuts[name]
            column = column[:1] if np.all(column == column[0]) else column
            middle = np.isnan(column[0, 0])
            values[name] = (lower + upper) / 2 if middle else column.clip(lower, upper)
        return np.broadcast_to(greatest(self._rows(box, values)), (len(points), box.size))

    def _positions(self, box: Box, points: Array) -> Array:
        """Shape (cuts, boxes), for a point in each box."""
        found = np.empty(points.T.shape)
        with np.errstate(all="ignore"):
            for j, (lower, upper) in enumerate(box.cuts[name] for name in self.names):
                found[j] = (points[:, j] - lower) / (upper - lower)
        return np.where(np.isnan(found), 0.5, found.clip(0, 1))

    def at_known(self, box: Box) -> Array:
        """The least value at the known points alone."""
        parts = [
            self._at_points(each, self.known).min(axis=0) for each in _blocks(box, len(self.known))
        ]
        return np.concatenate(parts)

    def _starts(self, box: Box, effort: Effort, free: Sequence[int]) -> Found:
        """The best `effort.kept` starts of each box, one after another."""
        values, each = self._at_points(box, self.known), np.arange(box.size)
        top = values.argmin(axis=0)
        found = Found(values[top, each], self._positions(box, self.known[top]))
        if not (effort.starts and free):
            return found
        spread = dict(
            zip(free, starting_points(len(free), effort.starts).T[:, :, None], strict=True)
        )
        starts = [spread.get(j, own) for j, own in enumerate(found.positions)]
        values = np.vstack([found.values, self.at(box, starts)])
        top = values.argsort(axis=0)[: effort.kept]
        positions = [
            np.where(top == 0, own, spread[j][top - 1, 0] if j in spread else own).ravel()
            for j, own in enumerate(found.positions)
        ]
        return Found(values[top, each].ravel(), np.array(positions))

    def search(self, box: Box, effort: Effort, free: Sequence[int] | None = None) -> Found:
        """The least value in each box. By default it moves in the `free` cuts only."""
        free = self.free if free is None else free
        moves = effort.kept * max(effort.grid, 2 * len(free) * bool(effort.zooms))
        width = max(len(self.known), effort.starts, moves) // 2 + 1
        if len(blocks := _blocks(box, width)) > 1:
            parts = [self.search(each, effort, free) for each in blocks]
            return Found(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))
        found = self._starts(box, effort, free)
        if free and (effort.grid or effort.zooms):
            copies = box.rows(np.resize(np.arange(box.size), len(found.values)))
            found = self.polished(copies, found.positions, effort, free)
        if len(found.values) == box.size:
            return found
        best = found.values.reshape(-1, box.size).argmin(axis=0) * box.size + np.arange(box.size)
        return Found(found.values[best], found.positions[:, best])

    def descent(self, box: Box, positions: Array, free: Sequence[int]) -> Descent:
        step = 1e-2 if self.responses.expensive else 1e-4 if self.pieces.solver.outputs else 1e-6
        return Descent(self.rows, box, positions, free, step)

    def polished(self, box: Box, positions: Array, effort: Effort, free: Sequence[int]) -> Found:
        descent = self.descent(box, positions, free).run(effort)
        return Found(descent.values.max(axis=0), descent.positions)

    def learn(self, box: Box, best: Found) -> None:
        """Remember as few of the `best` positions as serve all these boxes."""
        now, allowed = self.at_known(box), _POLISHED_REGRET if self.effort.zooms else REGRET
        rows = np.flatnonzero(loss(now, best.values) > allowed)
        if not len(rows):
            return
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_CANDIDATES)).astype(int)]
        box, least, positions = box.rows(rows), best.values[rows], best.positions[:, rows]
        values = box.at(dict(zip(self.names, positions, strict=True)))
        points = np.select(
            [positions < 1e-9, positions > 1 - 1e-9],
            [-np.inf, np.inf],
            np.array([values[name] for name in self.names]),
        ).T
        losses, left = loss(self._at_points(box, points), least), loss(now[rows], least)
        picks: list[int] = []
        while left.max() > allowed and len(picks) < _MOST_KNOWN // 2:
            picks.append(int(np.sqrt(np.minimum(losses, left)).sum(axis=1).argmin()))
            if not np.any(losses[picks[-1]] < left):
                break
            left = np.minimum(left, losses[picks[-1]])
        old = self.known[~np.isnan(self.known).any(axis=1)] if picks else self.known
        self.known = np.vstack([points[picks], old])[:_MOST_KNOWN]
        differing = np.flatnonzero((self.known != self.known[0]).any(axis=0))
        self.free = sorted({*self.free, *differing.tolist()})

    @cached_property
    def _bounders(self) -> list[Bounder] | None:
        """For the weighted sum of the pieces, and for their greatest; None if g is no formula."""
        pieces, graph = self.pieces, self.pieces.graph
        parts = [graph.call("*", graph.name(f"weight {j}"), n) for j, n in enumerate(self.term)]
        total = parts[0]
        for part in parts[1:]:
            total = graph.call("+", total, part)
        roots = [total, graph.call("max", *parts)]
        moves = pieces.moves(roots, self.names) if not self.responses.expensive else None
        return None if moves is None else [Bounder(graph, root, moves) for root in roots]

    @property
    def is_formula(self) -> bool:
        return self._bounders is not None

    @property
    def is_separable(self) -> bool:
        """Whether each variable has a worst value of its own, whatever the others are."""
        blocks = self._bounders[0].blocks if self._bounders and len(self.term) == 1 else None
        return blocks is not None and all(len(block.names) == 1 for block in blocks)

    def bounded(self, box: Box, start: Found, enough: Any) -> tuple[Found, Array]:
        """The best points found while bounding, and a lower bound for each box.

        `enough(rows, values)` gives the bound that would do in these boxes, at these best values.
        """
        assert self._bounders
        if not self.names:
            return start, start.values
        values, positions = start.values.copy(), start.positions.copy()
        lower, count = np.full(box.size, -np.inf), len(self.term)
        everything = range(len(self.names))
        # Any weighted mean of the pieces lies below their greatest; the ridge's own is the best.
        tries = [*("ridge", *np.eye(count), "ridge", "whole")] if count > 1 else [np.ones(1)] * 2
        for kind in tries:
            wanted = enough(np.arange(box.size), values)
            if not len(rows := np.flatnonzero(lower < wanted)):
                break
            part, weights = box.rows(rows), kind
            if isinstance(kind, str):
                ridge = self.descent(part, positions[:, rows], everything).run(POLISH)
                values[rows], positions[:, rows] = ridge.values.max(axis=0), ridge.positions
                weights = ridge.weights.T if kind == "ridge" else np.ones(count)
            whole = isinstance(kind, str) and kind == "whole"
            slack = np.maximum(values[rows] - wanted[rows], 0)
            bound, moved = self._fall(part, positions[:, rows], weights, slack, whole)
            lower[rows] = np.fmax(lower[rows], bound)
            reached = self.at(part, list(moved))
            better = reached <= values[rows]
            values[rows[better]], positions[:, rows[better]] = reached[better], moved[:, better]
        return Found(values, positions), np.minimum(lower, values)

    def _fall(
        self, box: Box, positions: Array, weights: Any, slack: Array, whole: bool
    ) -> tuple[Array, Array]:
        assert self._bounders
        values = box.at(dict(zip(self.names, positions, strict=True)))
        values = self.pieces.variables.complete(values, box.scores)
        values |= self.responses.solved(self.pieces, values, self.term) | named_scores(box.scores)
        values |= {f"weight {j}": self.sense * w / self.scales[j] for j, w in enumerate(weights)}
        bounder = self._bounders[whole]
        fall, point = bounder.fall(values, box.cuts, slack)
        with np.errstate(all="ignore"):
            moved = [
                np.where(upper > lower, np.clip((point[name] - lower) / (upper - lower), 0, 1), 0.5)
                for name, (lower, upper) in ((name, box.cuts[name]) for name in self.names)
            ]
            first = bounder.graph.evaluate([bounder.root], values)[0]
            return first - fall, np.reshape(moved, positions.shape)


def _blocks(box: Box, width: int) -> list[Box]:
    count = -(-box.size // max(_BLOCK // width, 1))
    return [box] if count < 2 else [*map(box.rows, np.array_split(np.arange(box.size), count))]


def scaled(
    pieces: Sequence[Any], scales: Array, sense: int, shape: tuple[int, ...],
    terms: Sequence[Sequence[int]] | None = None,
) -> Array:  # fmt: skip
    """`sense` times each piece over its scale, in rows. A piece that is undefined has failed.

    `terms` lists the rows that belong together; by default all do. Where an undefined piece makes
    its term fail, the whole term is undefined. Where another piece holds, the term holds.
    """
    found = np.empty((len(pieces), *shape))
    for row, piece in zip(found, pieces, strict=True):
        row[...] = piece
    factors = (sense / scales).reshape(-1, *[1] * len(shape))
    if not found.size or (found.min() > -ORDINARY and found.max() < ORDINARY):
        found *= factors
        return found
    # A huge value stands for a certain verdict, in any units.
    found = np.where(np.abs(found) < ORDINARY, found * factors, sense * found.clip(-1e300, 1e300))
    found[undefined := np.isnan(found)] = -sense * np.inf
    for rows in map(list, (terms or [range(len(found))]) if sense > 0 else ()):
        decides = undefined[rows].any(axis=0) & (found[rows].max(axis=0) < 0)
        found[rows] = np.where(decides, -np.inf, found[rows])
    return found


def loss(values: Array, least: Array) -> Array:
    """How far `values` lie above `least`, capped so that no single box rules a mean."""
    with np.errstate(invalid="ignore"):
        return np.where(values > least, np.minimum(values - least, 10.0), 0.0)
