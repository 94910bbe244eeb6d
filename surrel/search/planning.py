"""A first plan for the search of each term, from a pilot sample. It is a guess, for the audit."""

from collections.abc import Sequence

import numpy as np

from surrel.arrays import Array
from surrel.search.box import Box
from surrel.search.descent import ORDINARY, Effort
from surrel.search.pieces import Pieces
from surrel.search.responses import Responses
from surrel.search.terms import LADDER, ON_SOLVER, POLISH, REGRET, Found, TermSearch, loss

# For g that cannot be bounded: on a formula, and on a surrogate, whose points cost far more.
_THOROUGH, _THOROUGH_PREDICTED = Effort(128, 3, 129, 16, 16), Effort(32, 2, 17, 10, 8)
# A linear piece's spread is at most about so many times the fourth nearest to zero of 192 values.
_NEAR_ZERO = 20


def pilot_size(responses: Responses) -> int:
    return 2 if responses.expensive else 48 if responses.is_slow else 192


def spreads(pieces: Pieces, responses: Responses, nodes: Sequence[int], pilot: Box) -> Array:
    """For each piece, about how far one standard deviation of the random inputs lowers it.

    Dividing by these makes the search, and the estimators, independent of the modes' units.
    """
    spots = np.random.default_rng(0).random((len(pilot.cuts), 3, pilot.size))
    # Two rows hold the imprecise variables still, and the third moves them too.
    spots[:, :2] = spots[:, :2, :1]
    spots = np.full_like(spots[:, :1], 0.5) if responses.expensive else spots
    values = pilot.at(dict(zip(pilot.cuts, spots, strict=True)))
    values = pieces.variables.complete(values, pilot.scores)
    found = []
    for piece in responses.pieces(pieces, values, nodes):
        every = np.sort(np.broadcast_to(piece, spots.shape[1:]), axis=1)
        rows = [row for each in every if len(row := each[np.abs(each) < ORDINARY])] or [np.ones(1)]
        size = max(abs(row[len(row) // 2]) for row in rows)
        falls = [(row[len(row) // 2] - row[len(row) // 50]) / 4 for row in rows]
        spread = size / 4 if responses.expensive else max(*falls[:2], falls[-1] / 20, 1e-6 * size)
        spread = min(spread, max(map(_steepest, rows)))
        found.append(spread or max(np.ptp(row) for row in rows) or 1.0)
    return np.array(found)


def _steepest(values: Array) -> float:
    """The most that a piece can fall by near its boundary, going by its values nearest to zero.

    A life that spans decades, or an output with a pole, falls far more elsewhere. Beside that,
    every slope at the boundary would pass for noise.
    """
    sizes = np.unique(np.abs(values[values != 0]))
    rank = max(len(values) // 48, 2)
    return _NEAR_ZERO * float(sizes[min(rank, len(sizes)) - 1]) if len(sizes) else np.inf


def plan(search: TermSearch, pilot: Box) -> None:
    """Pin the variables that look monotone, and choose the least effort that serves the rest."""
    ends = _monotone_ends(search, pilot)
    search.known, search.free = ends[None], np.flatnonzero(np.isnan(ends)).tolist()
    if search.responses.expensive:
        search.effort = ON_SOLVER
    if search.responses.expensive or not search.free:
        return
    best = thoroughly(search, pilot, search.free)
    first, second = (np.arange(start, pilot.size, 2) for start in (0, 1))
    # The worst points of a sum are few, and all are learnt. Others vary, and need a polish.
    search.effort = LADDER[0 if search.is_separable else 1]
    search.learn(pilot.rows(first), Found(best.values[first], best.positions[:, first]))
    unseen, least = pilot.rows(second), best.values[second]
    allowed = REGRET * (4 if search.responses.is_slow else 1)
    for effort in LADDER:
        losses = loss(search.search(unseen, effort).values, least)
        if effort is LADDER[0]:
            search.reach = 0.05 + 1.5 * losses.max()
        search.effort = effort
        # A rare large loss is mended by learning its position; only common ones need more effort.
        if np.minimum(losses, 20 * allowed).mean() <= 2 * allowed:
            break
    search.learn(pilot, best)


def thoroughly(search: TermSearch, box: Box, free: Sequence[int]) -> Found:
    """The least values, by bounds where they close, and else by a long search."""
    if not free:
        return search.search(box, LADDER[0])
    if search.is_formula:
        start = search.search(box, LADDER[0 if search.is_separable else 4], free)
        found, lower = search.bounded(box, start, lambda _, values: values - 20 * REGRET)
        if np.all(lower >= found.values - 40 * REGRET):
            return search.polished(box, found.positions, POLISH, free)
        other = search.search(box, _THOROUGH, free)
        better = other.values < found.values
        return Found(*(np.where(better, new, old) for new, old in zip(other, found, strict=True)))
    return searched(search, box, free)


def searched(search: TermSearch, box: Box, free: Sequence[int]) -> Found:
    """The least values, by a long search."""
    if search.responses.expensive:
        return search.search(box, ON_SOLVER._replace(zooms=0), free)
    return search.search(box, _THOROUGH_PREDICTED if search.responses.is_slow else _THOROUGH, free)


def _monotone_ends(search: TermSearch, pilot: Box) -> Array:
    """For each variable: -inf if every piece rose along it, inf if each fell, and else NaN."""
    generator, expensive = np.random.default_rng(0), search.responses.expensive
    # A fifth of the positions lie on the faces, where a slope is likeliest to turn.
    spots = np.clip(1.25 * generator.random((len(search.names), pilot.size)) - 0.125, 0, 1)
    inner = np.sort(generator.random((5, pilot.size)), axis=0)
    if expensive:
        spots, inner = np.full_like(spots, 0.5), np.outer([0.03, 0.5, 0.97], np.ones(pilot.size))
    line = np.vstack([np.zeros(pilot.size), inner, np.ones(pilot.size)])
    ends = np.full(len(spots), np.nan)
    for j in range(len(spots)):
        values = search.rows(pilot, [*spots[:j], line, *spots[j + 1 :]]).clip(-1e300, 1e300)
        steps = np.diff(values, axis=1)
        # A surrogate ripples along an input that an output ignores.
        noise = 1e-5 if expensive else REGRET / 4 if search.responses.is_slow else 1e-11
        rises, falls = (np.maximum(s * steps, 0).sum(axis=1).max() > noise for s in (1, -1))
        if not (rises and falls):
            ends[j] = np.inf if falls else -np.inf
    return ends
