"""Outputs that leap: by steps, across a border, or through a pole. Each has a latent part."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.border import Border, fit_border
from surrel.surrogates.ensemble import Ensemble, fit_ensemble
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.piecewise import fit_output

# Finer steps than this share of the output's deviation are covered by the usual band.
_FINEST_STEP = 0.02
# A gap in the values suggests a jump if it is this share of their range.
_WIDEST_GAP = 0.2
# A smooth model that misses no run by this share of the gap has met no jump, only no run there.
_LEAST_MISS = 0.4
# The log likelihood that a jump or a pole must gain, for having been looked for.
_PRICE = 6.0
# Each side of a jump falls away from the other by this share of the jump, so that even a search
# on a constant side finds its way to the border.
_TILT = 1e-6
# Beyond this many times the border's band, only one side of a jump can apply.
_FAR = 1.5
# A pole is tried where some run is so many times the median one.
_PEAK = 4.0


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


@dataclass(frozen=True)
class Jump(OutputModel):
    """`upper` where the border's latent function is positive, and `lower` elsewhere."""

    border: Border
    lower: Ensemble
    upper: Ensemble
    above: Array
    """The runs on the upper side."""
    gap: float

    leaps = has_border = True

    @property
    def cause(self) -> str:  # type: ignore[override]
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
    def _tilts(self) -> list[float]:
        """Those of the two sides. One that varies keeps to its own size, however high the jump."""
        leads = self.lower.members[0], self.upper.members[0]
        sizes = [np.abs(lead.warp.inverse(lead.kriging.y)) for lead in leads]
        return [_TILT * min(self.gap, np.median(y) if np.ptp(y) else np.inf) for y in sizes]

    def mean(self, x: Array) -> Array:
        latent, sides = self.border.mean(x), np.empty(len(x))
        above = latent > 0
        sides[above], sides[~above] = self.upper.mean(x[above]), self.lower.mean(x[~above])
        return self._joined(latent, sides, sides)

    def _parts(self, x: Array) -> tuple[Band, Band, Band]:
        """The bands of the border, the lower side and the upper side.

        A side is predicted only where it may apply. Elsewhere it is taken to be one jump away.
        """
        latent, (lower, upper) = self.border.band(x), np.empty((2, 3, len(x)))
        _, low, high = latent.stretched(_FAR)
        below, above = ~(low > 0), high > 0
        lower[:, below], upper[:, above] = self.lower.band(x[below]), self.upper.band(x[above])
        lower[:, ~below], upper[:, ~above] = (
            upper[0, ~below] - self.gap,
            lower[0, ~above] + self.gap,
        )
        return latent, Band(*lower), Band(*upper)

    def bands(self, x: Array) -> Callable[[float], Band]:
        parts = self._parts(x)

        def band(factor: float) -> Band:
            latent, lower, upper = (each.stretched(factor) for each in parts)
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
        found[self.above], found[~self.above] = (
            self.upper.leave_one_out(),
            self.lower.leave_one_out(),
        )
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
    lower, upper = (_side(x[own], y[own], bounds, y) for own in (~above, above))
    if lower.score + upper.score - _PRICE < to_beat:
        return None
    border = fit_border(x, above, bounds)
    if lower.score + upper.score + border.score - _PRICE < to_beat:
        return None
    return Jump(border, lower, upper, above, float(np.median(y[above]) - np.median(y[~above])))


def _side(x: Array, y: Array, bounds: Array, every: Array) -> Ensemble:
    # A few runs that happen to be close must not pass for a perfect fit.
    own = len(y) > x.shape[1] + 2 or len(np.unique(every)) == 2
    return fit_ensemble(x, y, bounds, scale=None if own else every).with_scatter_as_error()


@dataclass(frozen=True)
class Pole(OutputModel):
    """One over `latent`, as an amplification near buckling is."""

    latent: OutputModel
    sign: int
    """That of every run; 0 if they change sign at the pole."""
    least: float
    """Nearer to zero than this, the latent function counts as zero."""

    leaps = True
    cause = "it grows without limit, as near buckling or resonance"

    @property
    def size(self) -> int:
        return self.latent.size

    def _output(self, latent: Array) -> Array:
        side = self.sign or np.where(latent < 0, -1, 1)
        return np.asarray(side / np.maximum(side * latent, self.least))

    def mean(self, x: Array) -> Array:
        return self._output(self.latent.mean(x))

    def bands(self, x: Array) -> Callable[[float], Band]:
        bands = self.latent.bands(x)

        def band(factor: float) -> Band:
            mean, high, low = map(self._output, latent := bands(factor))
            across = (latent.low < 0) & (latent.high >= 0) & (not self.sign)
            return Band(
                mean, np.where(across, -1 / self.least, low), np.where(across, 1 / self.least, high)
            )

        return band

    def correlation(self, x: Array) -> Array:
        return self.latent.correlation(x)

    def leave_one_out(self) -> Array:
        return self._output(self.latent.leave_one_out())


def fit_pole(x: Array, y: Array, bounds: Array, to_beat: float) -> tuple[Pole | None, float]:
    """The reciprocal's model, if its score beats a smooth model's; and the better score."""
    sizes = np.abs(y)
    if sizes.min() == 0 or sizes.max() < _PEAK * np.median(sizes):
        return None, to_beat
    whole = fit_ensemble(x, 1 / y, bounds)
    if (score := whole.score - 2 * np.log(sizes).sum() - _PRICE) < to_beat:
        return None, to_beat
    latent = fit_output(x, 1 / y, bounds, whole)
    pole = Pole(latent, int(y.min() > 0) - int(y.max() < 0), 1e-3 / sizes.max())
    return (None, to_beat) if latent.needs_audit else (pole, score)
