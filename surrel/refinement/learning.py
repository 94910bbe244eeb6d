"""The runs that would shrink the surrogate's error most where it matters."""

import numpy as np

from surrel.arrays import Array
from surrel.estimators.proposal import quantile
from surrel.refinement.knowledge import Knowledge
from surrel.refinement.pool import Pool, resample

_CANDIDATES = 256


def most_informative(knowledge: Knowledge, points: Array, stakes: Array, count: int) -> Array:
    """Greedily, the points whose runs remove most error from all of them, weighted by `stakes`.

    Each pick is taken as already run when the next is chosen, which spreads a batch.
    """
    usable = np.isfinite(points).all(axis=1) & (stakes > 0)
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(-stakes[rows], kind="stable")[: max(_CANDIDATES, 2 * count)]]
    points, stakes = points[rows], stakes[rows]
    if not len(points):
        return points
    x = knowledge.varying(points)
    models = knowledge.surrogate.models.values()
    covariance = np.mean([model.correlation(x) for model in models], axis=0)
    picks: list[int] = []
    for _ in range(min(count, len(points))):
        variance = np.maximum(covariance.diagonal(), 0)
        left = np.maximum(variance - covariance**2 / (variance[:, None] + 1e-6), 0)
        gains = (np.sqrt(variance) - np.sqrt(left)) @ stakes
        gains[picks] = -1
        picks.append(int(gains.argmax()))
        column = covariance[picks[-1]]
        covariance = covariance - np.outer(column, column) / (variance[picks[-1]] + 1e-6)
    return points[picks]


def among(pool: Pool, stakes: Array, count: int) -> Array:
    """The most informative of the pool's samples, each with its stake in the answer."""
    if not stakes.any():
        return pool.inputs[:0]
    drawn = resample(stakes, max(_CANDIDATES, 2 * count), pool.generator)
    rows, repeats = np.unique(drawn, return_counts=True)
    return most_informative(pool.knowledge, pool.inputs[rows], repeats.astype(float), count)


def across_gap(pool: Pool, gap: Array, count: int) -> Array:
    """Bisect, by probability, the strip between where the solver works and where it fails."""
    rows = np.flatnonzero(gap)
    scores, weights = pool.runnable[0][rows], pool.weights[rows]
    shares = (np.arange(count) + 1) / (count + 1) * weights.sum()
    picks = [np.abs(scores - quantile(scores, weights, share)).argmin() for share in shares]
    return pool.inputs[rows[picks]]
