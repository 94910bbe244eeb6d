"""The border between two kinds of run, such as those that converge and those that do not.

A run gives only the sign of a smooth latent function: a Gaussian process with a probit likelihood,
fitted by expectation propagation (Rasmussen and Williams 2006, section 3.6).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr

from surrel.arrays import Array
from surrel.surrogates.kriging import Kernel, Kriging, cholesky
from surrel.surrogates.output import Band
from surrel.surrogates.transforms import Scaling

# The variances of the curved part that are tried, beside a plane's 1, and the blur of the sign.
_CURVATURES, _BLUR = (3e-4, 4e-3, 5e-2, 1.0), 1e-3
# Signs rule a curve out only slowly, so the most curved fit within this log evidence is taken.
_AS_LIKELY = 0.7
_SWEEPS, _DAMPING = 60, 0.6


@dataclass(frozen=True)
class Border:
    scaling: Scaling
    kriging: Kriging
    score: float
    """The log probability of the runs' signs."""
    unit: float
    """About the latent function's greatest size."""

    def mean(self, x: Array) -> Array:
        """The latent function, from about -1 to 1. It is positive on the side of the true runs."""
        return self.kriging.mean(self.scaling(x)) / self.unit

    def band(self, x: Array) -> Band:
        mean, variance = self.kriging.predict(self.scaling(x))
        mean, half = mean / self.unit, 2 * np.sqrt(variance) / self.unit
        return Band(mean, mean - half, mean + half)

    def correlation(self, x: Array) -> Array:
        return self.kriging.correlation(self.scaling(x))


class _Sites(NamedTuple):
    """The normal factors that stand for the signs, and the log evidence."""

    precisions: Array
    shifts: Array
    score: float = 0.0


def fit_border(x: Array, side: Array, bounds: Array) -> Border:
    """Between the rows of x where `side` is true and the rest; `bounds` are the inputs' ranges."""
    signs, count, fits = np.where(side, 1.0, -1.0), x.shape[1], []
    for logs in (True, False) if np.any(bounds[0] > 0) else (False,):
        scaling, sites = Scaling(bounds, logs), _Sites(np.zeros(len(x)), np.zeros(len(x)))
        own: list[tuple[Scaling, Kernel, _Sites]] = []
        for variance in _CURVATURES:
            lengths = np.full(count, 0.7 * np.sqrt(count))
            kernel = Kernel(
                "matern52", lengths, variance, 2 / count, variance / count**2, offset=1.0
            )
            sites = _propagated(kernel(scaling(x), scaling(x)), signs, sites)
            own.append((scaling, kernel, sites))
            if sites.score < max(each[2].score for each in own) - _AS_LIKELY:
                break
        fits.append(own)
    scaling, kernel, sites = _chosen(max(fits, key=lambda own: max(e[2].score for e in own)))
    noise = 1 / np.maximum(sites.precisions, 1e-6)
    kriging = Kriging(kernel, scaling(x), sites.shifts * noise, noise)
    return Border(
        scaling, kriging, sites.score, float(np.abs(kriging.mean(kriging.x)).max()) + 1e-9
    )


def _chosen(fits: Sequence[tuple[Scaling, Kernel, _Sites]]) -> tuple[Scaling, Kernel, _Sites]:
    best = max(each[2].score for each in fits)
    return [each for each in fits if each[2].score >= best - _AS_LIKELY][-1]


def _propagated(prior: Array, signs: Array, start: _Sites) -> _Sites:
    """All sites are updated at once, with damping."""
    precisions, shifts = start.precisions, start.shifts
    for _ in range(_SWEEPS):
        roots = np.sqrt(precisions)
        factor = cholesky(np.eye(len(signs)) + roots[:, None] * prior * roots)
        white = solve_triangular(factor, roots[:, None] * prior, lower=True, check_finite=False)
        variance = np.maximum(prior.diagonal() - np.einsum("ij,ij->j", white, white), 1e-12)
        mean = prior @ shifts - white.T @ (white @ shifts)
        # Each run's latent value as the others foretell it.
        others = 1 / np.maximum(1 / variance - precisions, 1e-3)
        foretold, spread = others * (mean / variance - shifts), np.sqrt(others + _BLUR**2)
        z = np.clip(signs * foretold / spread, -30, 30)
        hazard = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        matched = others * np.maximum(1 - others * hazard * (z + hazard) / spread**2, 1e-6)
        centre = foretold + signs * others * hazard / spread
        if (
            np.max(np.abs(centre - mean) / np.sqrt(variance) + np.abs(np.log(matched / variance)))
            < 0.05
        ):
            break
        precisions = precisions + _DAMPING * (np.maximum(1 / matched - 1 / others, 0) - precisions)
        shifts = shifts + _DAMPING * (centre / matched - foretold / others - shifts)
    total = 1 + precisions * others
    squares = (precisions * foretold**2 - 2 * foretold * shifts - shifts**2 * others) / total
    score = np.sum(
        log_ndtr(z) + (np.log(total) + squares + shifts * mean) / 2 - np.log(factor.diagonal())
    )
    return _Sites(precisions, shifts, float(score))
