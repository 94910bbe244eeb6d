"""Outputs that jump across a border, such as a snap-through or a pass-or-fail flag."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.border import Border, fit_border
from surrel.surrogates.ensemble import Ensemble, fit_ensemble
from surrel.surrogates.output import Band, OutputModel

# A gap in the values suggests a jump if it is this share of their range.
_WIDEST_GAP = 0.2
# A smooth model that misses no run by this share of the gap has met no jump, only no run there.
_LEAST_MISS = 0.4
# The log likelihood that a jump must gain, for having been looked for.
_PRICE = 6.0
# Each side of a jump falls away from the other by this share of the jump, so that even a search
# on a constant side finds its way to the border.
_TILT = 1e-6
# Beyond this many times the border's band, only one side of a jump can apply.
_FAR = 1.5


@dataclass(frozen=True)
class Jump(OutputModel):
    """`upper` where the border's latent function is positive, and `lower` elsewhere."""

    border: Border
    lower: OutputModel
    upper: OutputModel
    above: Array
    """The runs on the upper side."""
    gap: float

    leaps = has_border = True

    @property
    def cause(self) -> str:  # type: ignore[override]
        levels = [np.median(y) for y in self._sides if _is_constant(y)]
        if len(levels) == 1:
            return (
                f"it stays at {levels[0]:.4g} over a region, where a run only tells that it lies "
                "inside. An output that goes on changing there needs fewer runs"
            )
        return (
            f"it jumps by about {self.gap:.2g}, so a run only tells on which side it lies. A "
            "smooth output, such as the load at which it jumps, needs far fewer runs"
        )

    @property
    def size(self) -> int:
        return len(self.above) + self.lower.size + self.upper.size

    def _joined(self, latent: Array, lower: Array, upper: Array) -> Array:
        down, up = self._tilts
        return np.where(latent > 0, upper + up * latent, lower + down * latent)

    @cached_property
    def _sides(self) -> list[Array]:
        return [side.leave_one_out() for side in (self.lower, self.upper)]

    @cached_property
    def _tilts(self) -> list[float]:
        """Those of the two sides. One that varies keeps to its own size, however high the jump."""
        varied = [np.inf if _is_constant(y) else np.median(np.abs(y)) for y in self._sides]
        return [_TILT * min(self.gap, size or np.inf) for size in varied]

    def mean(self, x: Array) -> Array:
        latent, sides = self.border.mean(x), np.empty(len(x))
        above = latent > 0
        sides[above], sides[~above] = self.upper.mean(x[above]), self.lower.mean(x[~above])
        return self._joined(latent, sides, sides)

    def bands(self, x: Array) -> Callable[[float], Band]:
        """A side is predicted only where it may apply. Elsewhere it is taken to be a jump away."""
        border = self.border.band(x)
        _, least, most = border.stretched(_FAR)
        below, above = ~(least > 0), most > 0
        sides = self.lower.bands(x[below]), self.upper.bands(x[above])

        def band(factor: float) -> Band:
            down, up = np.empty((2, 3, len(x)))
            down[:, below], up[:, above] = (side(factor) for side in sides)
            down[:, ~below], up[:, ~above] = up[0, ~below] - self.gap, down[0, ~above] + self.gap
            latent, lower, upper = border.stretched(factor), Band(*down), Band(*up)
            # Far from its own runs, a side still stays on its side of the other.
            middle = (lower.mean + upper.mean) / 2
            low = self._joined(
                latent.low, lower.low, np.maximum(upper.low, np.minimum(middle, upper.mean))
            )
            high = self._joined(
                latent.high, np.minimum(lower.high, np.maximum(middle, lower.mean)), upper.high
            )
            mean = self._joined(latent.mean, lower.mean, upper.mean)
            return Band(mean, np.minimum(low, mean), np.maximum(high, mean))

        return band

    def correlation(self, x: Array) -> Array:
        return np.asarray(
            0.8 * self.border.correlation(x)
            + 0.1 * (self.lower.correlation(x) + self.upper.correlation(x))
        )

    def leave_one_out(self) -> Array:
        found = np.empty(len(self.above))
        found[~self.above], found[self.above] = self._sides
        return found

    def extended(self, x: Array, y: Array) -> "Jump | None":
        """Each new run joins the side that foretold it best, and the border is fitted again."""
        new = slice(len(self.above), None)
        below, beyond = (np.abs(side.mean(x[new]) - y[new]) for side in (self.lower, self.upper))
        above = np.r_[self.above, beyond < below]
        lower, upper = (
            self.lower.extended(x[~above], y[~above]),
            self.upper.extended(x[above], y[above]),
        )
        if not (lower and upper):
            return None
        border = fit_border(x, above, self.border.scaling.bounds)
        return Jump(border, lower, upper, above, self.gap)


def _is_constant(y: Array) -> bool:
    return bool(np.ptp(y) <= _TILT * np.abs(y).max())


def fit_jump(
    x: Array, y: Array, bounds: Array, to_beat: float, miss: float = np.inf
) -> Jump | None:
    """Two sides that the widest gap in the values parts, if their score beats a smooth model's.

    The gap is sought in the values, in their logarithms, and in what a plane leaves of them.
    `miss` is the smooth model's worst, on a run that it had not seen.
    """
    a = np.column_stack([(x - bounds[0]) / (bounds[1] - bounds[0]), np.ones(len(x))])
    views = [y, *([np.log(y)] if y.min() > 0 else []), y - a @ np.linalg.lstsq(a, y)[0]]
    for values in views:
        ranked = np.sort(values)
        gaps, least = np.diff(ranked), 1 if len(np.unique(y)) == 2 else 2
        at = least - 1 + int(gaps[least - 1 : len(gaps) - least + 1].argmax())
        if gaps[at] > _WIDEST_GAP * np.ptp(values) > 1e-9 * np.ptp(y):
            break
    else:
        return None
    above = values > ranked[at]
    if miss < _LEAST_MISS * abs(y[above].min() - y[~above].max()):
        return None
    lower, upper = (fit_side(x[own], y[own], bounds, y) for own in (~above, above))
    if lower.score + upper.score - _PRICE < to_beat:
        return None
    border = fit_border(x, above, bounds)
    if lower.score + upper.score + border.score - _PRICE < to_beat:
        return None
    return Jump(border, lower, upper, above, float(np.median(y[above]) - np.median(y[~above])))


def fit_side(x: Array, y: Array, bounds: Array, every: Array) -> Ensemble:
    """A smooth model of the runs on one side; `every` has the values of both."""
    # A few runs that happen to be close must not pass for a perfect fit.
    own = len(y) > x.shape[1] + 2 or len(np.unique(every)) == 2
    return fit_ensemble(x, y, bounds, scale=None if own else every).with_scatter_as_error()
