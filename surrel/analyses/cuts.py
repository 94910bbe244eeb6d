"""The possibility of failure, and the other measures that need no random variable."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.checks import Check
from surrel.events.problem import Problem
from surrel.events.stepwise import StepwiseSearch
from surrel.search.audit import CHECK, PROVEN, SEARCHED
from surrel.search.box import Box
from surrel.search.descent import Effort, starting_points
from surrel.search.planning import pilot_size
from surrel.search.responses import Responses
from surrel.search.terms import REGRET, loss

# A level is exp(-radius² / 2), which resolves a Gaussian tail as well as a triangle's tip.
_FARTHEST_RADIUS = 37.0
# η is sought out to this many times the supports; a fifth as far on the solver itself.
_FARTHEST_SCALE = 20.0
_CAREFUL = Effort(0, 1, 0, 9)
# The audit looks this share above the possibility, or above the faintest level that matters.
_MARGIN, _FAINTEST, _AUDITS = 2e-3, 1e-12, 5


class Cuts:
    """g over the α-cuts of a problem without random variables."""

    def __init__(self, problem: Problem, responses: Responses, rough: bool = False) -> None:
        self.problem, self.responses, self.rough = problem, responses, rough
        self.intervals = [n for n in problem.variables.imprecise if n not in problem.fuzzy]
        self._plans: Callable[..., StepwiseSearch] = cache(self._plan)

    def box(
        self, levels: Array, held: Mapping[str, Numeric] | None = None, scale: Any = None
    ) -> Box:
        """The cuts at `levels`, some variables `held`, the fuzzy ones widened by `scale`."""
        variables, held = self.problem.variables, held or {}
        cuts = {name: each.cut(levels) for name, each in variables.imprecise.items()}
        for name in self.problem.fuzzy if scale is not None else ():
            centre, radius = np.add(*cuts[name]) / 2, (cuts[name][1] - cuts[name][0]) / 2
            cuts[name] = centre - scale * radius, centre + scale * radius
        for name, value in held.items():  # NaN leaves a variable free
            lower, upper = (np.where(np.isnan(value), end, value) for end in cuts[name])
            cuts[name] = lower, upper
        return self.problem.state.applied(Box(len(levels), variables.constants, cuts), levels)

    def _plan(self, sense: int, wide: bool, in_units: bool) -> StepwiseSearch:
        size, responses = pilot_size(self.responses), self.responses
        scale = np.geomspace(1, _FARTHEST_SCALE, size) if wide and not responses.expensive else None
        pilot = self.box(
            np.geomspace(1e-4, 0.5 if responses.expensive else 0.98, size), scale=scale
        )
        return StepwiseSearch.planned(self.problem, responses, sense, pilot, in_units)

    def search(self, sense: int = 1, wide: bool = False, in_units: bool = False) -> StepwiseSearch:
        """For the sign of g or, `in_units`, its value; these differ only in a parallel system."""
        parallel = any(len(term) > 1 for term in self.problem.pieces.terms(sense))
        return self._plans(sense, wide and not self.responses.expensive, in_units and parallel)

    def _least(
        self, search: StepwiseSearch, box: Box, in_units: bool = False
    ) -> tuple[Array, dict[str, Numeric]]:
        # These boxes are few, so each can have a polish.
        effort = None if self.responses.expensive else _CAREFUL
        return search.least(box, effort, in_units)

    def fails(self, box: Box, wide: bool = False) -> Array:
        effort = None if self.responses.expensive or self.rough else _CAREFUL
        return self.search(wide=wide).signs(box, effort) < 0

    def extreme(self, box: Box, sense: int = 1) -> tuple[Array, dict[str, Numeric]]:
        """The least (sense 1) or greatest (-1) g in each box, and the values that give it."""
        search = self.search(sense, in_units=True)
        least, values = self._least(search, _without_criteria(box), in_units=True)
        return sense * least, values

    def nearest(self, box: Box) -> dict[str, Numeric]:
        """The values in each box that come nearest to failing, whatever the modes' units."""
        return self._least(self.search(), box)[1]

    def audit(self, levels: Array) -> tuple[str, Check]:
        """Improve the searches behind the possibility and g's cuts; say if the first is proven.

        The cuts are nested, so one safe cut just above the possibility settles all the higher ones.
        """
        searches = [self.search(sense, in_units=True) for sense in (1, -1)]
        box = _without_criteria(self.box(np.union1d(levels, np.linspace(0.02, 1, 12))))
        for search in searches if not self.responses.expensive else ():
            if not search.search.is_formula or np.any(
                loss(*search.prove(box, exact=True)[1:]) > REGRET
            ):
                search.search_long(box)
        for _ in range(_AUDITS):
            level = self.possibility()[0]
            above = np.minimum(max(level, _FAINTEST) * (1 + np.array([_MARGIN, 10 * _MARGIN])), 1)
            search, box = self.search(), self.box(above[: 1 if self.responses.expensive else 2])
            if level == 1 or (search.search.is_formula and search.prove(box)[2].min() >= -1e-8):
                return PROVEN, Check(
                    CHECK, True, "Interval bounds on g prove that no higher cut fails."
                )
            if search.search_long(box)[1].min() >= 0 and not self.fails(box).any():
                return SEARCHED, Check(
                    CHECK, True, "A longer search finds no higher cut that fails."
                )
            search.search.intensify()
        detail = "Longer searches keep finding higher cuts that fail; write each mode by itself."
        return SEARCHED, Check(CHECK, False, detail)

    def possibility(self, held: Mapping[str, Array] | None = None) -> Array:
        """The largest level at which the cut holds a failure, for each set of held values."""
        fixed = held or {}
        count = max(map(len, fixed.values()), default=1)

        def fails(radii: Array) -> Array:
            tiled = {name: np.tile(values, len(radii)) for name, values in fixed.items()}
            box = self.box(np.exp(-(radii.ravel() ** 2) / 2), tiled)
            return self.fails(box).reshape(radii.shape)

        return _level(self._first(fails, np.full(count, _FARTHEST_RADIUS)))

    def if_known(self, cases: Sequence[tuple[str, float]]) -> Array:
        """The possibility with each of these variables held at its value, one at a time."""
        known = copy(self)
        adapted = self.search().adapted(self.problem, self.problem.variables.imprecise)
        known._plans, known.rough = (lambda *_: adapted or self.search()), True
        names, values = map(np.array, zip(*cases, strict=True))
        return known.possibility({name: np.where(names == name, values, np.nan) for name in names})

    def possibility_of_safety(self) -> float:
        if self.problem.open_shoulders:
            return 1.0

        def safe(radii: Array) -> Array:
            levels = np.exp(-(radii.ravel() ** 2) / 2)
            box = self.problem.state.applied(self.box(levels), 1 - levels)
            return (self._least(self.search(-1), box)[0] <= 0).reshape(radii.shape)

        return float(_level(self._first(safe, np.array([_FARTHEST_RADIUS])))[0])

    def best_intervals(self) -> tuple[dict[str, float], float]:
        """The values of the intervals that make failure least possible, and that possibility."""
        corner, variables = self.search().search.corner, self.problem.variables
        free = [name for name in self.intervals if name not in corner]
        few = self.responses.expensive or self.rough
        offsets = starting_points(len(free), 4 if few else 16) - 0.5
        if len(free) == 1:
            offsets = np.linspace(-0.5, 0.5, 5 if few else 17)[:, None]
        centre = np.full(len(free), 0.5)
        for zoom in range(1 if few or not free else 4):
            trials = np.clip(centre + offsets / 4**zoom, 0, 1)
            held = {}
            for name in self.intervals:
                position = trials[:, free.index(name)] if name in free else 1 - corner[name]
                held[name] = np.interp(
                    np.broadcast_to(position, len(trials)), (0, 1), variables.imprecise[name].span
                )
            found = self.possibility(held)
            best = int(found.argmin())
            centre = trials[best]
        return {name: float(values[best]) for name, values in held.items()}, float(found[best])

    def eta(self, levels: Array, held: Mapping[str, float] | None = None) -> Array:
        """The distance to failure in the radii of each cut (Wang and Li); inf if there is none."""
        ratios = [np.zeros(len(levels))]
        for each in self.problem.fuzzy.values():
            lower, upper = each.cut(levels)
            ratios.append((upper - lower) / (np.ptp(each.span) or 1.0))
        widest = np.max(ratios, axis=0)
        reach = _FARTHEST_SCALE / (5 if self.responses.expensive else 1)
        farthest = reach / np.where(widest > 0, widest, np.inf)

        def fails(scales: Array) -> Array:
            box = self.box(np.tile(levels, len(scales)), held, scales.ravel())
            return self.fails(box, wide=True).reshape(scales.shape)

        return self._first(fails, farthest)

    def safe_area(self) -> float | None:
        """The share of the area under g's membership that lies on the safe side."""
        count = 16 if self.responses.expensive else 48 if self.responses.cost > 3 else 160
        # Levels crowd toward 0, where a small failed area lies.
        roots = (np.arange(count) + 0.5) / count
        box = self.box(roots**2)
        lower, upper = self.extreme(box)[0], self.extreme(box, -1)[0]
        # Modes with criteria of their own have no common g whose area could be measured.
        unbounded = self.problem.open_shoulders or not np.isfinite([lower, upper]).all()
        if unbounded or self.problem.state.modes:
            return None
        thresholds = np.reshape(self.problem.state.threshold((np.arange(64) + 0.5) / 64), (-1, 1))
        total = roots @ (upper - lower)
        if not total > 0:
            return float(np.mean(lower >= thresholds))
        return float(roots @ (upper - np.clip(thresholds, lower, upper)).mean(axis=0) / total)

    def _first(self, holds: Callable[[Array], Array], end: Array) -> Array:
        """For each column, the least x up to `end` at which `holds`; inf if it never does.

        The scan goes outward, as far out a cut may hold a pole of g, or break the solver.
        """
        expensive, columns = self.responses.expensive, np.arange(len(end))
        scan = np.outer([0, *np.geomspace(0.02, 1, 11 if expensive else 40)], end)
        first = np.full(len(end), -1)
        for rows in np.array_split(np.arange(len(scan)), len(scan) if expensive else 1):
            if np.any(first < 0):
                found = holds(np.where(first < 0, scan[rows], 0.0))
                first = np.where((first < 0) & found.any(axis=0), rows[found.argmax(axis=0)], first)
        lower, upper = (scan[np.maximum(first - back, 0), columns] for back in (1, 0))
        sections, rounds = (2, 14) if expensive else (8, 5 if self.rough else 9)
        for _ in range(rounds if upper.any() else 0):
            grid = np.linspace(lower, upper, sections + 1)
            found = np.vstack([holds(grid[1:-1]), np.ones(len(end), dtype=bool)]).argmax(axis=0)
            lower, upper = (grid[found + side, columns] for side in (0, 1))
        return np.where(first < 0, np.inf, (lower + upper) / 2)


def _without_criteria(box: Box) -> Box:
    return replace(box, threshold=0.0, criteria={})


def _level(radius: Array) -> Array:
    level = np.exp(-(radius**2) / 2)
    # Rounding makes a cut at such a level equal to the support.
    return np.array([float(f"{each:.8g}") for each in level])
