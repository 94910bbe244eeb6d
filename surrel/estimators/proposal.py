"""A Gaussian mixture that moves toward every failure region, for importance sampling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri
from scipy.stats import qmc

from surrel.arrays import Array
from surrel.estimators.turning import turn

MarginFunction = Callable[[Array], Array]
# The search for a first failure gives up below this probability.
NEGLIGIBLE = 1e-20
_MAX_ROUNDS = 24
_MAX_CENTRES = 16
_MOST_CELLS = 2**21
# Beyond this many dimensions, most coordinates of a centre are only noise.
MANY = 40
# Beyond this many coordinates, Sobol points spread no better than random ones.
_EVEN = 64
# A term this far below the greatest adds nothing, and would only underflow, which is slow.
_LEAST_LOG = -60
# A component is narrowed in at most so many directions, and only if it has so many points for each
# coordinate.
_MOST_THIN, _ENOUGH_EACH = 6, 8
# It stays this many times as wide as the points, and is left alone if that is above the second.
_SAFER, _THIN = 1.3, 0.6


def bounded_size(size: int, dimension: int) -> int:
    """`size`, or fewer samples if so many would take too much memory."""
    return min(size, max(_MOST_CELLS // max(dimension, 1), 256))


@lru_cache(maxsize=8)
def _net(dimension: int, size: int) -> Array:
    points = qmc.Sobol(dimension, bits=30, seed=0).random_base2(max(size - 1, 1).bit_length())
    return np.asfortranarray(points[:size] * 2**30, dtype=np.uint32)


def uniforms(size: int, dimension: int, generator: np.random.Generator) -> Array:
    """Sobol points under a random digital shift: evenly spread, and each one uniform."""
    shift = generator.integers(2**30, size=dimension, dtype=np.uint32)
    return ((_net(dimension, size) ^ shift) + 0.5) / 2**30


@dataclass(frozen=True)
class Proposal:
    centres: Array
    scales: Array
    shares: Array
    stiff: Array | None = field(default=None, kw_only=True)
    """Shape (components, k, dimension): orthogonal vectors a along which a unit normal is narrowed.

    Its precision matrix is then I + Σ a aᵀ.
    """

    @classmethod
    def around(cls, centres: Array, shares: Array, radial: float) -> "Proposal":
        """Unit normals at `centres`, beside wide ones at the origin that bound the weights."""
        origins = np.zeros((4, centres.shape[1]))
        guard = np.array([0.03, 0.07, 0.07, 0.03]) if len(centres) else np.array([4, 0, 3, 1]) / 8
        return cls(
            np.vstack([centres, origins]),
            np.concatenate([np.ones(len(centres)), [1.0, radial, 2.0, 3.2]]),
            np.concatenate([shares * (1 - guard.sum()), guard]),
        )

    @classmethod
    def mixed(cls, parts: Sequence[Self], shares: Sequence[float] | None = None) -> Self:
        """The mixture of several; by default each has an equal share."""
        first, shares = parts[0], shares or [1 / len(parts)] * len(parts)
        if any(each.stiff is not None for each in parts):
            parts = [e.narrowed(e.centres[:0]) if e.stiff is None else e for e in parts]
        names = [f.name for f in fields(first) if isinstance(getattr(parts[0], f.name), np.ndarray)]
        arrays = {name: np.concatenate([getattr(each, name) for each in parts]) for name in names}
        arrays["shares"] = np.concatenate(
            [s * e.shares for e, s in zip(parts, shares, strict=True)]
        )
        return replace(first, **arrays)

    def centre(self, row: int) -> Array:
        """That of one component, as a point of the event."""
        return np.asarray(self.centres[row])

    def moved(self, rows: Sequence[int], points: Array) -> Self:
        """Only these components, as unit normals with equal shares at these points of the event."""
        count = len(rows)
        return replace(
            self, centres=points, scales=np.ones(count), shares=np.ones(count) / count, stiff=None
        )

    def narrowed(self, u: Array, columns: Sequence[int] | None = None) -> Self:
        """With each unit normal as thin as the points u around it are, in these columns.

        A precise reading leaves a thin layer of outcomes, which a unit normal would mostly miss.
        """
        stiff = np.zeros((len(self.shares), _MOST_THIN, self.centres.shape[1]))
        own = np.flatnonzero(self.centres.any(axis=1) & (len(u) > 0))
        columns = list(range(u.shape[1]) if columns is None else columns)
        if len(own) and columns and len(u) > (enough := _ENOUGH_EACH * (len(columns) + 2)):
            nearest = own[cdist(u, self.centres[own]).argmin(axis=1)]
            offsets = (u - self.centres[nearest])[:, columns]
            for row in own:
                # A component with too few points takes the shape of all together.
                near = offsets[nearest == row] if np.sum(nearest == row) > enough else offsets
                variances, vectors = np.linalg.eigh(near.T @ near / len(near))
                widths = np.sqrt(variances[:_MOST_THIN].clip(1e-12)) * _SAFER
                sizes = np.sqrt(np.where(widths < _THIN, widths**-2 - 1, 0))
                stiff[row][: len(sizes), columns] = sizes[:, None] * vectors.T[: len(sizes)]
        return replace(self, stiff=stiff)

    def _stiffening(self, u: Array) -> Array | float:
        """Shape (components, points): what `stiff` adds to the log of each one's density."""
        if self.stiff is None:
            return 0.0
        rows, which = np.nonzero(self.stiff.any(axis=2))
        vectors, owners = self.stiff[rows, which], rows == np.arange(len(self.stiff))[:, None]
        along = vectors @ u - (vectors * self.centres[rows]).sum(axis=1, keepdims=True)
        sizes = np.log1p((vectors**2).sum(axis=1, keepdims=True))
        return np.asarray(owners / 2 @ (sizes - along * along))

    def _points(self, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Rows of the coordinates, of their sum of squares and of ones; then each component."""
        dimension = self.centres.shape[1]
        points = uniforms(size, min(dimension, _EVEN) + 1, generator).T
        terms = np.empty((dimension + 2, size))
        u, part = terms[:-2], np.searchsorted(np.cumsum(self.shares)[:-1], points[0])
        ndtri(points[1:], out=u[:_EVEN])
        generator.standard_normal(out=u[_EVEN:])
        if dimension > _EVEN:
            turn(u, self.centres[np.argmax(self.shares * self.centres.any(axis=1))])
        u *= self.scales[part]
        for row, vectors in enumerate(() if self.stiff is None else self.stiff):
            if not len(vectors := vectors[vectors.any(axis=1)]):
                continue
            squares, own = (vectors**2).sum(axis=1, keepdims=True), part == row
            shrink = (1 - (1 + squares) ** -0.5) / squares
            u[:, own] -= vectors.T @ (shrink * (vectors @ u[:, own]))
        u += self.centres.T.take(part, axis=1)
        terms[-2], terms[-1] = np.einsum("ij,ij->j", u, u), 1
        return terms, part

    def slopes(self, columns: Array | slice = slice(None)) -> Array:
        """The log of each component's density over the standard one, in these coordinates.

        That is linear in u, |u|² and 1, and a row holds those factors.
        """
        precisions, centres = self.scales**-2.0, self.centres[:, columns]
        offsets = (centres**2).sum(axis=1) * precisions / 2 + centres.shape[1] * np.log(self.scales)
        return np.column_stack([centres * precisions[:, None], (1 - precisions) / 2, -offsets])

    def draw_points(self, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """As `draw`, with a second axis over the points at which each outcome might be worst."""
        u, weights = self.draw(size, generator)
        return u[:, None], weights

    def draw(self, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Points, and weights whose sum over a region estimates its probability."""
        terms, slopes = self._points(size, generator)[0], self.slopes()
        # Single precision gives a weight to five digits, in a fraction of the time.
        ratios = (slopes @ terms + self._stiffening(terms[:-2])).astype(np.float32)
        ratios -= (top := ratios.max(axis=0))
        np.exp(np.maximum(ratios, _LEAST_LOG, out=ratios), out=ratios)
        mixture = self.shares.astype(np.float32) @ ratios
        return terms[:-2].T, np.exp(-np.minimum(top, 700).astype(float)) / mixture / size


class Space:
    """Where outcomes are drawn. Here, an outcome is one point of standard normal space.

    In a subclass an outcome may be more, such as a whole life. It is then given by its worst point.
    """

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    def sized(self, size: int) -> int:
        """How many outcomes to draw, where `size` single points would be drawn."""
        return bounded_size(size, self.dimension)

    def first(self) -> Proposal:
        """A proposal that looks in every direction."""
        return Proposal.around(np.empty((0, self.dimension)), np.empty(0), 1.0)

    def fitted(
        self, u: Array, weights: Array, generator: np.random.Generator, most: int = _MAX_CENTRES
    ) -> Proposal:
        """A proposal that covers these weighted outcomes, with at `most` so many centres."""
        return clustered(u, weights, generator, most)[0]

    def narrowed(self, proposal: Proposal, u: Array) -> Proposal:
        """The proposal, as thin as these outcomes are."""
        return proposal.narrowed(u)

    def refitted(self, u: Array, weights: Array, generator: np.random.Generator) -> Proposal:
        """As `fitted`, but more closely, which takes many more outcomes."""
        wide = self.fitted(u, weights, generator, _MAX_CENTRES // 2)
        # The part that is not narrowed bounds the weights.
        thin = self.narrowed(wide, u)
        return wide.mixed([thin, wide], [0.8, 0.2]) if np.any(thin.stiff) else wide


@dataclass(frozen=True)
class Search:
    proposal: Proposal
    samples: int
    # The least probability of a margin below some positive level; it bounds pf.
    bound: float


def search(
    margin: MarginFunction,
    space: Space | int,
    size: int,
    generator: np.random.Generator,
    target: float = 0.0,
) -> Search:
    """Lower a threshold on the margin step by step, refitting the mixture to what lies below.

    The threshold stops at zero or, if `target` is given, where that probability lies below it.
    A number as `space` is the dimension of a plain one.
    """
    space = space if isinstance(space, Space) else Space(space)
    proposal, size = space.first(), space.sized(size)
    dimension = proposal.centres.shape[1]
    bound, arrivals, stalls, level, samples = 1.0, 0, 0, np.inf, 0
    while samples < _MAX_ROUNDS * size and arrivals < 2 and stalls < 4 and bound > NEGLIGIBLE:
        u, weights = proposal.draw(size, generator)
        values = margin(u)
        samples += size
        goal = quantile(values, weights, target) if target else 0.0
        # Each step keeps a set share of the probability, so that no region is left behind.
        step = quantile(values, weights, 0.04 * bound)
        below = values < goal
        if step < goal or _enough(weights[below], dimension):
            arrivals += 1
            below |= values <= step
        else:
            stalls += step >= level
            # On a plateau, only the failures themselves show the way.
            flat = np.count_nonzero(values == step) > size / 4 and np.any(values < step)
            below = values < step if flat else values <= step
        level = step
        bound = max(float(weights[below].sum()), 1e-300)
        proposal = space.fitted(u[below], weights[below], generator)
    return Search(proposal, samples, bound)


def quantile(values: Array, weights: Array, probability: float) -> float:
    order = np.argsort(values)
    index = int(np.searchsorted(np.cumsum(weights[order]), probability))
    return float(values[order[min(index, len(values) - 1)]])


def _effective(weights: Array) -> float:
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled**2).sum())


def _enough(weights: Array, dimension: int) -> bool:
    return len(weights) > 0 and _effective(weights) >= 20 + 3 * dimension


def clustered(
    u: Array, weights: Array, generator: np.random.Generator, most: int
) -> tuple[Proposal, Array]:
    """Weighted k-means, with as many centres as the sample can place well.

    Gives the proposal, and a row for each centre with the share of each sample in it.
    """
    dimension = u.shape[1]
    weights = weights / weights.sum()
    effective = _effective(weights)
    count = int(np.clip(effective / (1.5 * dimension), 2, most))
    centres = _seeds(u, weights, count, generator)
    for _ in range(5):
        nearest = ((centres**2).sum(axis=1) - 2 * u @ centres.T).argmin(axis=1)
        members = (nearest == np.arange(len(centres))[:, None]) * weights
        members = members[members.sum(axis=1) > 0]
        masses = members.sum(axis=1)
        centres = members @ u / masses[:, None]
    # In many dimensions a centre is mostly noise; shrink it toward the common mean.
    members /= masses[:, None]
    offsets = centres - weights @ u
    noise = max(dimension - 2, 0) * (members**2).sum(axis=1)
    centres -= offsets * np.minimum(noise / ((offsets**2).sum(axis=1) + 1e-12), 0.8)[:, None]
    if dimension > MANY:
        common = weights @ u
        centres -= common * np.minimum(2 / (effective * common**2 + 1e-12), 1) ** 2
    radial = float(np.sqrt(max(weights @ (u**2).mean(axis=1), 1.0)))
    return Proposal.around(centres, np.sqrt(masses) / np.sqrt(masses).sum(), radial), members


def _seeds(u: Array, weights: Array, count: int, generator: np.random.Generator) -> Array:
    """k-means++ starts; the flattened weights let a small, distant region get a centre."""
    gaps, roots, squares = np.full(len(u), 1e3), np.sqrt(weights), np.einsum("ij,ij->i", u, u)
    chosen = []
    for draw in generator.random(count):
        odds = np.cumsum(roots * gaps**2)
        chosen.append(min(int(np.searchsorted(odds, draw * odds[-1])), len(u) - 1))
        gaps = np.minimum(gaps, squares - 2 * (u @ u[chosen[-1]]) + squares[chosen[-1]])
    return u[chosen]
