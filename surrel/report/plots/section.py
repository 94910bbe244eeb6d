"""A section through the space of the inputs, laid where the failure boundary shows."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array, Numeric
from surrel.estimators.proposal import search
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import LEVEL, universal
from surrel.search.responses import Responses

# Random variables are shown to this many standard deviations, or further if failure lies there.
_REACH = 3.5
_SAMPLES = 256


class Section:
    """Passes through a typical failure or, if none is found, the nearest approach to one."""

    def __init__(self, problem: Problem, responses: Responses, seed: int) -> None:
        self.problem, self.responses, self.variables = problem, responses, problem.variables
        self._margin = Margin(problem, universal(problem), responses)
        self._u, self.fails = _typical_failure(self._margin, np.random.default_rng(seed))
        self._scores = {name: z[0] for name, z in self.variables.scores(self._u[None]).items()}
        self.point = self._worst(self._u)

    def _worst(self, u: Array) -> dict[str, float]:
        box = self._margin.reduction.box(u[None])
        values = self._margin.values(box, self._margin.extreme(box)[1])
        return {name: float(each[0]) for name, each in values.items()}

    def point_at(self, level: float) -> dict[str, float]:
        """The point, with the imprecise variables moved to their worst values in this α-cut."""
        if LEVEL not in self._margin.reduction.names:
            return self.point
        return self._worst(np.append(self._u[:-1], ndtri(level)))

    def margin(self, grid: Mapping[str, Array], level: float) -> Array:
        """g less the failure threshold of this level, with the variables in `grid` replaced."""
        values = self.variables.complete({**self.point_at(level), **grid}, self._scores, grid)
        g = self.responses.g(self.problem, values | self.problem.state.thresholds(level))
        return np.broadcast_to(g, np.broadcast_shapes(*(each.shape for each in grid.values())))

    def misplaces_centre(self, names: list[str]) -> bool:
        """Whether the centre, seen along the other variables, lands on the wrong side of g = 0."""
        nominal = self.variables.nominal
        seen = self.margin({name: np.array([nominal[name]]) for name in names}, 1.0)
        g = self.responses.g(self.problem, nominal | self.problem.state.thresholds(1.0))
        return bool(np.any((seen < 0) != (g < 0)))

    def extent(self, name: str) -> tuple[float, float]:
        if imprecise := self.variables.imprecise.get(name):
            return min(*imprecise.span, self.point[name]), max(*imprecise.span, self.point[name])
        score, law = self._scores[name], self.variables.random[name].law(self.point)
        ends = [
            *self.variables.marginals[name].at(np.array([-_REACH, _REACH])),
            *law.at(np.clip([score - 1.5, score + 1.5], -30, 30)),
        ]
        return float(np.nanmin(ends)), float(np.nanmax(ends))

    @cached_property
    def ranked(self) -> list[str]:
        """The uncertain variables, by how far their scatter moves g at the point."""
        imprecise = {n: each for n, each in self.variables.imprecise.items() if np.ptp(each.span)}
        names = [*self.variables.random, *imprecise]
        if not names:
            return []
        steps = np.linspace(-1, 1, 5)
        values: dict[str, Numeric] = dict(self.point)
        scores = {}
        for name, own in zip(names, np.eye(len(names), dtype=bool)[:, :, None], strict=True):
            if name in imprecise:
                spread = np.interp(steps, (-1, 1), imprecise[name].span)
                values[name] = np.where(own, spread, self.point[name])
            else:
                # A uniform variable spans √3 deviations to either side.
                scores[name] = self._scores[name] + np.sqrt(3) * steps * own
                values[name] = self.variables.marginals[name].at(scores[name])
        g = self.responses.g(self.problem, self.variables.complete(values, scores))
        g = np.broadcast_to(np.where(np.abs(g) < 1e99, g, np.nan), (len(names), len(steps)))
        effects = np.nan_to_num(np.fmax.reduce(g, axis=1) - np.fmin.reduce(g, axis=1))
        return [names[i] for i in np.argsort(-effects, kind="stable") if " " not in names[i]]

    def axes(self) -> list[str]:
        """Up to two variables that matter most, of which neither is a parameter of the other."""
        names = self.ranked
        sources = self.variables.sources
        for other in names[1:]:
            if other not in sources(names[:1]) and names[0] not in sources([other]):
                return [names[0], other]
        return names[:1]


def _typical_failure(margin: Margin, generator: np.random.Generator) -> tuple[Array, bool]:
    if not margin.dimension:
        return np.empty(0), bool(margin(np.empty((1, 0)))[0] < 0)
    proposal = search(margin, margin.dimension, _SAMPLES, generator).proposal
    u, weights = proposal.draw(8 * _SAMPLES, generator)
    margins = margin(u)
    if not np.any(failed := (margins < 0) & (weights > 0)):
        return np.clip(u[margins.argmin()], -_REACH, _REACH), False
    u, weights = u[failed], weights[failed]
    nearest = u[np.linalg.norm(u, axis=1).argmin()]
    # The mean of several failure regions can be safe; then take the nearest region alone.
    beside = u @ nearest >= 0.7 * nearest @ nearest
    means = [np.average(u[part], axis=0, weights=weights[part]) for part in (slice(None), beside)]
    candidates = np.array([*means, nearest])
    return candidates[np.argmax(margin(candidates) < 0)], True
