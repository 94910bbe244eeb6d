"""A Gaussian mixture that moves toward every failure region, for importance sampling."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from surrel.arrays import Array
from surrel.estimators.event import MarginFunction
from surrel.estimators.turning import turn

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

    def draw(self, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Points, and weights whose sum over a region estimates its probability."""
        dimension = self.centres.shape[1]
        points = uniforms(size, min(dimension, _EVEN) + 1, generator).T
        terms = np.empty((dimension + 2, size))
        u, part = terms[:-2], np.searchsorted(np.cumsum(self.shares)[:-1], points[0])
        ndtri(points[1:], out=u[:_EVEN])
        generator.standard_normal(out=u[_EVEN:])
        if dimension > _EVEN:
            turn(u, self.centres[np.argmax(self.shares * self.centres.any(axis=1))])
        u *= self.scales[part]
        u += self.centres.T.take(part, axis=1)
        terms[-2], terms[-1] = np.einsum("ij,ij->j", u, u), 1
        # The log of each component's density over the standard one is linear in u and |u|².
        precisions = self.scales**-2.0
        offsets = (self.centres**2).sum(axis=1) * precisions / 2 + dimension * np.log(self.scales)
        slopes = np.column_stack(
            [self.centres * precisions[:, None], (1 - precisions) / 2, -offsets]
        )
        # Single precision gives a weight to five digits, in a fraction of the time.
        ratios = (slopes @ terms).astype(np.float32)
        ratios -= (top := ratios.max(axis=0))
        np.exp(np.maximum(ratios, _LEAST_LOG, out=ratios), out=ratios)
        mixture = self.shares.astype(np.float32) @ ratios
        return u.T, np.exp(-np.minimum(top, 700).astype(float)) / mixture / size


@dataclass(frozen=True)
class Search:
    proposal: Proposal
    samples: int
    # The least probability of a margin below some positive level; it bounds pf.
    bound: float


def search(
    margin: MarginFunction,
    dimension: int,
    size: int,
    generator: np.random.Generator,
    target: float = 0.0,
) -> Search:
    """Lower a threshold on the margin step by step, refitting the mixture to what lies below.

    The threshold stops at zero or, if `target` is given, where that probability lies below it.
    """
    proposal = Proposal.around(np.empty((0, dimension)), np.empty(0), 1.0)
    size = bounded_size(size, dimension)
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
        proposal = _fitted(u[below], weights[below], generator)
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


def _fitted(u: Array, weights: Array, generator: np.random.Generator) -> Proposal:
    """Weighted k-means, with as many centres as the sample can place well."""
    dimension = u.shape[1]
    weights = weights / weights.sum()
    effective = _effective(weights)
    count = int(np.clip(effective / (1.5 * dimension), 2, _MAX_CENTRES))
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
    return Proposal.around(centres, np.sqrt(masses) / np.sqrt(masses).sum(), radial)


def _seeds(u: Array, weights: Array, count: int, generator: np.random.Generator) -> Array:
    """k-means++ starts; the flattened weights let a small, distant region get a centre."""
    gaps, roots, squares = np.full(len(u), 1e3), np.sqrt(weights), np.einsum("ij,ij->i", u, u)
    chosen = []
    for draw in generator.random(count):
        odds = np.cumsum(roots * gaps**2)
        chosen.append(min(int(np.searchsorted(odds, draw * odds[-1])), len(u) - 1))
        gaps = np.minimum(gaps, squares - 2 * (u @ u[chosen[-1]]) + squares[chosen[-1]])
    return u[chosen]


def quick_probability(
    margin: MarginFunction, dimension: int, seed: int, size: int = 2048,
    guide: MarginFunction | None = None,
) -> float:  # fmt: skip
    """P(margin < 0) to a few per cent, with no error estimate. A `guide` places the samples."""
    if not dimension:
        return float(margin(np.empty((1, 0)))[0] < 0)
    generator = np.random.default_rng(seed)
    proposal = search(guide or margin, dimension, size, generator).proposal
    u, weights = proposal.draw(bounded_size(8 * size, dimension), generator)
    return min(float(weights[margin(u) < 0].sum()), 1.0)
