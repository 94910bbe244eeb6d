"""The least, or the greatest, g over many boxes: each term is searched by itself."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.search import planning
from surrel.search.box import Box
from surrel.search.descent import Effort
from surrel.search.pieces import Pieces
from surrel.search.responses import Responses
from surrel.search.terms import LADDER, POLISH, REGRET, Found, TermSearch, loss, scaled

# A bound need only come this close to a safe value: the sign is what counts.
_CLOSE = 0.7
# Failures this near zero are polished too, so that quantiles of the margin have no gap there.
_NEAR = 0.1


class Least(NamedTuple):
    values: Array
    positions: Mapping[str, Numeric]
    """In each cut, from 0 to 1."""


class BoxSearch:
    """Its values are `sense` (g - threshold), with each piece divided by its scale."""

    def __init__(
        self, pieces: Pieces, responses: Responses, sense: int, scales: Mapping[int, float],
        cuts: Iterable[str],
    ) -> None:  # fmt: skip
        self.pieces, self.responses, self.sense = pieces, responses, sense
        self.scales, self.cuts = scales, list(cuts)
        self.terms = [
            TermSearch(pieces, responses, term, sense, self._of(term), self.cuts)
            for term in pieces.terms(sense)
        ]
        self.nodes = list(scales)
        row = {node: j for j, node in enumerate(self.nodes)}
        self._rows = [[row[node] for node in each.term] for each in self.terms]

    @classmethod
    def planned(
        cls, pieces: Pieces, responses: Responses, sense: int, pilot: Box,
        scales: Mapping[int, float] | None = None, in_units: bool = False,
    ) -> "BoxSearch":  # fmt: skip
        """For boxes like `pilot`. `in_units` finds the least g itself, and not only its sign."""
        if scales is None:
            is_single = not pilot.cuts and len(pieces.nodes) == 1
            scales = (
                {pieces.nodes[0]: 1.0}
                if is_single
                else cls.scales_of(pieces, responses, sense, pilot)
            )
        search = cls(pieces, responses, sense, scales, pilot.cuts)
        for term in search.terms:
            if in_units:  # the piece that is greatest at the pilot's centre sets the unit
                centre = term.rows(pilot, [0.5] * len(term.names))[:, 0] * term.scales
                term.scales = np.full_like(term.scales, term.scales[centre.argmax()])
            if term.names:
                planning.plan(term, pilot)
        return search

    @staticmethod
    def scales_of(pieces: Pieces, responses: Responses, sense: int, pilot: Box) -> dict[int, float]:
        """For each piece, about how far one standard deviation of the inputs lowers it."""
        nodes = list(dict.fromkeys(n for term in pieces.terms(sense) for n in term))
        return dict(zip(nodes, planning.spreads(pieces, responses, nodes, pilot), strict=True))

    def _of(self, nodes: Sequence[int]) -> Array:
        return np.array([self.scales[node] for node in nodes])

    def adapted(self, pieces: Pieces, cuts: Iterable[str]) -> "BoxSearch | None":
        """This plan for a problem with other constants, or fewer cuts; None if it does not fit."""
        terms, cuts = pieces.terms(self.sense), list(cuts)
        if list(map(len, terms)) != [len(each.term) for each in self.terms]:
            return None
        scales = {
            node: scale
            for term, old in zip(terms, self.terms, strict=True)
            for node, scale in zip(term, old.scales, strict=True)
        }
        search = BoxSearch(pieces, self.responses, self.sense, scales, cuts)
        for new, old in zip(search.terms, self.terms, strict=True):
            if not set(new.names) <= set(old.names):
                return None
            columns = [old.names.index(name) for name in new.names]
            new.known = np.unique(old.known[:, columns], axis=0) if columns else new.known
            new.free = [j for j, column in enumerate(columns) if column in old.free]
            new.effort, new.reach = old.effort, old.reach
            if not old.is_separable:  # the worst points move when anything else does
                new.effort, new.reach = max(old.effort, LADDER[1]), max(old.reach, 1.0)
        return search

    @property
    def evaluations(self) -> int:
        """Roughly how many evaluations of g one box takes."""
        return max(term.evaluations for term in self.terms)

    @property
    def is_formula(self) -> bool:
        return all(term.is_formula for term in self.terms)

    @property
    def corner(self) -> dict[str, float]:
        """The worst end of each cut on which all terms agree, as 0 or 1."""
        ends: dict[str, set[float]] = {name: set() for name in self.cuts}
        for term in self.terms:
            for j, name in enumerate(term.names):
                ends[name] |= {0.0, 1.0} if j in term.free else {float(term.known[0, j] > 0)}
        return {name: min(each, default=0.0) for name, each in ends.items() if len(each) < 2}

    def of_pieces(self, values: Sequence[Any], box: Box, in_units: bool = False) -> Array:
        """The value that these values of `nodes` give. `in_units` leaves them unscaled."""
        shape = np.broadcast_shapes((box.size,), *map(np.shape, values))
        scales = np.ones(len(values)) if in_units else self._of(self.nodes)
        rows = scaled(values, scales, self.sense, shape, self._rows)
        if len(rows) == 1:
            return np.asarray(rows[0])
        return np.asarray(np.min([rows[each].max(axis=0) for each in self._rows], axis=0))

    def at(
        self, box: Box, positions: Mapping[str, Numeric], other: Responses | None = None,
        in_units: bool = False,
    ) -> Array:  # fmt: skip
        """The value at these positions, on its own responses or `other` ones."""
        values = self.pieces.variables.complete(box.at(positions), box.scores)
        return self.of_pieces(
            (other or self.responses).pieces(self.pieces, values, self.nodes), box, in_units
        )

    def signs(self, box: Box, effort: Effort | None = None) -> Array:
        """The least values, exact only near zero. There, an `effort` replaces the planned one."""
        if len(corner := self.corner) == len(self.cuts):
            return self.at(box, corner)
        found = np.array([term.at_known(box) for term in self.terms])
        for term, values in zip(self.terms, found, strict=True):
            if term.free and (own := max(effort or LADDER[0], term.effort)) != LADDER[0]:
                near = _matters(values, found.min(axis=0), term.reach)
                if len(rows := np.flatnonzero(near)):
                    values[rows] = term.search(box.rows(rows), own).values
        return np.asarray(found.min(axis=0))

    def least(self, box: Box, effort: Effort | None = None, in_units: bool = False) -> Least:
        """Without an `effort`, exact only near zero. `in_units` takes the scale out again."""
        if not in_units and len(corner := self.corner) == len(self.cuts):
            return Least(self.at(box, corner), dict(corner))
        if effort is None and not in_units:
            return self._best(self._each(box, near_zero=True))
        found = [term.search(box, max(effort or term.effort, term.effort)) for term in self.terms]
        return self._best(found, in_units)

    def _each(self, box: Box, near_zero: bool = False) -> list[Found]:
        found = [term.search(box, LADDER[0]) for term in self.terms]
        best = np.min([each.values for each in found], axis=0)
        for term, (values, positions) in zip(self.terms, found, strict=True):
            near = _matters(values, best, term.reach) if near_zero else values < best + term.reach
            if term.free and term.effort != LADDER[0] and len(rows := np.flatnonzero(near)):
                values[rows], positions[:, rows] = term.search(box.rows(rows), term.effort)
        return found

    def _best(self, found: Sequence[Found], in_units: bool = False) -> Least:
        values = np.array([each.values for each in found])
        if in_units:
            units = np.array([[term.scales[0]] for term in self.terms])
            values = np.where(np.abs(values) < 1e90, values * units, values)
        winner = values.argmin(axis=0)
        positions = {name: np.full(len(winner), 0.5) for name in self.cuts}
        for index, (term, each) in enumerate(zip(self.terms, found, strict=True)):
            for name, row in zip(term.names, each.positions, strict=True):
                positions[name] = np.where(winner == index, row, positions[name])
        return Least(values.min(axis=0), positions)

    def prove(self, box: Box, exact: bool = False) -> tuple[Array, Array, Array]:
        """The usual search's values, the best that bounding found, and the lower bounds.

        The bounds are close enough to give the sign or, if `exact`, each term's value. Positions
        that the usual search missed are learnt.
        """
        before = self._each(box, near_zero=not exact)
        usual = best = np.min([each.values for each in before], axis=0)
        lower = np.full(box.size, np.inf)
        for term, start in zip(self.terms, before, strict=True):

            def enough(rows: Array, values: Array, best: Array = best) -> Array:
                if exact:
                    return values - REGRET / 10
                least = np.minimum(best[rows], values)
                return np.where(least < 0, -np.inf, _CLOSE * least - 1e-9)

            found, bound = term.bounded(box, start, enough)
            best, lower = np.minimum(best, found.values), np.minimum(lower, bound)
            missed = loss(start.values, found.values) > REGRET
            self._learn(term, box, found, missed & (exact | (found.values <= best)))
        return usual, best, np.where((best < 0) & (not exact), best, lower)

    def _learn(self, term: TermSearch, box: Box, found: Found, missed: Array) -> None:
        rows = np.flatnonzero(missed)
        # Those nearest to failure matter most.
        if len(rows := rows[np.argsort(np.abs(found.values[rows]))[:128]]):
            box, everything = box.rows(rows), range(len(term.names))
            term.learn(box, term.polished(box, found.positions[:, rows], POLISH, everything))

    def search_long(self, box: Box) -> tuple[Array, Array]:
        """The usual search's values, and those of a far longer one, whose finds are learnt."""
        before, after = self._each(box), []
        for term, start in zip(self.terms, before, strict=True):
            found = planning.searched(term, box, range(len(term.names)))
            after.append(np.minimum(found.values, start.values))
            if np.any(loss(start.values, found.values) > REGRET):
                term.learn(box, found)
        return np.min([each.values for each in before], axis=0), np.min(after, axis=0)

    def intensify(self) -> None:
        """Search harder from now on."""
        for term in self.terms:
            if term.free and not self.responses.expensive:
                if term.effort != LADDER[0] and term.reach < 1:
                    term.reach = 2.0
                else:
                    harder = [each for each in LADDER if each > term.effort and each.zooms]
                    term.effort, term.reach = min(harder, default=term.effort), 4 * term.reach


def _matters(values: Array, best: Array, reach: float) -> Array:
    """Where a polish of one term could change the sign of the least."""
    return (values < reach) & (best > -min(reach, _NEAR))
