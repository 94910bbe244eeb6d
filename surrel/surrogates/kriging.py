"""Gaussian process regression with a polynomial trend, for fixed hyperparameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dgemm, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from surrel.arrays import Array

SHAPES = ("gaussian", "matern52", "matern32")
# What the squared distance is multiplied by, before each shape's function of it.
STRETCH = {"gaussian": 0.5, "matern52": 5.0, "matern32": 3.0}
# Kernel entries in a block of predictions: it stays in the processor's cache.
_BLOCK = 2**15


@dataclass(frozen=True)
class Kernel:
    """k(a, b) = local R(|a - b| / lengths) + offset + linear s + quadratic s² + squares a²·b².

    Here s = a·b. The polynomial terms are the trend, with its coefficients integrated out.
    """

    shape: str
    lengths: Array
    local: float
    linear: float = 0.0
    quadratic: float = 0.0
    squares: float = 0.0
    offset: float = 10.0
    nugget: float = 1e-10

    def factors(self, a: Array) -> tuple[Array, Array]:
        """What turns `features` of b into minus the stretched distances, and the linear terms."""
        weights = STRETCH[self.shape] / self.lengths**2
        ones = np.ones((len(a), 1))
        distance = np.hstack([2 * weights * a, -weights * ones, -(a**2 @ weights)[:, None]])
        return distance, np.hstack([self.linear * a, self.squares * a**2, self.offset * ones])

    def matrix(self, a: Array, factors: tuple[Array, Array], b: Array) -> Array:
        """Between the rows of a, which have these `factors`, and the columns of features b."""
        matrix = correlation(self.shape, factors[0] @ b)
        # BLAS scales and adds in place, which saves two passes over the matrix.
        matrix = dgemm(1.0, b.T, factors[1].T, self.local, matrix.T, overwrite_c=1).T
        products = (np.sqrt(self.quadratic) * a) @ b[: a.shape[1]]
        products *= products
        matrix += products
        return np.asarray(matrix)

    def __call__(self, a: Array, b: Array) -> Array:
        return self.matrix(a, self.factors(a), features(b))

    def diagonal(self, a: Array) -> Array:
        squares = a.T * a.T
        s, fourth = squares.sum(axis=0), (squares * squares).sum(axis=0)
        trend = self.offset + s * (self.linear + self.quadratic * s) + self.squares * fourth
        return np.asarray(self.local + trend)


def features(x: Array) -> Array:
    """A column for each row of x: its values, their squares, and 1."""
    count = x.shape[1]
    columns = np.empty((2 * count + 1, len(x)))
    columns[:count], columns[-1] = x.T, 1.0
    np.square(columns[:count], out=columns[count:-1])
    return columns


def correlation(shape: str, negative: Array) -> Array:
    """R from minus the stretched squared distance, which is overwritten."""
    if shape == "gaussian":
        return np.exp(negative, out=negative)
    r = np.sqrt(np.abs(negative, out=negative))
    if shape == "matern52":
        negative *= 1 / 3
        negative += r
    else:
        negative[...] = r
    negative += 1
    negative *= np.exp(np.negative(r, out=r), out=r)
    return negative


def cholesky(matrix: Array) -> Array:
    """The lower factor, with as little added to the diagonal as lets it exist."""
    for power in range(-13, 2):
        shifted = matrix.copy(order="F")
        shifted.flat[:: len(matrix) + 1] *= 1 + 10.0**power
        factor, failed = dpotrf(shifted, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the kernel matrix is not finite")


class Kriging:
    def __init__(self, kernel: Kernel, x: Array, y: Array, noise: Array | None = None) -> None:
        """`noise` gives each run a variance of its own, in place of the nugget."""
        self.kernel, self.x, self.y, self.noise = kernel, x, y, noise
        factor = cholesky(
            kernel(x, x) + (kernel.nugget if noise is None else noise) * np.eye(len(x))
        )
        self._whiten = dtrtri(factor, lower=True)[0]
        white = solve_triangular(factor, y, lower=True, check_finite=False)
        self._weights = solve_triangular(factor.T, white, check_finite=False)
        self._factors = kernel.factors(x)

    def _blocks(self, x: Array) -> Iterator[tuple[slice, Array]]:
        step = max(_BLOCK // len(self.x), 128)
        for start in range(0, len(x), step):
            yield slice(start, start + step), features(x[start : start + step])

    def mean(self, x: Array) -> Array:
        """The trend's terms are summed over the runs beforehand, which leaves only R per point."""
        kernel, weights, means = self.kernel, self._weights, np.empty(len(x))
        linear = weights @ self._factors[1]
        quadratic = kernel.quadratic * (self.x.T * weights) @ self.x
        for rows, b in self._blocks(x):
            a, local = b[: x.shape[1]], correlation(kernel.shape, self._factors[0] @ b)
            trend = linear @ b + np.einsum("ij,ij->j", a, quadratic @ a)
            means[rows] = kernel.local * (weights @ local) + trend
        return means

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the variance at the rows of x."""
        means, variances = np.empty(len(x)), np.empty(len(x))
        for rows, b in self._blocks(x):
            k = self.kernel.matrix(self.x, self._factors, b)
            means[rows] = self._weights @ k
            white = dtrmm(1.0, self._whiten, k.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            prior = self.kernel.diagonal(b[: x.shape[1]].T)
            variances[rows] = np.maximum(prior - np.einsum("ij,ij->j", white, white), 1e-14 * prior)
        return means, variances

    def covariance(self, x: Array) -> Array:
        white = self.kernel(x, self.x) @ self._whiten.T
        return np.asarray(self.kernel(x, x) - white @ white.T)

    def correlation(self, x: Array) -> Array:
        """Of the errors at the rows of x."""
        floor = 1e-12 * self.kernel.diagonal(x) + self.kernel.nugget
        matrix = self.covariance(x)
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0) + floor)
        std = np.sqrt(matrix.diagonal())
        return np.asarray(np.clip(matrix / std / std[:, None], -1, 1))

    @cached_property
    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and variance at each run, as predicted from the others."""
        precision = np.einsum("ij,ij->j", self._whiten, self._whiten)
        return self.y - self._weights / precision, 1 / precision
