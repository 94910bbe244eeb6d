"""A local search in many boxes at once, for the least value of the greatest of some functions."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from surrel.arrays import Array
from surrel.search.box import Box
from surrel.search.simplex import minimax

# From boxes and a position in each cut to values, with a first axis over the functions.
Functions = Callable[[Box, Sequence[Array]], Array]
# Larger values stand for "undefined" or "certain", and have no slope.
ORDINARY = 1e90
# A step along a ridge that promises less than this is not taken.
_LEAST_GAIN = 1e-4
# The shares of the parabolas' step, and of the last move, in the steps that are tried.
_BLENDS = ((1, 0), (0.4, 0), (1, 1), (0.5, 1), (1, 3), (0, 2))
# A scan follows a soft maximum of this width, so that a lower function's gain counts too.
_SOFTNESS = 1.0


class Effort(NamedTuple):
    starts: int
    """Spread starting points, besides the known worst positions."""
    kept: int
    """How many of the best starts are followed."""
    grid: int
    """Points of a scan along each cut."""
    zooms: int
    """Rounds of the shrinking local search."""
    darts: int = 0
    """Random directions in each round, which find their way along a hidden ridge."""

    def evaluations(self, count: int) -> int:
        """Roughly how many it takes for one box, with `count` cuts to search."""
        scans = min(count, 2) * count * self.grid
        return self.starts + self.kept * (scans + self.zooms * (2 * count + 7 + self.darts))


@lru_cache(maxsize=64)
def starting_points(count: int, starts: int) -> Array:
    """The centre of the unit cube, and up to `starts` corners and as many inner points."""
    points = [np.full((1, count), 0.5)]
    if starts and count > 1:
        inner = qmc.Sobol(count, seed=0).random(starts)
        every = 2**count <= starts
        points += [
            inner,
            np.array([*product((0.0, 1.0), repeat=count)]) if every else inner.round(),
        ]
    return np.vstack(points)


class Descent:
    """Moves `positions`, of shape (cuts, boxes), in the cuts listed as `free`."""

    def __init__(
        self, functions: Functions, box: Box, positions: Array, free: Sequence[int], step: float
    ) -> None:
        """`step` is that of the differences, as a share of a cut."""
        self.functions, self.box, self.free, self.step = functions, box, list(free), step
        self.positions = np.array(positions, dtype=float)
        self.values = np.array(functions(box, list(self.positions)))
        self.weights = np.full(self.values.T.shape, 1 / len(self.values))
        self._merit: Callable[[Array], Array] = greatest

    def run(self, effort: Effort) -> "Descent":
        """Scans along each cut, then a pattern search or, for several functions, linear steps."""
        if len(self.values) == 1:
            self._search(effort)
            return self
        self._follow_ridges(2 * effort.zooms)
        if effort.grid:
            before = self.positions.copy(), self.values.copy(), self.weights.copy()
            self._merit = _soft_greatest
            self._search(effort._replace(zooms=effort.zooms // 2))
            self._follow_ridges(2 * effort.zooms)
            worse = greatest(before[1]) <= greatest(self.values)
            for now, old in zip((self.positions, self.values), before, strict=False):
                now[:, worse] = old[:, worse]
            self.weights[worse] = before[2][worse]
        return self

    def _attempt(self, changes: dict[int, Array]) -> Array:
        """Try the candidates along the first axis; where one is better, move there."""
        shape = len(next(iter(changes.values()))), self.box.size
        trial = [changes.get(j, position) for j, position in enumerate(self.positions)]
        values = np.broadcast_to(self.functions(self.box, trial), (len(self.values), *shape))
        merits, each = self._merit(values), np.arange(self.box.size)
        pick = merits.argmin(axis=0)
        better = merits[pick, each] < self._merit(self.values)
        pick, each = pick[better], each[better]
        for j, candidates in changes.items():
            self.positions[j, each] = np.broadcast_to(candidates, shape)[pick, each]
        self.values[:, each] = values[:, pick, each]
        return np.asarray(better)

    def _search(self, effort: Effort) -> None:
        free, generator = self.free, np.random.default_rng(0)
        for sweep in range(min(len(free), 2) if effort.grid else 0):
            line = np.linspace(0, 1, effort.grid)
            # The second sweep looks between the points of the first.
            line[1:-1] += 0.5 * sweep / (effort.grid - 1)
            for j in free:
                self._attempt({j: line[:, None]})
        radius = np.full(self.box.size, 0.5 / max(effort.grid - 1, 4))
        last = np.zeros((len(free), self.box.size))
        for _ in range(effort.zooms):
            now = self.positions[free]
            newton, single = self._axis_steps(radius)
            # Going on in the last direction follows a valley that lies across the axes.
            steps = [single, *(a * newton + b * last for a, b in _BLENDS[: 1 + 5 * bool(free[1:])])]
            if effort.darts and free[1:]:
                darts = generator.standard_normal((effort.darts, *now.shape))
                darts *= ((now > 0) & (now < 1)) | (generator.random(darts.shape) < 1.5 / len(free))
                steps += list(2 * radius * darts)
            ahead = np.clip(now + np.array(steps), 0, 1).swapaxes(0, 1)
            self._attempt(dict(zip(free, ahead, strict=True)))
            last = self.positions[free] - now
            radius = np.where(np.abs(last).max(axis=0) > 1.01 * radius, radius, radius / 2)

    def _along_axes(self, box: Box, now: Array, steps: Array) -> Array:
        """The functions with one free cut moved at a time, by `steps` of shape (k, free, boxes)."""
        moved = list(now)
        for index, (j, own) in enumerate(zip(self.free, np.eye(len(self.free)), strict=True)):
            moved[j] = now[j] + own[:, None] * steps[:, index, None]
        return self.functions(box, moved)

    def _axis_steps(self, radius: Array) -> tuple[Array, Array]:
        """To the lowest point of a parabola along every cut at once; and the best single move."""
        now = self.positions[self.free]
        steps = np.array([np.maximum(-radius, -now), np.minimum(radius, 1 - now)])
        # At an end, both trials go inward.
        steps = np.where(steps == 0, steps[::-1] / 2, steps)
        with np.errstate(all="ignore"):
            merits = self._merit(self._along_axes(self.box, self.positions, steps))
            gains = np.nan_to_num(merits - self._merit(self.values))
            lowest = np.where(gains[0] < gains[1], *steps) * (gains.min(axis=0) < 0)
            slopes = gains / steps
            bend = (slopes[1] - slopes[0]) / (steps[1] - steps[0])
            vertex = np.clip((steps[0] - slopes[0] / bend) / 2, -3 * radius, 3 * radius)
        single = lowest * (np.arange(len(now))[:, None] == gains.min(axis=0).argmin(axis=0))
        return np.where((bend > 0) & np.isfinite(vertex), vertex, 2 * lowest), single

    def _follow_ridges(self, rounds: int) -> None:
        """Sequential linear programming, with a trust radius for each cut."""
        radii = np.ones((self.box.size, len(self.free)))
        last, rows = np.zeros_like(radii), np.flatnonzero(_is_ordinary(self.values))
        for _ in range(rounds):
            if not len(rows):
                return
            box, now, values = self.box.rows(rows), self.positions[:, rows], self.values[:, rows]
            slopes, own = self._slopes(box, now, values), now[self.free].T
            room = np.maximum(-own, -radii[rows]), np.minimum(1 - own, radii[rows])
            steps, self.weights[rows] = minimax(values.T, slopes, *room)
            foreseen = (values.T + np.einsum("ijk,ik->ij", slopes, steps)).max(axis=1)
            promised = greatest(values) - foreseen
            now[self.free] = np.clip(own + steps, 0, 1).T
            reached = self.functions(box, list(now))
            gained = greatest(values) - greatest(reached)
            better = gained > 0
            self.positions[:, rows[better]] = now[:, better]
            self.values[:, rows[better]] = reached[:, better]
            turned = steps * last[rows] < 0
            radii[rows] *= np.where(better[:, None], np.where(turned, 0.5, 1.0), 0.3)
            last[rows] = steps * better[:, None]
            linear = (np.abs(gained - promised) < _LEAST_GAIN) & (radii[rows].min(axis=1) == 1)
            rows = rows[(promised > _LEAST_GAIN) & ~linear & _is_ordinary(self.values[:, rows])]

    def _slopes(self, box: Box, now: Array, values: Array) -> Array:
        """Shape (boxes, functions, free cuts)."""
        steps = np.where(now[self.free] > 0.5, -self.step, self.step)
        moved = self._along_axes(box, now, steps[None])[:, 0]
        changes = np.where(_is_ordinary(moved), moved - values[:, None], 0)
        return (changes / steps).transpose(2, 0, 1)


def _is_ordinary(values: Array) -> Array:
    return np.asarray((np.abs(values) < ORDINARY).all(axis=0))


def greatest(values: Array) -> Array:
    return np.asarray(values[0] if len(values) == 1 else values.max(axis=0))


def _soft_greatest(values: Array) -> Array:
    return np.asarray(np.logaddexp.reduce(values / _SOFTNESS, axis=0))
