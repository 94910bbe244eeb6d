"""Where the solver's inputs lie: a map between a cube of coordinates and their values."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array, Numeric
from surrel.estimators.proposal import uniforms
from surrel.expressions.vectors import vector_of
from surrel.surrogates.projection import Projection, find_projection
from surrel.variables.collection import Variables
from surrel.variables.marginals import Marginal

# Designs span this many standard deviations.
REACH = 3.5
Ranges = Mapping[str, tuple[float, float]]


class Domain:
    """A coordinate for each uncertain variable, or constant in `ranges`, that moves an input."""

    def __init__(
        self,
        variables: Variables,
        inputs: Sequence[str],
        ranges: Ranges | None = None,
        listed: Mapping[str, Sequence[float]] | None = None,
        others: Sequence[Sequence[str]] = (),
    ) -> None:
        """A `listed` constant takes those values only: it may be a count, or a switch.

        `others` are the names of the same inputs at other moments, which the bounds must hold too.
        """
        self._others = [Domain(variables, names, ranges, listed) for names in others]
        self.calls = 1 + len(others)
        self.variables, self.inputs = variables, tuple(inputs)
        self._listed = {name: np.unique(values) for name, values in (listed or {}).items()}
        ranges = {n: (each[0], each[-1]) for n, each in self._listed.items()} | dict(ranges or {})
        # What moves an input is read from the formulas: trial values could miss it.
        sources = variables.ancestors(inputs, ranges)
        self.ranges = {n: ends for n, ends in ranges.items() if n in sources and ends[0] < ends[1]}
        self._random = [name for name in variables.random if name in sources]
        self._imprecise = [
            name
            for name, each in variables.imprecise.items()
            if name in sources
            and (np.ptp(each.span) > 0 or variables.ancestors([name], ranges) & self.ranges.keys())
        ]
        self.coordinates = [*self._random, *self._imprecise, *self.ranges]
        coordinates = set(self.coordinates)
        self.dimension = len(coordinates)
        # The inputs that any coordinate can move.
        self.moving = {name for name in inputs if variables.ancestors([name], ranges) & coordinates}

    def at(self, coordinates: Array, reach: float = REACH, even: bool = False) -> Array:
        """The inputs at rows of coordinates; `even` spreads bounded variables over their range."""
        if not self.ranges:
            return self._inputs(self.variables, coordinates, reach, even)
        rows = []
        for row in coordinates:
            tail = zip(self.ranges, row[-len(self.ranges) :], strict=True)
            case = self.variables.fixing({name: self._constant(name, t) for name, t in tail})
            rows.append(self._inputs(case, row[None], reach, even)[0])
        return np.array(rows)

    def _constant(self, name: str, t: float) -> float:
        if (values := self._listed.get(name)) is not None:
            return float(values[int(np.clip((t + 1) / 2 * len(values), 0, len(values) - 1))])
        return float(np.interp(t, (-1, 1), self.ranges[name]))

    def _inputs(
        self, variables: Variables, coordinates: Array, reach: float, even: bool = False
    ) -> Array:
        names = list(variables.random)
        u, columns = np.zeros((len(coordinates), len(names))), {n: j for j, n in enumerate(names)}
        for name, t in zip(self._random, coordinates.T, strict=False):
            spread = _even(variables.marginals[name], t, reach) if even else reach * t
            u[:, columns[name]] = spread
        # In a corner of their cube, a vector's coordinates would add up to absurd values.
        for own in self._vectors:
            radii = np.linalg.norm(u[:, own], axis=1, keepdims=True)
            most = max(np.sqrt(len(own)) + 0.7 * reach, 1.3 * reach)
            u[:, own] *= most / np.maximum(radii, most)
        scores = variables.scores(np.clip(u, -8, 8))
        values: dict[str, Numeric] = dict(variables.nominal)
        values.update({name: variables.marginals[name].at(scores[name]) for name in names})
        for name, t in zip(self._imprecise, coordinates.T[len(self._random) :], strict=False):
            values[name] = np.interp(t, (-1, 1), variables.imprecise[name].span)
        values = variables.complete(values, scores)
        return np.column_stack([np.broadcast_to(values[name], len(u)) for name in self.inputs])

    @cached_property
    def _vectors(self) -> list[Array]:
        names = np.array([vector_of(name) for name in self.variables.random])
        return [np.flatnonzero(names == name) for name in self.variables.vectors if name in names]

    def _draw(self, reach: float) -> Array:
        """Inputs at random; the scores have a deviation of `reach` / `REACH`."""
        rows = uniforms(256 if self.ranges else 4096, self.dimension, np.random.default_rng(0))
        random = np.arange(self.dimension) < len(self._random)
        return self.at(np.where(random, ndtri(rows) / REACH, 2 * rows - 1), reach)

    @cached_property
    def projection(self) -> Projection | None:
        """Of the varying inputs, if they hold a long vector."""
        names = np.array(self.inputs)[self.varying].tolist()
        return find_projection(names, self.ends, lambda: self._draw(REACH)[:, self.varying])

    @cached_property
    def discrete(self) -> Array:
        """Which inputs take separate values only."""
        return np.array([self.variables.is_discrete(name) for name in self.inputs], dtype=bool)

    def snapped(self, points: Array) -> Array:
        """With each discrete input at the nearest value that it takes."""
        points = points.copy()
        for j in np.flatnonzero(self.discrete):
            levels = np.unique(self._wide[:, j])
            points[:, j] = levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, points[:, j])]
        return points

    @cached_property
    def _wide(self) -> Array:
        return np.vstack([self._draw(REACH), self._draw(3 * REACH)])

    @cached_property
    def bounds(self) -> Array:
        """Two rows: about the least and the greatest value of each input."""
        usual = self._extent(REACH)
        idle = (usual[0] == usual[1]) & np.isin(self.inputs, list(self.moving))
        return np.where(idle, self._farthest, usual) if idle.any() else usual

    @cached_property
    def _farthest(self) -> Array:
        return self._extent(8)

    def concerns(self, points: Array) -> Array:
        """False for points far beyond every likely value, as those in other units are."""
        (lower, upper), margin = self._farthest, 3 * np.ptp(self.bounds, axis=0)
        least = np.where(lower > 0, np.maximum(lower - margin, lower / 10), lower - margin)
        return np.asarray(
            np.all(((points >= least) & (points <= upper + margin)) | ~self.varying, axis=1)
        )

    def _extent(self, reach: float) -> Array:
        ends = np.outer([-1.0, 1.0], np.ones(self.dimension))
        if self.dimension:
            inner = 2 * uniforms(32, self.dimension, np.random.default_rng(0)) - 1
            ends = np.vstack([ends, inner, np.sign(inner)])
        others = (each._extent(reach) for each in self._others)
        points = np.vstack([self.at(ends, reach), *self._at_listed(reach), *others])
        return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])

    def _at_listed(self, reach: float) -> Iterator[Array]:
        """The inputs in each case of a sweep, whose extremes may lie in any of them."""
        listed = {name: values for name, values in self._listed.items() if name in self.ranges}
        if listed and self.moving - self.ranges.keys():
            spots = np.outer([-0.5, 0.5], np.ones(self.dimension))
            for values in product(*listed.values()):
                case = self.variables.fixing(dict(zip(listed, values, strict=True)))
                yield self._inputs(case, spots, reach)

    @property
    def movable(self) -> Array:
        """`bounds`, but without width for the inputs that must not be nudged."""
        held = self.discrete | [name in self._listed for name in self.inputs]
        return np.where(held, self.bounds[0], self.bounds)

    @property
    def varying(self) -> Array:
        """Which inputs are not constant."""
        return np.asarray(self.bounds[0] < self.bounds[1])

    @property
    def ends(self) -> Array:
        """`bounds`, of the varying inputs alone."""
        return self.bounds[:, self.varying]

    def scaled(self, points: Array, reach: float = REACH) -> Array:
        """The varying inputs, each from -1 to 1 over its range; a random one by its score."""
        variables, columns = self.variables, []
        for j in np.flatnonzero(self.varying):
            name, (lower, upper) = self.inputs[j], self.bounds[:, j]
            column = (2 * points[:, j] - lower - upper) / (upper - lower)
            if name in variables.random and name not in variables.dependent and not self.ranges:
                with np.errstate(all="ignore"):
                    column = np.clip(variables.marginals[name].score(points[:, j]), -9, 9) / reach
            elif variables.sources([name]) & set(variables.random):
                column = column * REACH / reach
            columns.append(column)
        return np.array(columns).reshape(len(columns), len(points)).T


def _even(marginal: Marginal, t: Array, reach: float) -> Array:
    """Scores. Evenly spaced ones would crowd a bounded variable at its ends."""
    lower, inner_lower, inner_upper, upper = marginal.at(np.array([-reach, -1, 1, reach]))
    if upper - lower > 0.72 * reach * (inner_upper - inner_lower):
        return reach * t
    return np.asarray(marginal.score(np.interp(t, (-1, 1), (lower, upper))))
