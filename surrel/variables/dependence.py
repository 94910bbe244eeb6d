"""Pearson correlations between random variables, through the Nataf model."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.optimize import brentq

from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.variables.marginals import Marginal, hermite_rule

# Two names, and their coefficient as a number or a formula.
Correlation = tuple[str, str, float | str]
# Where a coefficient varies, that of the scores is interpolated between so many values.
_NODES = 129


def nataf_factor(
    marginals: Mapping[str, Marginal], pairs: Sequence[tuple[str, str, float]]
) -> Array:
    """The symmetric root of the scores' correlation matrix, so that no variable comes first."""
    names = list(marginals)
    matrix = np.eye(len(names))
    seen = set()
    for first, second, pearson in pairs:
        for name in (first, second):
            if name not in marginals:
                raise InputError(f"'{name}' is no random variable; {suggest(name, names)}")
            if marginals[name].by_median:
                raise InputError(
                    f"'{name}' is discrete or comes from tests, so it has no use for Pearson's "
                    "coefficient; use [[dependence]] instead"
                )
        if first == second or frozenset((first, second)) in seen:
            raise InputError(f"list '{first}' and '{second}' once, as two different variables")
        seen.add(frozenset((first, second)))
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = _score_correlation(marginals, first, second, pearson)
    roots, vectors = np.linalg.eigh(matrix)
    if roots[0] < 1e-10:
        raise InputError(
            "these correlations contradict each other (their matrix is not positive definite); "
            "weaken some"
        )
    return np.asarray((vectors * np.sqrt(roots)) @ vectors.T)


def nataf_curve(marginals: Mapping[str, Marginal], first: str, second: str) -> tuple[Array, Array]:
    """Rising Pearson coefficients of two variables, and the correlations of their scores."""
    rhos = -np.cos(np.linspace(0, np.pi, _NODES))
    return np.array(list(map(_pearson(marginals, first, second), rhos))), rhos


def _pearson(
    marginals: Mapping[str, Marginal], first: str, second: str
) -> Callable[[float], float]:
    """Gives Pearson's coefficient of two variables from the correlation of their scores."""
    nodes, weights = hermite_rule()
    (mean_a, std_a), (mean_b, std_b) = marginals[first].moments(), marginals[second].moments()
    weighted = weights * (marginals[first].at(nodes) - mean_a) / std_a

    def reached(rho: float) -> float:
        scores = np.clip(rho * nodes[:, None] + np.sqrt(1 - rho**2) * nodes, -8, 8)
        return float(weighted @ ((marginals[second].at(scores) - mean_b) / std_b) @ weights)

    return reached


def _score_correlation(
    marginals: Mapping[str, Marginal], first: str, second: str, pearson: float
) -> float:
    reached = _pearson(marginals, first, second)
    least, most = reached(-1), reached(1)
    if not least < pearson < most or abs(pearson) >= 1:
        raise InputError(
            f"the distributions of '{first}' and '{second}' allow a correlation strictly between "
            f"{least:.3f} and {most:.3f}, not {pearson:g}"
        )
    return float(brentq(lambda rho: reached(rho) - pearson, -1, 1, xtol=1e-12))
