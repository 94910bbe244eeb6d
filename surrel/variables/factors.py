"""A square root of a large correlation matrix that is quick to apply.

A full matrix of n rows takes n² products for each sample. Cholesky's factor has a half of zeros
and, with the points sorted by place, its blocks between distant groups have a low rank.
"""

import numpy as np
from scipy.linalg import cholesky, eigh, qr

from surrel.arrays import Array

# The rows and the columns of a block of a matrix, and the factors of that block from the right.
Block = tuple[slice, slice, list[Array]]
# Smaller blocks are kept whole.
_LEAF = 64
# Singular values below this are dropped, which moves no correlation by more than that.
_SMALLEST = 1e-3
# This variance on the diagonal lets a very smooth field's matrix be factorised.
_NUGGET = 1e-9
# So many coordinates are the largest Karhunen–Loève modes, over which samplers spread evenly.
_LEADING = 32


def by_place(points: Array) -> Array:
    """An order of the rows in which each half, each quarter and so on lies close together."""
    if len(points) <= _LEAF:
        return np.arange(len(points))
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    halves = np.split(order, [len(order) // 2])
    return np.concatenate([half[by_place(points[half])] for half in halves])


class QuickRoot:
    """R with R Rᵀ = C, whose first columns are the leading modes of C: R = L H.

    L is Cholesky's factor. H is orthogonal: a product of one reflection for each leading mode.
    """

    def __init__(self, correlation: Array, order: Array, probe: Array) -> None:
        """`order` sorts the points by place. A mode's product with `probe` sets its sign."""
        count, self._places = len(order), np.argsort(order)
        matrix = correlation[np.ix_(order, order)] + _NUGGET * np.eye(count)
        lower = cholesky(matrix, lower=True, check_finite=False)
        modes = eigh(matrix, subset_by_index=(count - _LEADING, count - 1))[1][:, ::-1]
        modes *= np.where(probe[order] @ modes < 0, -1, 1)
        # L times the normalised columns of Lᵀ V gives the modes V, each times its deviation.
        (packed, factors), triangle = qr(lower.T @ modes, mode="raw")
        self._signs = np.sign(np.diag(triangle))
        # The reflections in their compact form H = I - Y T Yᵀ (Schreiber and Van Loan 1989).
        y = np.tril(packed, -1) + np.eye(count, _LEADING)
        inner = np.zeros((_LEADING, _LEADING))
        for k, factor in enumerate(factors):
            inner[:k, k], inner[k, k] = -factor * inner[:k, :k] @ (y[:, :k].T @ y[:, k]), factor
        self._double = [(slice(count), slice(None), [inner @ y.T, -y]), *_blocks(lower, 0, count)]
        self._single = [(r, c, [f.astype(np.float32) for f in own]) for r, c, own in self._double]

    def apply(self, u: Array) -> Array:
        """R u, for shape (points, samples). It may overwrite `u`."""
        u[:_LEADING] *= self._signs[:, None]
        # Single precision takes half the time and serves random samples. Slopes are taken between
        # points that lie close together, and need double precision.
        is_sample = np.ptp(u[:8], axis=1).min() > 1
        u, blocks = (u.astype(np.float32), self._single) if is_sample else (u, self._double)
        # H comes first. L goes from the last rows upward, so each block reads unchanged rows.
        for rows, columns, factors in blocks:
            part = u[columns]
            for factor in factors:
                part = factor @ part
            if rows == columns:
                u[rows] = part
            else:
                u[rows] += part
        return np.asarray(u[self._places], dtype=float)


def _blocks(lower: Array, start: int, end: int) -> list[Block]:
    """Those of the factor between these rows, the lowest first."""
    if end - start <= _LEAF:
        whole = slice(start, end)
        return [(whole, whole, [lower[whole, whole].copy()])]
    middle = start + (end - start) // 2
    rows, columns = slice(middle, end), slice(start, middle)
    block = lower[rows, columns]
    basis = eigh(block @ block.T, subset_by_value=(_SMALLEST**2, np.inf))[1]
    factors = [basis.T @ block, basis] if basis.shape[1] < len(block) / 2 else [block.copy()]
    return [*_blocks(lower, middle, end), (rows, columns, factors), *_blocks(lower, start, middle)]
