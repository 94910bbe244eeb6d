"""Outputs that come in steps, such as the last converged increment."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.ensemble import fit_ensemble
from surrel.surrogates.output import Band, OutputModel

# Finer steps than this share of the output's deviation are covered by the usual band.
_FINEST_STEP = 0.02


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
        latent = self.latent.extended(x, y) if np.isclose(find_step(y), self.step) else None
        return replace(self, latent=latent, levels=np.unique(y)) if latent else None


def find_step(y: Array) -> float:
    """The spacing of a lattice that holds every value, or 0 if there is none that matters."""
    gaps = np.diff(np.unique(y))
    gaps = gaps[gaps > 1e-6 * np.ptp(y)]
    for step in gaps.min() / np.arange(1, 5) if len(gaps) >= 4 else ():
        step = np.ptp(y) / np.round(np.ptp(y) / step)
        counts = (y - y.min()) / step
        if step > _FINEST_STEP * y.std() and np.abs(counts - counts.round()).max() < 2e-3:
            return float(step)
    return 0.0


def fit_stepped(x: Array, y: Array, bounds: Array, step: float) -> Stepped:
    """A run gives an interval, which the fit takes as an error of the same variance."""
    latent = fit_ensemble(x, y, bounds, rounding=step / np.sqrt(12))
    return Stepped(latent, step, float(y.min()), np.unique(y))
