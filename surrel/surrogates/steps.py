"""Outputs that come in steps, such as the last converged increment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.ensemble import fit_ensemble
from surrel.surrogates.output import Band, OutputModel

# Finer steps than this share of the output's deviation are covered by the usual band.
_FINEST_STEP = 0.02
# Fewer values than this could lie on a lattice by chance.
_LEAST_LEVELS = 5
# A value that so many scattered runs share is no chance.
REPEATS = 3


class Lattice(NamedTuple):
    step: float
    origin: float


@dataclass(frozen=True)
class Stepped(OutputModel):
    """The level nearest to `latent`. It is fitted to the levels, so rounding down is no bias."""

    latent: OutputModel
    step: float
    origin: float
    levels: Array
    """The values seen. They are given back exactly, as g may compare with one."""

    leaps = True

    @property
    def cause(self) -> str:  # type: ignore[override]
        return (
            f"it comes in steps of {self.step:.3g}. Smaller increments, or more digits, save runs"
        )

    @property
    def size(self) -> int:
        return self.latent.size

    def _level(self, latent: Array) -> Array:
        level = self.origin + self.step * np.round((latent - self.origin) / self.step)
        seen = self.levels[
            np.minimum(np.searchsorted(self.levels, level - self.step / 2), len(self.levels) - 1)
        ]
        return np.where(np.abs(seen - level) < self.step / 2, seen, level)

    def mean(self, x: Array) -> Array:
        return self._level(self.latent.mean(x))

    def smooth(self, x: Array) -> Array:
        return self.latent.mean(x)

    def bands(self, x: Array) -> Callable[[float], Band]:
        latent = self.latent.bands(x)
        return lambda factor: Band(*map(self._level, latent(factor)))

    def correlation(self, x: Array) -> Array:
        return self.latent.correlation(x)

    def leave_one_out(self) -> Array:
        return self._level(self.latent.leave_one_out())

    def extended(self, x: Array, y: Array) -> "Stepped | None":
        same = (found := find_step(x, y)) and np.isclose(found.step, self.step)
        latent = self.latent.extended(x, y) if same else None
        return replace(self, latent=latent, levels=np.unique(y)) if latent else None


def find_step(x: Array, y: Array) -> Lattice | None:
    """The lattice that holds the values, if there is one that matters.

    Where the steps differ in size, it is that of the two neighbouring values that most runs share:
    the runs gather at the failure boundary, and only the step there counts.
    """
    levels, index = np.unique(y, return_inverse=True)
    if len(levels) < _LEAST_LEVELS:
        return None
    counts = np.bincount(index, are_scattered(x))
    even, shared = _even_step(y), np.minimum(counts[:-1], counts[1:])
    at = int(shared.argmax())
    local = float(levels[at + 1] - levels[at])
    if shared[at] >= REPEATS and local > max(1.5 * even, _FINEST_STEP * y.std()):
        return Lattice(local, float(levels[at]))
    return Lattice(even, float(levels[0])) if even else None


def are_scattered(x: Array) -> Array:
    """Which runs have inputs of their own, so that it means something if they share a value.

    Those on corners and axes share theirs whenever they differ only in inputs that do not govern.
    """
    columns = (np.unique(each, return_inverse=True, return_counts=True) for each in x.T)
    own = sum((counts[index] == 1 for _, index, counts in columns), np.zeros(len(x)))
    return np.asarray(own > np.median(own) / 2)


def at_extreme(y: Array) -> Array:
    """Which runs give the least value, or the greatest if more give that."""
    return max(y == y.min(), y == y.max(), key=np.count_nonzero)  # type: ignore[no-any-return]


def is_graded(x: Array, y: Array) -> bool:
    """Whether the output takes only set values, even apart from its most common extreme."""
    others = y[~at_extreme(y)]
    return bool(find_step(x, y)) or len(np.unique(others)) < min(len(others), _LEAST_LEVELS - 1)


def _even_step(y: Array) -> float:
    gaps = np.diff(np.unique(y))
    gaps = gaps[gaps > 1e-6 * np.ptp(y)]
    for step in gaps.min() / np.arange(1, 5) if len(gaps) >= _LEAST_LEVELS - 1 else ():
        step = np.ptp(y) / np.round(np.ptp(y) / step)
        counts = (y - y.min()) / step
        if step > _FINEST_STEP * y.std() and np.abs(counts - counts.round()).max() < 2e-3:
            return float(step)
    return 0.0


def fit_stepped(x: Array, y: Array, bounds: Array, lattice: Lattice) -> Stepped:
    """A run gives an interval, which the fit takes as an error of the same variance."""
    latent = fit_ensemble(x, y, bounds, rounding=lattice.step / np.sqrt(12))
    return Stepped(latent, *lattice, np.unique(y))
