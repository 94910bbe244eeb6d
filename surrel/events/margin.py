"""The margin G(u) of a reduced problem: g at the box's extreme, less the threshold."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array
from surrel.estimators.event import UNDEFINED, Event
from surrel.estimators.proposal import uniforms
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction, second_moment
from surrel.search.audit import Audit, audit
from surrel.search.box import Box
from surrel.search.boxes import BoxSearch
from surrel.search.planning import pilot_size
from surrel.search.responses import Responses
from surrel.search.terms import FINE
from surrel.variables.definitions import Values

# From the values of the variables and the scores of the random ones; never NaN.
Objective = Callable[[Values, Values], Array]


def objective(problem: Problem, responses: Responses) -> Objective:
    """g itself. Where it is undefined, it counts as lower than any number."""

    def defined(values: Values, scores: Values) -> Array:
        g = responses.g(problem, problem.variables.complete(values, scores))
        if not np.isfinite(g).all():
            g = np.nan_to_num(g, nan=UNDEFINED, neginf=-1e300, posinf=1e300)
        return g

    return defined


class Margin:
    """Negative at failure. Each piece of g is divided by its scale, so no unit matters."""

    def __init__(
        self, problem: Problem, reduction: Reduction, responses: Responses,
        like: "Margin | None" = None,
    ) -> None:  # fmt: skip
        """A margin `like` this one lends its scales and, on the same responses, its search."""
        self.problem, self.reduction, self.responses = problem, reduction, responses
        self.dimension, self._like = len(reduction.names), like
        self.has_cuts = bool(reduction.box(np.zeros((1, self.dimension))).cuts)
        self._audit: Audit | None = None

    @cached_property
    def search(self) -> BoxSearch:
        like, scales = self._like, None
        if like and like.responses is self.responses:
            cuts = self.problem.variables.imprecise if self.has_cuts else ()
            if adapted := like.search.adapted(self.problem.pieces, cuts):
                return adapted
        elif like and like.problem is self.problem:
            scales = like.search.scales
        pilot = self.reduction.box(self._pilot())
        return BoxSearch.planned(
            self.problem.pieces, self.responses, self.reduction.sense, pilot, scales
        )

    def _pilot(self) -> Array:
        size = pilot_size(self.responses)
        if not self.dimension:
            return np.empty((size, 0))
        u = ndtri(uniforms(size, self.dimension, np.random.default_rng(0)))
        if not self.responses.expensive:
            return np.asarray(u * np.resize([1.0, 1.6, 2.5], size)[:, None])
        # So few samples must see wide cuts and ordinary values.
        u = np.full_like(u, -2.0)
        u[:, : len(self.problem.variables.random)] = [[0.0], [1.0]]
        return np.asarray(u)

    @property
    def evaluations(self) -> int:
        """Roughly how many evaluations of g one sample takes."""
        return self.search.evaluations if self.has_cuts else 1

    @property
    def is_slow(self) -> bool:
        """Whether the search of a box costs so much that samples must be smaller."""
        return self.evaluations > 8

    def __call__(self, u: Array) -> Array:
        return self.reduction.sense * self.search.signs(self.reduction.box(u))

    def smooth(self, u: Array) -> Array:
        """In the units of g, and found finely enough to take differences of."""
        box = self.reduction.box(u)
        if not self.has_cuts:
            g = objective(self.problem, self.responses)(box.values, box.scores)
            return np.broadcast_to(g - box.threshold, box.size)
        effort = None if self.responses.expensive or box.size > 4096 else FINE
        return self.reduction.sense * self.search.least(box, effort, in_units=True).values

    def extreme(self, box: Box) -> tuple[Array, Values]:
        """The margin in each box, and the positions in the cuts at which it is reached."""
        values, positions = self.search.least(box)
        return self.reduction.sense * values, positions

    def worst_positions(self, box: Box) -> Values:
        """Those of `extreme`; at no cost where they are always the same corner."""
        corner = self.search.corner if box.cuts else {}
        return corner if len(corner) == len(box.cuts) else self.extreme(box)[1]

    def at(self, box: Box, positions: Values, other: Responses | None = None) -> Array:
        """The margin at these positions, on its own responses or `other` ones."""
        return self.reduction.sense * self.search.at(box, positions, other)

    def values(self, box: Box, positions: Values) -> dict[str, Array]:
        """Every variable at these positions, with one element per box."""
        values = self.problem.variables.complete(box.at(positions), box.scores)
        return {name: np.broadcast_to(value, box.size) for name, value in values.items()}

    def locate(self, u: Array) -> dict[str, Array]:
        """Every variable at the worst point of each sample's box."""
        box, fine = self.reduction.box(u), len(u) < 16 and not self.responses.expensive
        positions = self.search.least(box, FINE if fine else None).positions if box.cuts else {}
        return self.values(box, positions)

    def audit(self, seed: int) -> Audit:
        """Improve the search until a fresh sample shows no miss. It makes no solver run."""
        self._audit = self._audit or audit(self.search, self.reduction.box, self.dimension, seed)
        return self._audit

    def mode(self, name: str) -> "Margin":
        return Margin(self.problem.only(name), self.reduction, self.responses)

    def second_moment(self) -> "Margin":
        like = self if self.has_cuts else None
        return Margin(self.problem, second_moment(self.reduction), self.responses, like)

    def event(self, modes: "list[Margin] | None" = None) -> Event:
        """With the margins of the `modes`, for the methods that treat each one apart."""
        return Event(
            self.reduction.names,
            self,
            self.smooth,
            self.responses.expensive,
            self.responses.cost * self.evaluations**0.5,
            self.reduction.steps,
            self.reduction.discrete,
            [mode.event() for mode in modes or ()],
            self.problem.failure.cut_sets,
            lambda: self.second_moment().event(),
        )
