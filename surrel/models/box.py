"""The least value of a function over many boxes at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from surrel.arrays import Array
from surrel.variables.definitions import Values
from surrel.variables.fuzzy import Cut

# From the values of the variables and the scores of the random ones; never NaN.
Objective = Callable[[Values, Values], Array]
_BLOCK = 2**17


@dataclass(frozen=True)
class Box:
    """`size` boxes. Every entry is a number, or an array with one element per box."""

    size: int
    values: Mapping[str, Any]
    cuts: Mapping[str, Cut] = field(default_factory=dict)
    scores: Mapping[str, Any] = field(default_factory=dict)
    threshold: Any = 0.0

    def map(self, change: Callable[[Array], Any], size: int) -> "Box":
        """Apply `change` to every array, in a fixed order."""

        def each(entry: Any) -> Any:
            return change(entry) if np.ndim(entry) else entry

        return Box(
            size,
            {name: each(value) for name, value in self.values.items()},
            {name: (each(lower), each(upper)) for name, (lower, upper) in self.cuts.items()},
            {name: each(score) for name, score in self.scores.items()},
            each(self.threshold),
        )

    def rows(self, index: Array) -> "Box":
        return self.map(lambda array: array[index], len(index))

    def at(self, positions: Mapping[str, Any]) -> dict[str, Any]:
        """The values at these positions, from 0 to 1, in the cuts."""
        values = dict(self.values)
        for name, position in positions.items():
            lower, upper = self.cuts[name]
            values[name] = lower * (1 - position) + upper * position
        return values


class Effort(NamedTuple):
    starts: int
    kept: int
    grid: int
    zooms: int


LADDER = (
    Effort(0, 1, 2, 0),
    Effort(0, 1, 5, 3),
    Effort(8, 1, 9, 5),
    Effort(32, 2, 17, 8),
    Effort(64, 3, 33, 14),
    Effort(256, 4, 129, 36),
)


class Plan(NamedTuple):
    """The end of the cut that is worst for each monotone variable; the others are searched."""

    pinned: Mapping[str, float]
    free: tuple[str, ...] = ()
    effort: Effort = LADDER[0]

    @property
    def evaluations(self) -> int:
        """Roughly how many it takes for one box."""
        count, (starts, kept, grid, zooms) = len(self.free), self.effort
        if count < 2:
            return 1 + count * (grid + 2 * zooms)
        return starts + kept * (2 * count * grid + zooms * (2 * count + 1))


def minimise(objective: Objective, box: Box, plan: Plan) -> tuple[Array, dict[str, Any]]:
    """The least value in each box, and the position in each cut at which it is reached."""
    if not plan.free:
        least = objective(box.at(plan.pinned), box.scores)
        return np.broadcast_to(least, box.size), dict(plan.pinned)
    block = max(_BLOCK // max(plan.effort.starts, plan.effort.kept * plan.effort.grid), 1)
    parts = [
        _Descent(objective, box.rows(np.arange(start, min(start + block, box.size))), plan).run()
        for start in range(0, box.size, block)
    ]
    least, *positions = np.concatenate(parts, axis=1)
    return least, {**plan.pinned, **dict(zip(plan.free, positions, strict=True))}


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


class _Descent:
    """From the best starts: line searches along each cut, then a shrinking pattern search."""

    def __init__(self, objective: Objective, box: Box, plan: Plan) -> None:
        self.objective, self.plan = objective, plan
        self.box = replace(box, values=box.at(plan.pinned))
        starts = starting_points(len(plan.free), plan.effort.starts)
        values = self._evaluate(list(starts.T[:, :, None]), (len(starts), box.size))
        top = np.argsort(values, axis=0)[: plan.effort.kept]
        self.best = np.take_along_axis(values, top, axis=0)
        self.positions = [column[top] for column in starts.T]

    def _evaluate(self, positions: list[Array], shape: tuple[int, ...]) -> Array:
        values = self.box.at(dict(zip(self.plan.free, positions, strict=True)))
        return np.broadcast_to(self.objective(values, self.box.scores), shape)

    def _attempt(self, changes: dict[int, Array]) -> Array:
        """Try the candidates along the first axis; where one is better, move there."""
        shape = (len(next(iter(changes.values()))), *self.best.shape)
        trial = [changes.get(j, position) for j, position in enumerate(self.positions)]
        values = self._evaluate(trial, shape)
        pick = values.argmin(axis=0)[None]
        found = np.take_along_axis(values, pick, axis=0)[0]
        better = found < self.best
        for j, candidates in changes.items():
            chosen = np.take_along_axis(np.broadcast_to(candidates, shape), pick, axis=0)[0]
            self.positions[j] = np.where(better, chosen, self.positions[j])
        self.best = np.where(better, found, self.best)
        return better

    def run(self) -> Array:
        """Rows: the least values, then the position in each free cut."""
        count, effort = len(self.positions), self.plan.effort
        line = np.linspace(0, 1, effort.grid)[:, None, None]
        for j in [*range(count)] * min(count, 2):
            self._attempt({j: line})
        radius = np.full(self.best.shape, 0.5 / (effort.grid - 1))
        for _ in range(effort.zooms):
            before, moved = list(self.positions), np.zeros(self.best.shape, dtype=bool)
            for j in range(count):
                self._attempt({j: np.clip(self.positions[j] + [-radius, radius], 0, 1)})
            if count > 1:
                # Going on in the same direction follows a valley that lies across the axes.
                ahead = np.clip(3 * np.array(self.positions) - 2 * np.array(before), 0, 1)
                moved = self._attempt(dict(enumerate(ahead[:, None])))
            radius = np.where(moved, radius, radius / 2)
        pick = self.best.argmin(axis=0)[None, None]
        return np.take_along_axis(np.array([self.best, *self.positions]), pick, axis=1)[:, 0]
