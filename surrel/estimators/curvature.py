"""Second-order corrections to a design point's probability."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space
from scipy.special import log_ndtr, ndtr

from surrel.arrays import Array
from surrel.estimators.design_point import DesignPoint, SearchError, evaluate
from surrel.estimators.event import Event


def curvatures(event: Event, point: DesignPoint) -> Array:
    """Principal curvatures of the boundary; positive where it bends away from the origin's side."""
    tangents = null_space(point.direction[None]).T
    count = len(tangents)
    if not count:
        return np.empty(0)
    # Second differences need a longer step than first ones to rise above a solver's rounding.
    step = 0.2 if event.expensive else 0.05
    pairs = list(combinations(range(count), 2))
    offsets = step * np.array([*tangents, *(tangents[i] + tangents[j] for i, j in pairs)])
    values = evaluate(event, point.u + np.vstack([offsets, -offsets]))
    if not np.all(np.abs(values) < 1e299):
        raise SearchError("g is undefined, or the solver failed, beside the design point")
    bends = (values.reshape(2, -1).sum(axis=0) - 2 * point.value) / step**2
    hessian = np.diag(bends[:count])
    for (i, j), bend in zip(pairs, bends[count:], strict=True):
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return np.asarray(np.linalg.eigvalsh(hessian) / np.linalg.norm(point.gradient))


def second_order(beta: float, kappa: Array) -> dict[str, float]:
    """Breitung's, Hohenbichler's and Tvedt's probabilities, as far as the curvatures allow."""
    if beta < 0:
        return {name: 1 - safe for name, safe in second_order(-beta, -kappa).items()}
    tail, density = float(ndtr(-beta)), np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi)
    hazard = np.exp(-(beta**2) / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi)

    def factor(weight: complex) -> float:
        terms = 1 + weight * kappa.astype(complex)
        return float(np.prod(terms**-0.5).real) if np.all(terms.real > 0.02) else np.nan

    first, gap = factor(beta), beta * tail - density
    found = {
        "breitung": tail * first,
        "hohenbichler": tail * factor(hazard),
        "tvedt": tail * first
        + gap * (first - factor(beta + 1))
        + (beta + 1) * gap * (first - factor(beta + 1j)),
    }
    valid = {name: float(pf) for name, pf in found.items() if 0 <= pf <= 1}
    if not valid:
        raise SearchError("the boundary bends toward the origin too sharply for a paraboloid")
    return valid
