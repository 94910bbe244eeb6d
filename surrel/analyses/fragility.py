"""pf as a function of an intensity, and its integral over a hazard curve.

Quick estimates place the points of the curve, and tell how much each weighs in the yearly rate.
The oracle is then asked for pf at each point, to the accuracy that the curve and the rate need.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from surrel import budget
from surrel.analyses.answers import Checked, interval_phrase
from surrel.analyses.gate import INTERVAL
from surrel.analyses.probability import ProbabilityModel
from surrel.analyses.settings import Analysis
from surrel.analyses.side_questions import CURVE_SHARE, SideQuestions
from surrel.arrays import Array
from surrel.checks import Check
from surrel.estimators.event import FAILURE_FOUND, SAMPLING
from surrel.estimators.proposal import NEGLIGIBLE
from surrel.events.problem import Problem
from surrel.words import number

Ends = tuple[float | None, float | None]
RATE = "rate"
# The curve starts with so many stretches. They are halved, up to so many points, but not below
# this width in the logarithm of the intensity.
_FIRST, _MOST_POINTS, _NARROWEST = 4, 120, 0.002
# A pass that only looks for the next runs makes do with so many points.
_QUICK_POINTS = 11
# It also skips a point whose pf lies within this share of the error allowed from 0 or 1.
_PLAIN = 0.05
# No stretch may rise by more than this, however well it is interpolated.
_STEEPEST = 0.3
# Shares of the error allowed: for pf at a point, for the rate at the points that matter in it, for
# all the other points together, and for what one halving may still change.
_AT_POINT, _IN_RATE, _NEGLECTED, _HALVING = 0.8, 0.7, 0.15, 0.3
# Sums and roots are taken on so many intensities.
_DENSE = 4001
# Probabilities are interpolated by their normal scores, which end here.
_FARTHEST = 8.0


@dataclass(frozen=True, kw_only=True)
class FragilityAnswer(Checked):
    """The fragility of one limit state."""

    intensity: str
    """The name of the constant."""
    curve: list[tuple[float, float]]
    """Rows of the intensity and pf."""
    curve_interval: list[tuple[float, float, float]]
    """Rows of the intensity and the 95% interval of pf."""
    median: float | None
    """The intensity at which pf first reaches 0.5; None if that lies outside the range."""
    median_interval: Ends
    dispersion: float | None
    """Half the logarithm of the ratio of the intensities at which pf is Φ(1) and Φ(-1)."""
    dispersion_interval: Ends
    rate: float | None = None
    """Of failures in a year, if there is a hazard curve."""
    rate_interval: tuple[float, float] | None = None

    def lines(self) -> Iterator[str]:
        """A line for each figure."""
        if self.median is None:
            yield f"pf does not pass 0.5 within the range of {self.intensity}"
        for name, value, (lower, upper) in (
            (f"median {self.intensity}", self.median, self.median_interval),
            ("dispersion", self.dispersion, self.dispersion_interval),
            ("yearly rate", self.rate, self.rate_interval or (None, None)),
        ):
            if value is not None:
                ends = None if lower is None or upper is None else (lower, upper)
                error = "".join(f" ({each})" for each in interval_phrase(ends, 3))
                yield f"{name} = {number(value, 3)}{error}"
        worst = max((upper - lower) / 2 for _, lower, upper in self.curve_interval)
        yield f"the curve is within ±{worst:.2g} in probability"


class Hazard:
    """The yearly rate at which an intensity is exceeded: straight on logarithmic axes."""

    def __init__(self, rows: Sequence[tuple[float, float]]) -> None:
        self.logs, self._rates = np.log(rows).T

    def above(self, logs: Array | float) -> Array:
        """The rate that counts beyond these logarithms of the intensity."""
        rates = np.exp(np.interp(logs, self.logs, self._rates))
        return np.where(logs > self.logs[-1], 0.0, rates)

    def masses(self, logs: Array) -> Array:
        """The rate that lies nearest to each of these rising logarithms, or beyond the ends."""
        return -np.diff(self.above(np.r_[-np.inf, (logs[1:] + logs[:-1]) / 2, np.inf]))


def _between(logs: Array, at: Array, pf: Array) -> Array:
    """pf at `logs`, from its values `at` others. This is exact for a lognormal curve."""
    found = ndtr(np.interp(logs, at, np.clip(ndtri(np.clip(pf, 0, 1)), -_FARTHEST, _FARTHEST)))
    return np.where(found > ndtr(-_FARTHEST), found, 0.0)


def with_band(logs: Array, at: Array, rows: Array) -> tuple[Array, Array, Array]:
    """pf and its interval at `logs`, from `rows` of those three `at` other logarithms."""
    best, low, high = (_between(logs, at, column) for column in rows.T)
    # An end that touches 0 or 1 has an extreme score, which would widen the band far around it.
    below, above = (np.interp(logs, at, rows[:, j] - rows[:, 0]) for j in (1, 2))
    return best, np.maximum(low, best + below), np.minimum(high, best + above)


def _reaching(logs: Array, pf: Array, level: float) -> float | None:
    """The least intensity at which the curve rises through this level."""
    index = int(np.argmax(pf >= level))
    if not index:
        return None
    return float(np.exp(np.interp(level, pf[index - 1 : index + 1], logs[index - 1 : index + 1])))


@dataclass(frozen=True)
class Fragility:
    """The curve of one limit state."""

    intensity: str
    ends: tuple[float, float]
    hazard: Hazard | None
    analysis: Analysis
    at: Callable[[float], Problem]
    """Gives the limit state's problem at an intensity."""

    def answer(self, asked: SideQuestions) -> FragilityAnswer:
        width, at = self.analysis.demand(asked.oracle).width, cache(self._at_log)
        logs, quick, misses = self._points(at, asked, width)
        allowed = np.full(len(logs), _AT_POINT * CURVE_SHARE * width)
        if self.hazard and (rate := (masses := self.hazard.masses(logs)) @ quick):
            spare = _NEGLECTED * rate / len(logs) / np.maximum(masses, 1e-300)
            allowed = np.minimum(allowed, width * np.maximum(_IN_RATE * quick, spare))
        rows, checks, notes = np.column_stack([quick] * 3), list[Check](), list[str]()
        # Runs for the steep part of the curve come first, as they serve its tails too.
        for index in np.argsort(-quick * (1 - quick) / allowed, kind="stable"):
            if asked.can_wait:
                break
            doubt = min(quick[index], 1 - quick[index]) / allowed[index]
            if not asked.oracle.thorough and doubt < _PLAIN:
                continue
            floor = min(max(allowed[index] / width, quick[index]), 1.0)
            share = min(allowed[index] / (width * floor), 1.0)
            found = asked.answer(self.analysis, at(logs[index]), floor, share)
            pf = 0.0 if found.pf_is_bound else quick[index] if found.pf is None else found.pf
            rows[index] = pf, *(found.pf_interval or (0.0, 1.0))
            # The accuracy is judged for the curve and the rate as a whole.
            checks += [c for c in found.checks if c.name not in (FAILURE_FOUND, INTERVAL, SAMPLING)]
            notes += found.notes
        whole = self._summed(logs, rows, misses, width)
        return replace(whole, checks=()).checked(*checks, *whole.checks).noted(*notes)

    def _at_log(self, log: float) -> Problem:
        return self.at(_rounded(log))

    def _points(
        self, at: Callable[[float], Problem], asked: SideQuestions, width: float
    ) -> tuple[Array, Array, Array]:
        """The logarithms of the intensities, a quick pf at each, and the error between each two."""
        model, oracle = self.analysis.definition, asked.oracle
        assert isinstance(model, ProbabilityModel)

        def quick(log: float) -> float:
            question = self.analysis.question(at(log), oracle, asked.seed)
            return model.quick(question, 1024 if oracle.thorough else 256)

        pf = {log: quick(log) for log in np.log(np.geomspace(*self.ends, _FIRST + 1))}
        # For each stretch: by how much interpolation missed the point that made it.
        missed = dict.fromkeys(pairwise(pf), 1.0)
        while len(pf) < (_MOST_POINTS if oracle.thorough else _QUICK_POINTS):
            logs = np.array(sorted(pf))
            known, (left, right) = np.array([pf[x] for x in logs]), np.array(list(missed)).T
            misses, rises = np.array([*missed.values()]), [abs(pf[b] - pf[a]) for a, b in missed]
            excess = np.maximum(misses / (2 * _HALVING * CURVE_SHARE * width), 0)
            excess = np.maximum(excess, np.array(rises) / _STEEPEST)
            if self.hazard and (rate := self.hazard.masses(logs) @ known):
                masses = self.hazard.above(left) - self.hazard.above(right)
                excess = np.maximum(excess, misses * masses / (_HALVING * width * rate))
            if (excess := excess * (right - left > _NARROWEST)).max() <= 1:
                break
            a, b = list(missed)[int(excess.argmax())]
            middle, first = (a + b) / 2, missed.pop((a, b)) == 1
            pf[middle] = quick(middle)
            miss = abs(pf[middle] - float(_between(np.array(middle), logs, known)))
            for half in (a, middle), (middle, b):
                # Where the curve is level, it was the other half that bent.
                rise = abs(pf[half[0]] - pf[half[1]])
                missed[half] = miss if first else min(miss, 2 * rise)
        logs = np.array(sorted(pf))
        # Halving a stretch cuts the error to a quarter at best, as the bend is seldom even.
        errors = [missed[each] / 2 for each in pairwise(logs)]
        return logs, np.array([pf[x] for x in logs]), np.array(errors)

    def _summed(self, logs: Array, rows: Array, misses: Array, width: float) -> FragilityAnswer:
        """The figures of the curve. `rows` hold pf and its interval at each point."""
        dense = np.linspace(logs[0], logs[-1], _DENSE)
        best, low, high = with_band(dense, logs, rows)
        stretch = np.clip(np.searchsorted(logs, dense) - 1, 0, len(misses) - 1)
        along = (dense - logs[stretch]) / np.diff(logs)[stretch]
        # A stretch at the least width holds a jump, whose place is known closely enough.
        bent = (misses * (np.diff(logs) > _NARROWEST))[stretch] * 4 * along * (1 - along)
        low, high = best - np.hypot(best - low, bent), best + np.hypot(high - best, bent)
        low, high = np.maximum(low, 0), np.minimum(high, 1)
        lower, median, upper = (
            [_reaching(dense, curve, level) for curve in (best, high, low)]
            for level in ndtr([-1.0, 0.0, 1.0])
        )
        dispersion, least, most = (
            max(float(np.log(b / a)) / 2, 0.0) if a and b else None
            for a, b in ((lower[0], upper[0]), (lower[2], upper[1]), (lower[1], upper[2]))
        )
        places = list(map(_rounded, logs))
        found = FragilityAnswer(
            intensity=self.intensity,
            curve=[(x, pf) for x, (pf, _, _) in zip(places, rows.tolist(), strict=True)],
            curve_interval=[(x, a, b) for x, (_, a, b) in zip(places, rows.tolist(), strict=True)],
            median=median[0],
            median_interval=(median[1], median[2]),
            dispersion=dispersion,
            dispersion_interval=(least, most),
            checks=(_curve_check(float(np.max(high - low)) / 2, CURVE_SHARE * width),),
        )
        if dispersion is None:
            found = found.noted(
                f"pf does not rise from 0.16 to 0.84 within the range of {self.intensity}, so "
                "there is no dispersion; widen fragility.range."
            )
        if np.any(np.maximum.accumulate(low) > high + CURVE_SHARE * width):
            found = found.noted(
                f"pf falls in places as {self.intensity} rises. The median and the dispersion are "
                "from the first crossings."
            )
        return self._with_rate(found, dense, (best, low, high), width)

    def _with_rate(
        self, found: FragilityAnswer, logs: Array, curves: Sequence[Array], width: float
    ) -> FragilityAnswer:
        if not (hazard := self.hazard):
            return found
        best, low, high = curves
        rate, lower, upper = (float(hazard.masses(logs) @ each) for each in curves)
        # Outside the range, pf is only known to lie between that at the nearer end and 0, or 1.
        before = float(hazard.above(-np.inf) - hazard.above(logs[0])) * low[0]
        beyond = float(hazard.above(logs[-1] + 1e-9)) * (1 - high[-1])
        ends = float(max(lower - before, 0.0)), float(upper + beyond)
        half = budget.half_width(rate, *ends) / max(rate, NEGLIGIBLE)
        said = f"The yearly rate's interval is about ±{100 * half:.2g}%"
        if not rate:
            said = f"No failure was found, so the yearly rate is only below {ends[1]:.2g}"
        cure = "raise surrogate.max_runs or max_samples"
        if before + beyond > upper - lower or not rate:
            cure = "widen fragility.range, to take in more of the hazard curve"
        asked = f"the ±{100 * width:.2g}% asked for"
        passed = bool(rate and half <= width)
        detail = f"{said}, within {asked}." if passed else f"{said}, against {asked}; {cure}."
        found = replace(found, rate=rate, rate_interval=ends).checked(Check(RATE, passed, detail))
        first = float(np.interp(hazard.logs[0], logs, best))
        if first * hazard.above(-np.inf) > 2 * width * rate:
            return found.noted(
                f"pf is {first:.2g} already at the hazard curve's first row. The rate leaves out "
                "weaker events; add rows for them."
            )
        return found


def _rounded(log: float) -> float:
    return float(f"{np.exp(log):.12g}")


def _curve_check(half: float, allowed: float) -> Check:
    said = f"The curve is within ±{half:.2g} in probability"
    if half <= allowed:
        return Check(INTERVAL, True, f"{said}, and ±{allowed:.2g} was asked for.")
    return Check(INTERVAL, False, (
        f"{said}, where ±{allowed:.2g} was asked for; raise surrogate.max_runs, "
        "surrogate.tolerance or max_samples."
    ))  # fmt: skip
