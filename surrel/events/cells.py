"""Imprecise variables held at values that follow from a random level and random focal intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from surrel.arrays import Array
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import LEVEL, Reduction, classical, level_steps
from surrel.search.box import Box
from surrel.search.responses import Responses
from surrel.variables.definitions import Values

FOCAL = "focal intervals"
# The levels are split into so many bins, the narrowest near 0, where most of pf lies.
_BINS = 20
# The evaluations spent on the probability of what is known in all cells, roughly and in full.
_WORK, _MOST_POINTS = (2**16, 2**20), 2**16
# A cell's probability is believed if it rests on so many outcomes. Until all are, the sample is
# drawn again, at most so often, and a cell's weight grows by at most this factor each time.
_BELIEVED, _ROUNDS, _MOST_GROWTH = 30, 3, 100.0


@dataclass(frozen=True)
class Cells:
    """A cell is one combination of focal intervals, and one bin of the level α."""

    problem: Problem
    values: Callable[[Array, Array], Values]
    """The imprecise variables, from the index of a combination and a level."""
    masses: Array
    """Shape (combinations, bins): the probability with which each cell is drawn."""

    @classmethod
    def even(
        cls, problem: Problem, values: Callable[[Array, Array], Values], masses: Array
    ) -> "Cells":
        """With a uniform level, and these masses of the combinations."""
        return cls(problem, values, np.outer(masses, np.diff(_edges(problem))))

    @cached_property
    def reduction(self) -> Reduction:
        problem, edges = self.problem, _edges(self.problem)
        held, count = classical(problem, {}), len(problem.variables.random)
        own = [*[FOCAL] * (len(self.masses) > 1), *[LEVEL] * bool(problem.fuzzy)]
        names = (*held.names[:count], *own, *["level of the criterion"] * problem.state.is_fuzzy)
        totals = self.masses.sum(axis=1)
        borders = np.r_[0, np.cumsum(totals) / totals.sum()]
        below = np.cumsum(np.c_[0 * totals, self.masses], axis=1) / totals[:, None]
        # Each row rises from 0 to 1, so with twice its number added all rows make one table.
        table = (below + 2 * np.arange(len(below))[:, None]).ravel()

        def box(u: Array) -> Box:
            which, level = np.zeros(1, dtype=int), np.ones(1)
            if FOCAL in own:
                which = np.searchsorted(borders[1:-1], ndtr(u[:, count]))
            if LEVEL in own:
                drawn = 2 * which + ndtr(u[:, names.index(LEVEL)])
                level = np.interp(drawn, table, np.tile(edges, len(below)))
            part, values = held.box(u), {**self.values(which, level), LEVEL: level}
            values = {n: np.ravel(x)[0] if np.size(x) < len(u) else x for n, x in values.items()}
            return replace(part, values={**part.values, **values})

        steps = held.steps | ({count: borders} if FOCAL in own else {})
        if (jumps := level_steps(problem)[0]) is not None and FOCAL not in own:
            steps[count] = np.interp(jumps, edges, below[0])
        return Reduction(names, box, steps=steps, discrete=not names)

    def despite_observations(
        self, responses: Responses, seed: int, finely: bool
    ) -> tuple["Cells", float]:
        """Cells that have these probabilities given what is known, and the error of that.

        An observation does not make one level or one focal interval likelier than another, as it
        would a random variable. So each cell is drawn the more often, the less it explains. The
        error is one deviation, as a share of pf.
        """
        cells, errors = self, np.zeros(1)
        if not (self.problem.evidence and self.problem.observed_imprecise and self.masses.size > 1):
            return self, 0.0
        for turn in range(_ROUNDS):
            known = Margin(self.problem.evidence, cells.reduction, responses)
            chances, counts = self._chances(known, np.random.default_rng([seed, turn]), finely)
            if not chances.any():
                break
            least = chances.max() / _MOST_GROWTH ** (turn + 1)
            masses = self.masses / np.where(counts < 3, np.maximum(chances, least), chances)
            cells, errors = replace(self, masses=masses / masses.sum()), 1 / np.sqrt(counts + 1)
            if counts.min() > _BELIEVED or not finely:
                break
        # Much of pf lies in a few cells, so the cells' errors cancel only in part.
        return cells, float(
            np.sum(self.masses * errors) / np.sqrt(min(self.masses.size, _BINS / 2))
        )

    def _chances(
        self, known: Margin, generator: np.random.Generator, finely: bool
    ) -> tuple[Array, Array]:
        """For each cell: the probability of what is known, and how many outcomes that rests on."""
        size = int(
            np.clip(
                _WORK[finely] // self.masses.size // known.responses.cost**0.5, 512, _MOST_POINTS
            )
        )
        u, weights = known.sample(1024, size, generator)
        box, edges = known.reduction.box(u), _edges(self.problem)
        found = np.empty((2, *self.masses.shape))
        for which, bin_ in np.ndindex(self.masses.shape):
            level = edges[bin_ : bin_ + 2].mean(keepdims=True) if self.problem.fuzzy else np.ones(1)
            values = {n: np.ravel(x)[0] for n, x in self.values(np.array([which]), level).items()}
            own = weights[known.at(replace(box, values={**box.values, **values}), {}) < 0]
            found[:, which, bin_] = own.sum(), own.sum() ** 2 / (own @ own or 1.0)
        return found[0], found[1]


def _edges(problem: Problem) -> Array:
    """Those of the bins, with every level at which a cut jumps."""
    if not problem.fuzzy:
        return np.array([0.0, 1.0])
    jumps = level_steps(problem)[0]
    return np.union1d(np.linspace(0, 1, _BINS + 1) ** 2, [] if jumps is None else jumps)
