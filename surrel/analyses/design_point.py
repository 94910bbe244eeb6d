"""The most likely failure, whatever method gave pf, and the partial factors that follow from it."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from surrel.analyses.answers import Answer
from surrel.analyses.sensitivities import by_own_effect
from surrel.arrays import Array
from surrel.estimators.design_point import SearchError, find_design_point
from surrel.estimators.event import Estimate, Event, Nearest
from surrel.estimators.proposal import search
from surrel.events.margin import Margin
from surrel.events.reductions import LEVEL

# Where slopes fail, as at a kink: the rounds of random steps toward the origin, and their size.
_ROUNDS, _TRIALS = 24, 256
# A slope is taken over this share of a variable's distance from its centre.
_NUDGE = 0.05


def with_design_point(answer: Answer, margin: Margin, estimate: Estimate, seed: int) -> Answer:
    if not estimate.pf or estimate.is_bound or (u := _most_likely(margin, estimate, seed)) is None:
        return answer
    variables, names = margin.problem.variables, margin.reduction.names
    values = {name: float(x[0]) for name, x in margin.locate(u[None]).items()}
    factors, roles = {}, _Roles(margin, u, values, estimate.pf, seed)
    for name, definition in variables.definitions.items():
        characteristic = definition.characteristic(values)
        if characteristic and values[name] and (role := roles.of(name)) is not None:
            ratio = values[name] / characteristic
            factors[name] = ratio if role * characteristic >= 0 else 1 / ratio
    return replace(
        answer,
        design_point={
            n: x for n, x in values.items() if n not in variables.constants and " " not in n
        }
        or None,
        design_level=values.get(LEVEL, float(ndtr(u[names.index(LEVEL)])))
        if LEVEL in names
        else None,
        partial_factors=factors or None,
        signed_alphas=roles.alphas() or None,
    )


class _Roles:
    """Tells loads from resistances, at a design point."""

    def __init__(
        self, margin: Margin, u: Array, values: dict[str, float], pf: float, seed: int
    ) -> None:
        self.margin, self.u, self.values, self.pf, self.seed = margin, u, values, pf, seed

    def of(self, name: str) -> float | None:
        """Positive if more of the variable leads to failure; None if only runs could tell."""
        return self._by_slope(name) or self._by_shift(name)

    def alphas(self) -> dict[str, float]:
        """The direction from the design point to the usual outcome, by random variable.

        The coordinates of a copula or a field belong to no one variable, and are left out.
        """
        problem, names = self.margin.problem, self.margin.reduction.names
        if (usual := self._usual) is None:
            return {}
        shifts = by_own_effect(self.margin, (usual - self.u)[None])[0]
        own = {
            name: float(shift)
            for name, shift in zip(names, shifts, strict=True)
            if name in problem.variables.random and name != problem.time and " " not in name
        }
        length = float(np.linalg.norm([*own.values()]))
        return {
            n: x / length for n, x in own.items() if length and n not in problem.variables.coupled
        }

    def _by_slope(self, name: str) -> float:
        """An observation can lift a resistance above its centre, but leaves g's slope alone."""
        margin, variables = self.margin, self.margin.problem.variables
        if margin.responses.expensive:
            return 0.0
        box, search = margin.reduction.box(self.u[None]), margin.search
        step = _NUDGE * (abs(self.values[name] - variables.nominal[name]) or abs(self.values[name]))
        moved = {**self.values, name: self.values[name] + np.array([-step, step])}
        values = variables.complete(moved, box.scores, [name])
        pieces = margin.responses.pieces(search.pieces, values, search.nodes)
        less, more = search.sense * search.of_pieces(pieces, replace(box, size=2))
        return float(np.nan_to_num(less - more))

    def _by_shift(self, name: str) -> float | None:
        """Where g is flat: the side of its usual value on which the variable lies."""
        margin, variables = self.margin, self.margin.problem.variables
        if (usual := self._usual) is None:
            return None
        if name not in variables.random or name in variables.coupled:
            centre = margin.locate(usual[None])[name][0] if usual.any() else variables.nominal[name]
            return float(self.values[name] - centre)
        shifts = by_own_effect(margin, (self.u - usual)[None])[0] * np.sign(0.5 - self.pf)
        return float(shifts[margin.reduction.names.index(name)])

    @cached_property
    def _usual(self) -> Array | None:
        """The mean of the coordinates, given what is known."""
        if not (known := self.margin.condition):
            return np.zeros(len(self.u))
        if known.responses.expensive:
            return None
        u, weights = known.sample(1024, 8192, np.random.default_rng(self.seed))
        weights = weights * (known(u) < 0)
        return np.asarray(weights @ u / (weights.sum() or 1.0))


def _most_likely(margin: Margin, estimate: Estimate, seed: int) -> Array | None:
    """On the solver itself no run is spent, so it is the nearest failure that was seen."""
    event = Event(margin.reduction.names, margin, margin.smooth, steps=margin.reduction.steps)
    start = estimate.nearest
    if estimate.plane and event.steps:  # its point lies in one stratum's coordinates
        start = None
    if margin.responses.expensive or not event.dimension or (estimate.plane and start is not None):
        return start
    generator = np.random.default_rng(seed)
    if start is None:
        search(watched := Nearest(margin), margin.space(), 1024, generator)
        if (start := watched.u) is None:
            return None
    if margin(np.zeros((1, event.dimension)))[0] < 0:  # the centre itself fails
        return np.zeros(event.dimension)
    start = margin.at_worst_step(start)
    found = None if margin.responses.leaps else _by_slopes(event, start)
    return _by_trials(margin, start, generator) if found is None else found


def _by_slopes(event: Event, start: Array) -> Array | None:
    """With the coordinates in which g jumps held where they are."""
    free = [j for j in range(event.dimension) if j not in event.steps]

    def whole(rows: Array) -> Array:
        u = np.tile(start, (len(rows), 1))
        u[:, free] = rows
        return u

    part = Event([""] * len(free), lambda rows: (event.smooth or event.margin)(whole(rows)))
    with contextlib.suppress(SearchError, np.linalg.LinAlgError):
        if free and np.linalg.norm(u := find_design_point(part, start[free]).u) <= np.linalg.norm(
            start[free]
        ):
            return np.asarray(whole(u[None])[0])
    return None


def _by_trials(margin: Margin, start: Array, generator: np.random.Generator) -> Array:
    watched, best = Nearest(margin), start
    for size in np.geomspace(0.5, 0.005, _ROUNDS):
        shrunk = best * (1 - size * generator.random((_TRIALS, 1)) / 4)
        steps = generator.standard_normal(shrunk.shape) * generator.random((_TRIALS, 1))
        watched(np.vstack([best, shrunk + size * steps / np.sqrt(len(best))]))
        best = best if watched.u is None else watched.u
    return best
