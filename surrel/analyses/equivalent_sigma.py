"""Nguyen and Le's normal equivalents of a symmetric triangle, and their design for its spread."""

from functools import cache

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, xlogy

from surrel.arrays import Array


@cache
def sigma(gamma: float) -> float:
    """The deviation, in half-widths, that minimises γ F + (1 - γ) G (their eqs. 9 to 14)."""

    def objective(sigma: float) -> float:
        def probability_gap(x: float) -> float:
            return float(((x - xlogy(x, -x) + 1) / 2 - ndtr(x / sigma) + ndtr(-1 / sigma)) ** 2)

        def possibility_gap(x: float) -> float:
            return float((2 * ndtr(x / sigma) - max(1 + x, 0)) ** 2)

        f = quad(probability_gap, -1, 0)[0] + ndtr(-1 / sigma)
        g = quad(possibility_gap, -1, 0)[0] + quad(possibility_gap, -10, -1)[0]
        return float(gamma * f + (1 - gamma) * g)

    # The paper works with three decimals, and its examples follow from those.
    return round(float(minimize_scalar(objective, bounds=(0.1, 1), method="bounded").x), 3)


def sigmas(coded: Array) -> Array:
    """The deviations at the levels -1, 0 and 1 of a face-centred design."""
    return np.interp(coded, [-1, 0, 1], [sigma(1.0), sigma(0.5), sigma(0.0)])
