"""Sparse polynomial chaos, by least angle regression (Blatman and Sudret 2011)."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import factorial

from surrel.arrays import Array
from surrel.surrogates.domain import REACH, Domain
from surrel.surrogates.transforms import Scaling

# The q-norm of the degrees that bounds a term; below 1, it favours terms of few inputs.
_NORM = 0.75
_MOST_DEGREE, _MOST_CANDIDATES = 14, 2000
# The pairs of input and degree whose polynomials are multiplied.
Term = tuple[tuple[int, int], ...]


def _unbounded(domain: Domain) -> Array:
    """The varying inputs that are taken by their normal scores."""
    names, laws = np.array(domain.inputs)[domain.varying], domain.variables.marginals
    ends = [
        laws[name].at(np.array([-8, -4, 4, 8])) if name in laws else np.zeros(4) for name in names
    ]
    return np.array([d - a > 1.1 * (c - b) for a, b, c, d in ends])


def coordinates(domain: Domain, x: Array) -> Array:
    """Normal scores of the unbounded inputs, and the others from -1 to 1."""
    points = np.tile(domain.bounds[0], (len(x), 1))
    points[:, domain.varying] = x
    return np.where(_unbounded(domain), REACH * domain.scaled(points), Scaling(domain.ends)(x))


def train(x: Array, y: Array, _: Array | None, domain: Domain) -> Callable[[Array], Array]:
    """The expansion, in Hermite and Legendre polynomials, with the least leave-one-out error."""
    hermite, fits = _unbounded(domain), list[tuple[float, list[Term], Array]]()
    for degree in range(1, _MOST_DEGREE + 1):
        terms = list(_terms(x.shape[1], degree**_NORM + 1e-9))
        errors = [fit[0] for fit in fits]
        stalled = len(errors) - np.argmin(errors) > 3 or min(errors) < 1e-14 if errors else False
        if stalled or (fits and len(terms) > _MOST_CANDIDATES):
            break
        error, chosen, coefficients = _sparse_fit(_basis(x, terms, hermite), y)
        fits.append((error, [terms[j] for j in chosen], coefficients))
    _error, terms, coefficients = min(fits, key=lambda fit: fit[0])
    return lambda x: _basis(x, terms, hermite) @ coefficients


def _terms(inputs: int, room: float) -> Iterator[Term]:
    """Those of the first `inputs` whose degrees fit into `room`; the constant comes first."""
    yield ()
    for last in range(inputs if room >= 1 else 0):
        for degree in range(1, int(room ** (1 / _NORM)) + 1):
            yield from ((*rest, (last, degree)) for rest in _terms(last, room - degree**_NORM))


def _basis(x: Array, terms: list[Term], hermite: Array) -> Array:
    """Shape (points, terms), of orthonormal polynomials."""
    degrees = np.arange(1 + max((degree for term in terms for _, degree in term), default=0))
    tables = [
        hermite_e.hermevander(column, degrees[-1]) / np.sqrt(factorial(degrees))
        if normal
        else legendre.legvander(column, degrees[-1]) * np.sqrt(2 * degrees + 1)
        for column, normal in zip(x.T, hermite, strict=True)
    ]
    basis = np.ones((len(terms), len(x)))
    for row, term in zip(basis, terms, strict=True):
        for column, degree in term:
            row *= tables[column][:, degree]
    return basis.T


def _sparse_fit(basis: Array, y: Array) -> tuple[float, list[int], Array]:
    """The error, the columns and the least-squares coefficients of the best set on LARS's path."""
    from sklearn.linear_model import lars_path

    centred = basis[:, 1:] - basis[:, 1:].mean(axis=0)
    with warnings.catch_warnings(action="ignore"):
        path = lars_path(centred / (centred.std(axis=0) + 1e-12), y, max_iter=max(len(y) - 3, 1))
    order = [0, *(1 + j for j in path[1])][: len(y) - 1]
    q = np.linalg.qr(basis[:, order])[0]
    misses = (y[:, None] - np.cumsum(q * (y @ q), axis=1)) / (1 + 1e-9 - np.cumsum(q**2, axis=1))
    # The factor makes up for choosing the terms on the same runs (Chapelle and others 2002).
    errors = np.mean(misses**2, axis=0) * (len(y) / (len(y) - 1 - np.arange(len(order)))) ** 2
    chosen = order[: 1 + int(errors.argmin())]
    return float(errors.min()), chosen, np.linalg.lstsq(basis[:, chosen], y)[0]
