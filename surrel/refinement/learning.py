"""The runs that would shrink the surrogate's error most where it matters."""

import numpy as np

from surrel.arrays import Array
from surrel.estimators.proposal import quantile
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.sample import WeightedSample, resample

_CANDIDATES = 256


def most_informative(fitted: FittedRuns, points: Array, stakes: Array, count: int) -> Array:
    """Greedily, the points whose runs remove most error from all of them, weighted by `stakes`.

    The running points, and each pick, are taken as known when the next is chosen.
    """
    usable = np.isfinite(points).all(axis=1) & (stakes > 0)
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(-stakes[rows], kind="stable")[: max(_CANDIDATES, 2 * count)]]
    points, stakes = points[rows], stakes[rows]
    if not len(points):
        return points
    count, picks = min(count, len(points)), list[int]()
    running = fitted.running[-_CANDIDATES:]
    points, stakes = np.vstack([running, points]), np.r_[np.zeros(len(running)), stakes]
    x = fitted.varying(points)
    models = fitted.surrogate.models.values()
    covariance = np.mean([model.correlation(x) for model in models], axis=0)
    for turn in range(len(running) + count):
        variance, pick = np.maximum(covariance.diagonal(), 0), turn
        if turn >= len(running):
            left = np.maximum(variance - covariance**2 / (variance[:, None] + 1e-6), 0)
            gains = (np.sqrt(variance) - np.sqrt(left)) @ stakes
            gains[picks] = -1
            pick = int(gains.argmax())
        picks.append(pick)
        column = covariance[pick]
        covariance = covariance - np.outer(column, column) / (variance[pick] + 1e-6)
    return points[picks[len(running) :]]


def among(sample: WeightedSample, stakes: Array, count: int) -> Array:
    """The most informative of the samples, each with its stake in the answer."""
    if not stakes.any():
        return sample.inputs[:0]
    drawn = resample(stakes, max(_CANDIDATES, 2 * count), sample.generator)
    rows, repeats = np.unique(drawn, return_counts=True)
    return most_informative(sample.fitted, sample.inputs[rows], repeats.astype(float), count)


def across_gap(sample: WeightedSample, gap: Array, count: int) -> Array:
    """Bisect, by probability, the strip between where the solver works and where it fails."""
    rows = np.flatnonzero(gap)
    scores, weights = sample.runnable[0][rows], sample.weights[rows]
    shares = (np.arange(count) + 1) / (count + 1) * weights.sum()
    picks = [np.abs(scores - quantile(scores, weights, share)).argmin() for share in shares]
    return sample.inputs[rows[picks]]
