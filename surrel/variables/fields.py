"""Random fields: normal scores at points, correlated by their distance.

A field has a coordinate for each point, so no variance is lost. The first coordinates are the
largest modes of the Karhunen–Loève expansion, which spares samplers the many that hardly matter.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.files.kinds import MAX_POINTS, POINTS
from surrel.files.tables import DataTable, read_table
from surrel.variables.factors import QuickRoot, by_place

# With more points than this, the full matrix of modes takes most of a study's time.
_FEW_POINTS = 500
KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda d: np.exp(-d),
    "gaussian": lambda d: np.exp(-(d**2)),
    "matern": lambda d: (1 + np.sqrt(3) * d) * np.exp(-np.sqrt(3) * d),
}


class Field:
    def __init__(self, points: Array, kernel: str, labels: list[str]) -> None:
        """`points` has a row for each; messages call them by their `labels`."""
        if len(points) > MAX_POINTS:
            raise InputError(
                f"at most {MAX_POINTS} points are supported, not {len(points)}; let neighbouring "
                "elements share one"
            )
        _, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[which.ravel()] != np.arange(len(points)))[:1]:
            twin = labels[first[which.ravel()[row]]]
            raise InputError(f"{labels[row]} repeats the point of {twin}; list each point once")
        self.points, self.kernel = points, kernel
        self._modes, self.root = lru_cache(16)(self._decomposed), lru_cache(16)(self._root)
        self._quick = lru_cache(4)(self._quick_root)

    def scores(self, u: Array, lengths: tuple[float, ...]) -> Array:
        """At fixed lengths, from coordinates of shape (points, ...), which it may overwrite."""
        if len(self.points) <= _FEW_POINTS:
            return np.tensordot(self.root(lengths, lengths), u, 1)
        return self._quick(lengths).apply(u.reshape(len(u), -1)).reshape(u.shape)

    def _correlation(self, lengths: tuple[float, ...]) -> Array:
        scaled = self.points / np.array(lengths)
        return KERNELS[self.kernel](cdist(scaled, scaled))

    def _quick_root(self, lengths: tuple[float, ...]) -> QuickRoot:
        order = by_place(self.points / np.array(lengths))
        return QuickRoot(self._correlation(lengths), order, self._probe)

    def _decomposed(self, lengths: tuple[float, ...]) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self._correlation(lengths))
        # A mode's sign is arbitrary, and must not differ between machines.
        vectors *= np.where(self._probe @ vectors < 0, -1, 1)
        return np.sqrt(np.maximum(values[::-1], 0)), vectors[:, ::-1]

    @cached_property
    def _probe(self) -> Array:
        return 1 + np.random.default_rng(0).random(len(self.points))

    def _root(self, lengths: tuple[float, ...], usual: tuple[float, ...]) -> Array:
        """From the modes at the `usual` lengths to the scores. It is continuous in `lengths`."""
        sizes, vectors = self._modes(lengths)
        root = vectors * sizes
        return np.asarray(root if lengths == usual else root @ (vectors.T @ self._modes(usual)[1]))


def interpolation(nodes: Array, x: Any) -> list[Any]:
    """Lagrange's weight of each node at x."""
    return [
        np.prod([(x - other) / (node - other) for other in nodes if other != node], axis=0)
        for node in nodes
    ]


def read_points(path: Path) -> tuple[DataTable, list[str]]:
    """The table of the coordinates, and what messages call each point."""
    table = read_table(path, POINTS)
    return table, [f"{path.name} line {line}" for line in table.lines]
