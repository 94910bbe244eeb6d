"""Long vectors of inputs, such as a field, seen through their leading principal components."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surrel.arrays import Array
from surrel.expressions.vectors import vector_of
from surrel.surrogates.output import Band, OutputModel

# A shorter vector is taken as it is.
_LEAST_SIZE = 8
# The share of a vector's variance that is kept, in at most so many components.
_KEPT, _MOST_COMPONENTS = 0.99999, 100
# A vector as a whole weighs as much as this many single inputs.
_WEIGHT, _REACH = 3.0, 3.5


@dataclass(frozen=True)
class Projection:
    logs: Array
    """The inputs that are taken by their logarithms."""
    centre: Array
    matrix: Array
    bounds: Array
    """Of the features."""

    def __call__(self, x: Array) -> Array:
        if self.logs.any():
            x = np.where(self.logs, np.log(np.maximum(x, 1e-300)), x)
        return np.asarray((x - self.centre) @ self.matrix)


def find_projection(
    names: Sequence[str], bounds: Array, draw: Callable[[], Array]
) -> Projection | None:
    """None without a long vector among the inputs. `draw` gives a random sample of them."""
    vectors = np.array([vector_of(name) for name in names])
    long = [
        n
        for n, count in zip(*np.unique(vectors, return_counts=True), strict=True)
        if count >= _LEAST_SIZE
    ]
    if not long:
        return None
    x, single = draw(), ~np.isin(vectors, long)
    logs, centre = np.zeros(len(names), dtype=bool), np.zeros(len(names))
    parts, ranges = [np.eye(len(names))[:, single]], [bounds[:, single]]
    for own in (vectors == name for name in long):
        values = x[:, own]
        if values.min() > 0 and _skew(np.log(values)) < _skew(values):
            logs[own], values = True, np.log(values)
        centre[own] = values.mean(axis=0)
        variances, modes = np.linalg.eigh(np.cov(values.T))
        count = np.searchsorted(np.cumsum(variances[::-1]), _KEPT * variances.sum()) + 1
        parts.append(np.zeros((len(names), min(count, _MOST_COMPONENTS, len(variances)))))
        parts[-1][own] = modes[:, ::-1][:, : parts[-1].shape[1]]
        size = _REACH * np.sqrt(max(variances[-1], variances.sum() / _WEIGHT))
        ranges.append(np.outer([-size, size], np.ones(parts[-1].shape[1])))
    return Projection(logs, centre, np.hstack(parts), np.hstack(ranges))


def _skew(values: Array) -> float:
    return abs(
        float(np.mean(((values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)) ** 3))
    )


@dataclass(frozen=True)
class Projected(OutputModel):
    projection: Projection
    model: OutputModel

    def __post_init__(self) -> None:
        for name in ("needs_audit", "leaps", "has_border", "cause"):
            object.__setattr__(self, name, getattr(self.model, name))

    @property
    def size(self) -> int:
        return self.model.size + len(self.projection.matrix.T)

    @property
    def scatter(self) -> float:
        return self.model.scatter

    def mean(self, x: Array) -> Array:
        return self.model.mean(self.projection(x))

    def smooth(self, x: Array) -> Array:
        return self.model.smooth(self.projection(x))

    def bands(self, x: Array) -> Callable[[float], Band]:
        return self.model.bands(self.projection(x))

    def correlation(self, x: Array) -> Array:
        return self.model.correlation(self.projection(x))

    def leave_one_out(self) -> Array:
        return self.model.leave_one_out()
