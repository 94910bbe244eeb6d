"""Which runs belong together, if an output is the least of several smooth functions."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from surrel.arrays import Array
from surrel.surrogates.kriging import Kriging
from surrel.surrogates.likelihood import Likelihood, Structure

_MOST_PIECES = 6
_STRUCTURE = Structure("matern52", False, "none")
# What one more piece must gain in log likelihood, for its hyperparameters.
_PRICE = 8.0


class Partition(NamedTuple):
    labels: Array
    # 1 for the least of the pieces, -1 for the greatest.
    sign: int
    # Comparable with `Fit.score`.
    score: float


def find_partition(x: Array, y: Array, to_beat: float) -> Partition | None:
    """Start from the best few planes, then move each run to the kriging that predicts it best."""
    least = x.shape[1] + 3
    errors = {sign: _planes(x, sign * y, 2)[1] for sign in (1, -1)}
    sign, best, idle = min(errors, key=errors.__getitem__), None, 0
    for count in range(2, min(_MOST_PIECES, len(x) // least) + 1):
        labels, score = _settled(x, sign * y, _planes(x, sign * y, count)[0], least)
        idle += 1
        if score > to_beat:
            best, to_beat, idle = Partition(labels, sign, score), score + 1, 0
        if idle > (1 if best else 2):
            break
    return best


def _planes(x: Array, y: Array, count: int) -> tuple[Array, float]:
    """The least of `count` planes, by alternating fits from several starts (Magnani and Boyd)."""
    generator, starts = np.random.default_rng(0), 24
    a = np.column_stack([x, np.ones(len(x))])
    centres = x[generator.integers(len(x), size=(starts, count))]
    labels = ((centres**2).sum(axis=2)[..., None] - 2 * centres @ x.T).argmin(axis=1)
    for _ in range(12):
        members = (labels[:, None] == np.arange(count)[:, None])[:, :, None] * a.T
        slopes = np.linalg.solve(members @ a + 1e-6 * np.eye(a.shape[1]), members @ y[:, None])
        values = slopes[..., 0] @ a.T
        values[members[:, :, -1].sum(axis=2) == 0] = np.inf
        labels = values.argmin(axis=1)
    errors = np.abs(values.min(axis=1) - y).sum(axis=1)
    return labels[errors.argmin()], float(errors.min())


def _settled(x: Array, y: Array, labels: Array, least: int) -> tuple[Array, float]:
    best, starts = (labels, -np.inf), dict[int, Array]()
    for _ in range(6):
        pieces = [int(k) for k in np.unique(labels) if np.count_nonzero(labels == k) >= least]
        if len(pieces) < 2:
            break
        score, densities, above = 0.0, [], []
        for k in pieces:
            own = labels == k
            fit = Likelihood(_STRUCTURE, x[own], y[own], y[own]).maximise(starts.get(k), effort=12)
            kriging, t, starts[k] = (
                Kriging(fit.kernel, x[own], fit.warp(y[own])),
                fit.warp(y),
                fit.parameters,
            )
            mean, variance = kriging.predict(x)
            variance += fit.kernel.nugget
            mean[own], variance[own] = kriging.leave_one_out
            gaps = (mean - t) / np.sqrt(variance)
            densities.append(-(gaps**2 + np.log(variance)) / 2 - np.log(fit.warp.std))
            # Where another piece gave the value, this one must lie above it.
            above.append(np.maximum(log_ndtr(gaps), -30))
            score += fit.score + above[-1][~own].sum() - _PRICE
        if np.isin(labels, pieces).all() and score + _PRICE > best[1]:
            best = labels, score + _PRICE
        moved = np.array(pieces)[(np.array(densities) - above).argmax(axis=0)]
        if np.array_equal(moved, labels):
            break
        labels = moved
    return np.unique(best[0], return_inverse=True)[1], best[1]
