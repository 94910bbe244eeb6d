"""The greatest of a set, such as the stresses of a mesh, from the members that compete for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.ensemble import Ensemble, fit_ensemble
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.transforms import Scaling

_MOST_PARTS = 12
# A member competes if a plane through its share of the greatest reaches 1 within this radius of
# the scaled inputs: about 5.5 standard deviations.
_RADIUS = 1.6
# Members whose difference scatters by less than this share of the output are one part.
_ALIKE = 0.02


@dataclass(frozen=True)
class Envelope(OutputModel):
    """Every run trains every part, so the kinks between them cost nothing."""

    parts: Sequence[Ensemble]
    sign: int
    """1 for the greatest of the parts, -1 for the least."""

    @property
    def needs_audit(self) -> bool:  # type: ignore[override]
        return any(part.needs_audit for part in self.parts)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def _governing(self, values: Sequence[Array]) -> Array:
        return np.asarray(np.max(values, axis=0) if self.sign > 0 else np.min(values, axis=0))

    def mean(self, x: Array) -> Array:
        return self._governing([part.mean(x) for part in self.parts])

    def bands(self, x: Array) -> Callable[[float], Band]:
        bands = [part.band(x) for part in self.parts]
        return lambda factor: Band(*self._governing([np.array(b.stretched(factor)) for b in bands]))

    def correlation(self, x: Array) -> Array:
        return np.asarray(np.mean([part.correlation(x) for part in self.parts], axis=0))

    def leave_one_out(self) -> Array:
        return self._governing([part.leave_one_out() for part in self.parts])


def fit_envelope(x: Array, y: Array, members: Array, bounds: Array) -> Envelope | None:
    """From `members` of shape (runs, members); None unless several compete for y."""
    sign = 1 if np.array_equal(members.max(axis=1), y) else -1
    values, top = sign * members, sign * y
    if not np.array_equal(values.max(axis=1), top) or not np.ptp(y):
        return None
    a = np.column_stack([Scaling(bounds)(x), np.ones(len(x))])
    shortfalls = (values - top[:, None]) / (np.abs(top)[:, None] if np.all(y) else 1.0)
    plane = np.linalg.lstsq(a, shortfalls)[0]
    reach = plane[-1] + _RADIUS * np.linalg.norm(plane[:-1], axis=0)
    reach[np.unique(values.argmax(axis=1))] = np.inf
    parts: list[Array] = []
    for column in values.T[np.argsort(-reach, kind="stable")[: np.count_nonzero(reach >= 0)]]:
        gaps = [np.std(column - part) for part in parts]
        if parts and (min(gaps) < _ALIKE * y.std() or len(parts) == _MOST_PARTS):
            parts[np.argmin(gaps)] = np.maximum(parts[np.argmin(gaps)], column)
        else:
            parts.append(column)
    if len(parts) < 2:
        return None
    return Envelope([fit_ensemble(x, sign * part, bounds) for part in parts], sign)
