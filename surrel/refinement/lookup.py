"""An output that the discrete inputs decide by themselves is looked up, and not predicted.

Such an output may equal its limit exactly, as a count does. No band around a prediction could ever
tell on which side of the limit it lies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from surrel.arrays import Array
from surrel.surrogates.output import Band


@dataclass(frozen=True)
class Lookup:
    columns: Array
    """Which inputs are discrete."""
    levels: KDTree
    """Their values in the runs that settle the output."""
    values: Array

    def mean(self, x: Array, predicted: Array) -> Array:
        """The predictions at the rows of x, replaced wherever runs settle the output."""
        _, rows = self.levels.query(np.nan_to_num(x[:, self.columns]), distance_upper_bound=1e-12)
        return np.where(rows < len(self.values), np.take(self.values, rows, mode="clip"), predicted)

    def band(self, x: Array, predicted: Band) -> Band:
        exact = self.mean(x, np.full(len(x), np.nan))
        return Band(*(np.where(np.isnan(exact), each, exact) for each in predicted))


def find_lookup(x: Array, y: Array, discrete: Array) -> Lookup | None:
    """None unless all runs at the same discrete values agree, whatever their other inputs are."""
    if not discrete.any():
        return None
    levels, first, index, counts = np.unique(
        x[:, discrete], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    # One run cannot show that the other inputs have no effect.
    shown = (counts > 1) | discrete.all()
    if np.any(y != y[first][index.ravel()]) or len(np.unique(y[first][shown])) < 2:
        return None
    return Lookup(discrete, KDTree(levels[shown]), y[first][shown])
