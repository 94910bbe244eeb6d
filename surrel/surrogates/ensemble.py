"""The default surrogate of one output: a few krigings, averaged, with a calibrated error band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from surrel.arrays import Array
from surrel.surrogates.kriging import Kriging
from surrel.surrogates.likelihood import Fit, Likelihood, Structure
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.transforms import Scaling, Warp

# The hyperparameters are fitted on at most this many runs.
_FITTED_RUNS = 140
_MOST_MEMBERS = 3
# A run that is off by this many times the band calls for new hyperparameters.
_SURPRISING = 1.2
# A Gaussian kernel with a length below this may be bending round a kink.
_SHORT = 1.6
# Noise is considered with so many runs beyond a plane's. It must gain this much log likelihood,
# and be this share of the output's deviation; less is covered by the usual band.
_SPARE_FOR_NOISE, _PRICE_OF_NOISE, _LEAST_NOISE = 12, 1.0, 0.01
# It is granted this much, if its variance is this share of what else the trend leaves, and its
# deviation is not so large a share of the output's that a lone wild run is the likelier cause.
_MIMICRY, _PLAIN_TREND, _MOST_MIMICKED = 3.0, 0.04, 0.25
# With so many inputs, unresolved kinks pass for noise, so it must gain this much more for each run.
_KINKED_INPUTS, _PRICE_AMONG_KINKS = range(7, 21), 0.1


@dataclass(frozen=True)
class Member:
    scaling: Scaling
    warp: Warp
    kriging: Kriging
    weight: float = 1.0
    # The band's half-width, in the kriging's standard deviations.
    width: float = 2.0
    # The share of the nugget that counts as error: what looks like noise may be a kink.
    doubted: float = 0.1

    def mean(self, x: Array) -> Array:
        return self.warp.inverse(self.kriging.mean(self.scaling(x)))

    def band(self, x: Array) -> Band:
        t, variance = self.kriging.predict(self.scaling(x))
        half = self.width * np.sqrt(variance + self.doubted * self.kriging.kernel.nugget)
        low, high = (self.warp.inverse(t + sign * half) for sign in (-1, 1))
        if self.warp.bend > 0:
            low = self.warp.open_inverse(t - half, self.kriging.y)
        elif self.warp.bend < 0:
            high = self.warp.open_inverse(t + half, self.kriging.y)
        return Band(self.warp.inverse(t), low, high)

    def extended(self, x: Array, y: Array) -> "Member | None":
        """As `OutputModel.extended`."""
        old, x = self.kriging, self.scaling(x)
        with np.errstate(all="ignore"):
            t = self.warp(y)
        mean, variance = old.predict(x[len(old.x) :])
        misses = np.abs(t[len(old.x) :] - mean) / np.sqrt(variance + old.kernel.nugget)
        if not np.all(misses < _SURPRISING * self.width):
            return None
        new = Kriging(old.kernel, x, t)
        return replace(self, kriging=new, width=self.width * _width(new) / _width(old))


@dataclass(frozen=True)
class Ensemble(OutputModel):
    members: Sequence[Member]
    # The log likelihood of the runs, and whether they plainly have no kink.
    score: float = 0.0
    is_smooth: bool = True
    needs_audit: bool = False
    """True if the runs scatter around it."""

    @property
    def scatter(self) -> float:
        lead = self.members[0]
        half, t = np.sqrt(lead.kriging.kernel.nugget), np.median(lead.kriging.y)
        return (
            float(np.ptp(lead.warp.inverse(np.array([t - half, t + half])))) / 2 * self.needs_audit
        )

    @property
    def size(self) -> int:
        return sum(len(member.kriging.x) for member in self.members)

    def mean(self, x: Array) -> Array:
        return np.asarray(
            np.sum([member.weight * member.mean(x) for member in self.members], axis=0)
        )

    def band(self, x: Array) -> Band:
        """About 95% at each point, for the members' own errors and their disagreement."""
        if len(self.members) == 1:
            return self.members[0].band(x)
        weights = np.array([member.weight for member in self.members])
        means, lows, highs = np.array([member.band(x) for member in self.members]).swapaxes(0, 1)
        mean = weights @ means
        disagreement = 4 * weights @ (means - mean) ** 2
        below, above = (np.sqrt(weights @ (e - means) ** 2 + disagreement) for e in (lows, highs))
        return Band(mean, mean - below, mean + above)

    def correlation(self, x: Array) -> Array:
        return self.members[0].kriging.correlation(self.members[0].scaling(x))

    def with_scatter_as_error(self) -> "Ensemble":
        """For a part of a model that no audit corrects."""
        members = [replace(each, doubted=1.0) for each in self.members]
        return replace(self, members=members, needs_audit=False) if self.needs_audit else self

    def leave_one_out(self) -> Array:
        parts = [m.weight * m.warp.inverse(m.kriging.leave_one_out[0]) for m in self.members]
        return np.asarray(np.sum(parts, axis=0))

    def extended(self, x: Array, y: Array) -> "Ensemble | None":
        members = [member.extended(x, y) for member in self.members]
        return replace(self, members=[*filter(None, members)]) if all(members) else None


def fit_ensemble(
    x: Array, y: Array, bounds: Array, warped: bool = True, scale: Array | None = None,
    rounding: float = 0.0,
) -> Ensemble:  # fmt: skip
    """Fit to runs in the order in which they were made; `bounds` are the inputs' ranges.

    The values in `scale` set the output's size, if its own are too few. Each is known to be off by
    a deviation of `rounding`.
    """
    every = y if scale is None else scale
    rows = np.unique(np.linspace(0, len(x) - 1, _FITTED_RUNS).round().astype(int))
    spare = len(x) - x.shape[1] - 1

    def fit(structure: Structure, start: Array | None = None, used: Array = rows) -> Fit:
        scaled = Scaling(bounds, structure.logs)(x[used])
        return Likelihood(structure, scaled, y[used], every, rounding).maximise(start)

    fits = [fit(structure) for structure in _structures(every, bounds, spare, warped)]
    lead = max(fits, key=lambda each: each.score)
    gaussian, rough = (
        fit(lead.structure._replace(shape=shape), lead.parameters)
        for shape in ("gaussian", "matern32")
    )
    is_smooth = gaussian.score > lead.score + 0.6 * len(rows) or lead.kernel.local < 1e-4
    if not (is_smooth or rounding) and spare >= _SPARE_FOR_NOISE:
        to_beat = max(each.score for each in (lead, gaussian, rough)) + _PRICE_OF_NOISE
        to_beat += _PRICE_AMONG_KINKS * len(rows) * (x.shape[1] in _KINKED_INPUTS)
        # Without a nugget, noise also misleads the choice of scales.
        plain = [each.structure for each in fits if each.structure.warp != "fitted"]
        scales = dict.fromkeys([lead.structure, plain[0], plain[-1]])
        noisy = max(
            (fit(each._replace(noisy=True)) for each in scales), key=lambda each: each.score
        )
        nugget, few = noisy.kernel.nugget, x.shape[1] < _KINKED_INPUTS.start
        # Short lengths can mimic scatter around a plain trend, and win by what they overfit.
        mimicked = few and _PLAIN_TREND * noisy.kernel.local < nugget < _MOST_MIMICKED**2
        if noisy.score > to_beat - _MIMICRY * mimicked and nugget > _LEAST_NOISE**2:
            member = replace(_member(noisy, x, y, bounds), doubted=0.0)
            return Ensemble([member], noisy.score * len(x) / len(rows), False, needs_audit=True)
    weighted = _weighted(gaussian, [*fits, rough], len(rows), is_smooth)
    best, caution = weighted[0][0], 1.0
    if (held := min(max(3, len(x) // 10), spare - 1)) > 0:
        # The latest runs were chosen where the model knew least: had it foreseen them?
        earlier = fit(best.structure, best.parameters, rows[rows < len(x) - held])
        caution = _surprise(_member(earlier, x[:-held], y[:-held], bounds), x[-held:], y[-held:])
    members = [_member(each, x, y, bounds, weight, caution) for each, weight in weighted]
    members = [replace(each, doubted=0.0) for each in members] if rounding else members
    return Ensemble(members, max(best.score, gaussian.score) * len(x) / len(rows), is_smooth)


def _structures(y: Array, bounds: Array, spare: int, warped: bool) -> list[Structure]:
    warps = ["none"]
    if warped and np.ptp(y) > 0 and spare > 1:
        warps += ["fitted"] * (spare > 4) + ["log"] * bool(y.min() > 0 or y.max() < 0)
    scalings = (False, True) if np.any(bounds[0] > 0) else (False,)
    return [Structure("matern52", logs, warp) for logs in scalings for warp in warps]


def _weighted(
    gaussian: Fit, others: list[Fit], count: int, is_smooth: bool
) -> list[tuple[Fit, float]]:
    """The best few fits, by their tempered likelihood."""
    # Beside a kink, the Gaussian kernel takes a short length, gains a little on every run of a
    # smooth branch, and gives too narrow a band. So there it is handicapped, and never alone.
    wary = not is_smooth and gaussian.kernel.lengths.min() < _SHORT
    merits = [(gaussian, gaussian.score - (0.3 if wary else 0.1) * count)]
    merits += [(each, each.score) for each in others]
    merits = sorted(merits, key=lambda pair: -pair[1])[:_MOST_MEMBERS]
    weights = np.exp([(merit - merits[0][1]) / 2 for _, merit in merits])
    if wary and merits[0][0] is gaussian:
        weights[1] = max(weights[1], 0.3)
    weights = weights[weights > 0.1]
    return [
        (pair[0], weight) for pair, weight in zip(merits, weights / weights.sum(), strict=False)
    ]


def _member(
    fit: Fit, x: Array, y: Array, bounds: Array, weight: float = 1.0, caution: float = 1.0
) -> Member:
    scaling = Scaling(bounds, fit.structure.logs)
    kriging = Kriging(fit.kernel, scaling(x), fit.warp(y))
    return Member(scaling, fit.warp, kriging, float(weight), caution * _width(kriging))


def _width(kriging: Kriging) -> float:
    """Student's t, widened by the misses on runs that are left out, and where runs are few."""
    (mean, variance), (count, inputs) = kriging.leave_one_out, kriging.x.shape
    misfit, spare = np.sqrt(np.mean((kriging.y - mean) ** 2 / variance)), max(count - inputs - 1, 3)
    # With few runs to spare, the hyperparameters themselves are uncertain.
    return float(stdtrit(spare, 0.975) * max(misfit, 1.0) * (1 + (15 / spare) ** 1.5))


def _surprise(member: Member, x: Array, y: Array) -> float:
    """By how much the band must widen for runs that the member has not seen."""
    mean, variance = member.kriging.predict(member.scaling(x))
    scores = (member.warp(y) - mean) ** 2 / (variance + member.kriging.kernel.nugget)
    return float(np.clip(np.sqrt(scores.mean()) / 1.2, 1, 4))
