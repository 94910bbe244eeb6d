"""Imprecise quantities. Each gives an interval for every level between 0 and 1."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.variables import marginals
from surrel.variables.marginals import Marginal

Cut = tuple[Array, Array]
# A Gaussian membership has no support; designs and plots span it down to this level.
FAINT = 1e-3


class Imprecise(ABC):
    kind = "fuzzy"

    @abstractmethod
    def cut(self, level: Any) -> Cut:
        """The interval at each level."""

    @property
    def steps(self) -> Array | None:
        """The levels, 0 and 1 included, between which the cut is constant; None if it varies."""
        return None

    @property
    def span(self) -> tuple[float, float]:
        lower, upper = self.cut(0.0)
        return float(lower), float(upper)

    @property
    def nominal(self) -> float:
        return float(sum(self.cut(1.0)) / 2)


class Fuzzy(Imprecise):
    # -1 or +1 for an open shoulder, whose cuts stop at the core's finite end.
    open_side = 0

    def membership(self, x: Array) -> Array:
        """The highest level whose cut holds x, by bisection."""
        inside, outside = np.zeros_like(x, dtype=float), np.ones_like(x, dtype=float)
        for _ in range(50):
            level = (inside + outside) / 2
            lower, upper = self.cut(level)
            holds = (lower <= x) & (x <= upper)
            inside, outside = np.where(holds, level, inside), np.where(holds, outside, level)
        return inside

    def density(self, weight: Marginal | None = None) -> Marginal:
        """The membership, times the density `weight` if given, normalised (Lü and Yue)."""
        ends = np.array(self.cut(1e-30))
        if weight:
            ends = np.clip(weight.score(ends), -9, 9)
            if self.open_side:
                ends[max(self.open_side, 0)] = 9 * self.open_side
        if ends[0] == ends[1]:
            if weight:
                raise InputError("the membership is zero wherever the density is not; move one")
            return marginals.normal(ends[0], 0.0)
        # Cells shrink toward the ends, where rare failures are decided.
        grid = ends[0] + (ends[1] - ends[0]) * np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
        middles = (grid[1:] + grid[:-1]) / 2
        if not weight:
            return marginals.tabulated(grid, self.membership(middles) * np.diff(grid))
        masses = self.membership(weight.at(middles)) * np.exp(-(middles**2) / 2) * np.diff(grid)
        return marginals.tabulated(weight.at(grid), masses)


class Flanked(Fuzzy):
    """Four points a ≤ b ≤ c ≤ d, with flanks 1 - t**power; t runs from the core outward."""

    def __init__(self, points: Sequence[float], power: int = 1) -> None:
        a, b, c, d = points
        if not a <= b <= c <= d:
            raise InputError("the points must rise from left to right")
        if np.isinf(a) and np.isinf(d):
            raise InputError("only one side can be open; make the other points finite")
        if np.isinf(d):
            self.open_side, c, d = 1, c if np.isfinite(c) else b, c if np.isfinite(c) else b
        if np.isinf(a):
            self.open_side, a, b = -1, b if np.isfinite(b) else c, b if np.isfinite(b) else c
        if not np.all(np.isfinite([a, b, c, d])):
            raise InputError("an open shoulder needs a finite flank, as in [25, 30, inf, inf]")
        self.points, self.power = (a, b, c, d), power

    def cut(self, level: Any) -> Cut:
        a, b, c, d = self.points
        t = (1 - np.asarray(level)) ** (1 / self.power)
        return b - (b - a) * t, c + (d - c) * t

    def membership(self, x: Array) -> Array:
        beyond = self.open_side * (x - self.nominal) > 0
        return np.where(beyond, 1.0, super().membership(x))

    @property
    def half_width(self) -> float | None:
        """That of a symmetric triangle; None for any other shape."""
        a, b, c, d = self.points
        symmetric = b == c and np.isclose(b - a, d - c, rtol=1e-6, atol=0)
        return b - a if symmetric and self.power == 1 else None


@dataclass(frozen=True)
class Gaussian(Fuzzy):
    center: float
    sigma: float

    def cut(self, level: Any) -> Cut:
        radius = self.sigma * np.sqrt(-2 * np.log(np.maximum(level, 1e-300)))
        return self.center - radius, self.center + radius

    @property
    def span(self) -> tuple[float, float]:
        lower, upper = self.cut(FAINT)
        return float(lower), float(upper)

    def density(self, weight: Marginal | None = None) -> Marginal:
        return super().density(weight) if weight else marginals.normal(self.center, self.sigma)


class Tabled(Fuzzy):
    """A membership through given points, linear between them and zero outside."""

    def __init__(self, points: Array) -> None:
        x, level = points.T
        if not np.all(np.isfinite(x)) or np.any(np.diff(x) < 0):
            raise InputError("the x values must be finite and rise from row to row")
        if level.min() < 0 or level.max() != 1:
            raise InputError("memberships must lie between 0 and 1, and one must be 1")
        peak = int(np.argmax(level))
        if np.any(np.diff(level[: peak + 1]) < 0) or np.any(np.diff(level[peak:]) > 0):
            raise InputError(
                "the membership must rise to 1 and then fall; for two humps, use evidence"
            )
        last = len(level) - 1 - int(np.argmax(level[::-1]))
        self._flanks = (level[: peak + 1], x[: peak + 1]), (level[last:][::-1], x[last:][::-1])

    def cut(self, level: Any) -> Cut:
        # Just above 0, so that rows of zero membership are no part of the support.
        level = np.maximum(level, 1e-300)
        lower, upper = (-np.interp(-level, -mu[::-1], -x[::-1]) for mu, x in self._flanks)
        return lower, upper


class Measured(Fuzzy):
    """The share of measured intervals that hold a value (Pownuk, eq. 12)."""

    def __init__(self, intervals: Array, rows: Sequence[str]) -> None:
        check_intervals(intervals, rows)
        highest, lowest = int(intervals[:, 0].argmax()), int(intervals[:, 1].argmin())
        if intervals[highest, 0] > intervals[lowest, 1]:
            raise InputError(
                f"the measurements in {rows[lowest]} ({_show(intervals[lowest])}) and "
                f"{rows[highest]} ({_show(intervals[highest])}) do not overlap, so no value is "
                "fully possible; correct them, or give them as evidence = [[lo, hi, mass], ...]"
            )
        self._lower, self._upper = np.sort(intervals[:, 0]), np.sort(intervals[:, 1])[::-1]

    def cut(self, level: Any) -> Cut:
        count = len(self._lower)
        index = np.clip(np.ceil(np.asarray(level) * count - 1e-9).astype(int) - 1, 0, count - 1)
        return self._lower[index], self._upper[index]

    @property
    def steps(self) -> Array:
        return np.linspace(0, 1, len(self._lower) + 1)


@dataclass(frozen=True)
class Interval(Imprecise):
    lower: float
    upper: float
    kind = "interval"

    def cut(self, level: Any) -> Cut:
        return np.asarray(self.lower), np.asarray(self.upper)


class Evidence(Imprecise):
    """Focal intervals with masses; a uniform level picks one of them."""

    kind = "evidence"

    def __init__(self, focal: Array, rows: Sequence[str]) -> None:
        check_intervals(focal, rows)
        total = focal[:, 2].sum()
        if focal[:, 2].min() < 0 or not abs(total - 1) <= 0.002:
            raise InputError(f"the masses must be positive and add up to 1, not {total:g}")
        focal = focal[focal[:, 2] > 0]
        # Sorted, so that neighbouring levels give neighbouring intervals.
        self.focal = focal[np.argsort(focal[:, 0] + focal[:, 1])] / [1, 1, total]

    def cut(self, level: Any) -> Cut:
        index = np.searchsorted(self.steps[1:-1], level)
        return self.focal[index, 0], self.focal[index, 1]

    @property
    def steps(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.focal[:-1, 2]), [1]])

    @property
    def span(self) -> tuple[float, float]:
        return float(self.focal[:, 0].min()), float(self.focal[:, 1].max())

    @property
    def nominal(self) -> float:
        return float(self.focal[:, :2].mean(axis=1) @ self.focal[:, 2])


def check_intervals(intervals: Array, rows: Sequence[str]) -> None:
    for row, interval in zip(rows, intervals, strict=True):
        if not (np.all(np.isfinite(interval)) and interval[0] <= interval[1]):
            raise InputError(f"{row} ({_show(interval)}) needs finite ends, the lower one first")


def _show(interval: Array) -> str:
    return f"{interval[0]:g} to {interval[1]:g}"
