"""The runs that would shrink the surrogate's error most where it matters."""

import numpy as np

from surrel.arrays import Array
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
    covariance = np.mean(
        [model.correlation(x) for model in fitted.surrogate.models.values()], axis=0
    )
    if fitted.region:
        # Each point's error is that of the border, as far as the border is in doubt there.
        near = np.abs(fitted.runnable(x)) < 1
        covariance = np.where(
            np.outer(near, near), fitted.region.correlation(x), covariance * np.outer(~near, ~near)
        )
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
    """Runs on the border between where the solver works and where it fails."""
    return among(
        sample, sample.weights * gap * np.exp(-8 * sample.runnable.clip(-2, 2) ** 2), count
    )
