"""Outputs that rest and then move, such as a plastic strain, and those without limit."""

from dataclasses import dataclass, replace

import numpy as np

from surrel.arrays import UNBOUNDED, Array
from surrel.surrogates.ensemble import Ensemble, fit_ensemble
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.steps import REPEATS, are_scattered, at_extreme, is_graded

# A run at rest joins the fit if the latent function passes it by this share of the largest value.
_SLACK = 0.01
# If the rising part misses this share of the runs at rest, it jumps to zero, or levels off there.
_STRAYS = 0.25
# A hinge learns nothing from runs at rest, so it needs one more moving run for so many of them.
_RESTING_PER_MOVING = 5
# The prediction of an unbounded output: so high that no error band is taken to reach down from it.
_CERTAIN = 1e100
# Beyond ten times the typical finite run, a reciprocal's errors are too lopsided to guess a value.
_POLE = 0.1


@dataclass(frozen=True)
class Hinge(OutputModel):
    """`level` plus `sign` times max(latent, 0); with a `pole`, one over max(latent, 0).

    `latent` is fitted to the runs in `fitted`, and knows nothing of those at rest. So where it
    predicts rest, the band of `whole`, which is fitted to all, bounds its own.
    """

    latent: Ensemble
    whole: Ensemble
    fitted: Array
    sign: int
    pole: float
    """Positive for a reciprocal: below this latent value, the best guess is "unbounded"."""
    level: float = 0.0

    @property
    def cause(self) -> str:  # type: ignore[override]
        moves = "rises" if self.sign > 0 else "falls"
        return "" if self.pole else f"it rests at {self.level:.4g}, and then {moves}"

    @property
    def needs_audit(self) -> bool:  # type: ignore[override]
        return self.latent.needs_audit

    @property
    def scatter(self) -> float:
        return 0.0 if self.pole else self.latent.scatter

    @property
    def size(self) -> int:
        return self.latent.size + self.whole.size

    def _output(self, latent: Array, least: float | None = None) -> Array:
        if not self.pole:
            return np.asarray(self.level + self.sign * np.maximum(latent, 0))
        # It keeps a slope, by which a search finds its way to the finite values.
        least = least or self.pole
        beyond = _CERTAIN * (2 - latent / self.pole)
        return np.where(latent > least, 1 / np.maximum(latent, least), beyond)

    def mean(self, x: Array) -> Array:
        return self._output(self.latent.mean(x))

    def band(self, x: Array) -> Band:
        (mean, low, high), whole = self.latent.band(x), self.whole.band(x)
        high = np.where(mean > 0, high, np.minimum(high, whole.high - np.minimum(whole.mean, 0)))
        mean, low, high = self._output(mean), self._output(low), self._output(high, 1 / _CERTAIN)
        return Band(mean, np.minimum(low, high), np.maximum(low, high))

    def correlation(self, x: Array) -> Array:
        return self.whole.correlation(x)

    def leave_one_out(self) -> Array:
        latent = np.zeros(len(self.fitted))
        latent[self.fitted] = self.latent.leave_one_out()
        return self._output(latent)


def fit_hinge(x: Array, y: Array, bounds: Array) -> Hinge | None:
    """A hinge, if some runs are unbounded, or several rest and the others lead to their value."""
    unbounded = y >= UNBOUNDED
    if unbounded.any() and np.all(y > 0):
        return _fit_hinge(x, np.where(unbounded, 0.0, 1 / y), bounds, reciprocal=True)
    flat = at_extreme(y)
    level, resting = float(y[flat][0]), np.count_nonzero(flat)
    # Any other value than zero may be shared by chance.
    shared = np.count_nonzero(flat & are_scattered(x)) >= REPEATS if level else resting >= 2
    if not shared or is_graded(x, y):
        return None
    if len(y) - resting < x.shape[1] + 2 + resting // _RESTING_PER_MOVING:
        return None
    hinge = replace(_fit_hinge(x, y - level, bounds, reciprocal=False), level=level)
    strays = (hinge.fitted | (hinge.latent.mean(x) > 0))[flat]
    return hinge if np.count_nonzero(strays) < max(REPEATS, _STRAYS * resting) else None


def _fit_hinge(x: Array, y: Array, bounds: Array, reciprocal: bool) -> Hinge:
    size, fitted = np.abs(y), y != 0
    if np.count_nonzero(fitted) < x.shape[1] + 2:
        fitted = np.ones(len(y), dtype=bool)
    while True:
        # A warp could never take the latent function through zero.
        latent = fit_ensemble(x[fitted], size[fitted], bounds, warped=False)
        passed = np.where(fitted, 0.0, latent.mean(x)) / (size.max() or 1.0)
        if passed.max() <= _SLACK:
            whole = fit_ensemble(x, size, bounds, warped=False)
            pole = _POLE * float(np.median(size[size > 0])) if size.any() else _POLE
            return Hinge(latent, whole, fitted, -1 if y.min() < 0 else 1, pole * reciprocal)
        fitted = fitted | (passed > passed.max() / 2)
