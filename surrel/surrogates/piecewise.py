"""An output with kinks, such as a largest stress, as the least or greatest of smooth pieces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.ensemble import Ensemble, fit_ensemble
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.partition import find_partition
from surrel.surrogates.transforms import Scaling

# How far a piece may cross a run, in standard deviations of the output.
_SLACK = 0.2
# With so many inputs, pieces that have not converged after so many runs are too many to find.
_MANY_INPUTS, _MOST_RUNS = 7, 90


@dataclass(frozen=True)
class Piecewise(OutputModel):
    """`whole` bounds the band: a piece learns nothing from runs at which another one governs."""

    whole: Ensemble
    pieces: Sequence[Ensemble]
    # 1 for the least of the pieces, -1 for the greatest.
    sign: int
    # The piece of each run.
    labels: Array

    cause = "it has kinks. If you can, read each competing part as an output of its own"

    @property
    def size(self) -> int:
        return self.whole.size + sum(piece.size for piece in self.pieces)

    def _governing(self, values: Sequence[Array] | Array) -> Array:
        return np.asarray(np.min(values, axis=0) if self.sign > 0 else np.max(values, axis=0))

    def mean(self, x: Array) -> Array:
        return self._governing([piece.mean(x) for piece in self.pieces])

    def band(self, x: Array) -> Band:
        mean, low, high = self._governing([np.array(piece.band(x)) for piece in self.pieces])
        whole = self.whole.band(x)
        below, above = whole.mean - whole.low, whole.high - whole.mean
        low = np.maximum(low, np.minimum(whole.mean, mean) - below)
        return Band(mean, low, np.minimum(high, np.maximum(whole.mean, mean) + above))

    def correlation(self, x: Array) -> Array:
        """Errors go together only where the same piece may govern."""
        bands = [piece.band(x) for piece in self.pieces]
        labels = np.argmin([each.low if self.sign > 0 else -each.high for each in bands], axis=0)
        matrix = np.zeros((len(x), len(x)))
        for label in np.unique(labels):
            own = labels == label
            matrix[np.ix_(own, own)] = self.pieces[label].correlation(x[own])
        return matrix

    def leave_one_out(self) -> Array:
        predicted = np.empty(len(self.labels))
        for label, piece in enumerate(self.pieces):
            predicted[self.labels == label] = piece.leave_one_out()
        return predicted

    def extended(self, x: Array, y: Array) -> "Piecewise | None":
        """Each new run joins the piece that foretold it best."""
        new = slice(len(self.labels), None)
        misses = [np.abs(piece.mean(x[new]) - y[new]) for piece in self.pieces]
        labels = np.r_[self.labels, np.argmin(misses, axis=0)]
        whole = self.whole.extended(x, y)
        pieces = [p.extended(x[labels == k], y[labels == k]) for k, p in enumerate(self.pieces)]
        if not (whole and all(piece and _stays_behind(piece, self.sign, x, y) for piece in pieces)):
            return None
        return replace(self, whole=whole, pieces=[*filter(None, pieces)], labels=labels)


def fit_output(x: Array, y: Array, bounds: Array, whole: Ensemble | None = None) -> OutputModel:
    """`whole`, the one smooth model, unless pieces explain the runs much better."""
    whole = whole or fit_ensemble(x, y, bounds)
    if x.shape[1] >= _MANY_INPUTS and len(x) > _MOST_RUNS:
        return whole
    return _pieces(x, y, bounds, whole)


def _stays_behind(piece: Ensemble, sign: int, x: Array, y: Array) -> bool:
    """A piece is fitted to its own runs alone, yet must not overrule those of the others."""
    return bool(np.max(sign * (y - piece.mean(x))) < _SLACK * y.std())


def recent_error(model: OutputModel, y: Array) -> float:
    """The mean miss on the later half of the runs, which lie where the answer is decided."""
    return float(np.abs(model.leave_one_out() - y)[len(y) // 2 :].mean())


def _pieces(x: Array, y: Array, bounds: Array, whole: Ensemble) -> OutputModel:
    # A Gaussian kernel with a short length can bend round a kink, and pass for smooth.
    bends = whole.members[0].kriging.kernel.lengths.min() < 0.7
    if (whole.is_smooth and not bends) or len(x) < 2 * (x.shape[1] + 3):
        return whole
    scaled = Scaling(bounds, whole.members[0].scaling.logs)(x)
    if (partition := find_partition(scaled, y, whole.score)) is None:
        return whole
    pieces = []
    for label in range(partition.labels.max() + 1):
        own = partition.labels == label
        fits = (fit_ensemble(x[own], y[own], bounds, warped) for warped in (True, False))
        fitting = (f for f in fits if _stays_behind(f, partition.sign, x, y))
        if (piece := next(fitting, None)) is None:
            return whole
        pieces.append(piece.with_scatter_as_error())
    return Piecewise(whole.with_scatter_as_error(), pieces, partition.sign, partition.labels)
