"""Runs that look for a failure region of which the surrogate knows nothing.

Such a region is imagined in every direction, flat or curved, with a set share of pf. A safe run
inside it rules it out. The same goes for closed pockets between the runs. Probes are added while
each rules out a fair share of them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from surrel.arrays import Array
from surrel.events.problem import Problem
from surrel.refinement.audit import audited_outputs
from surrel.refinement.fitted import FittedRuns, NominalMargin
from surrel.surrogates.domain import Domain
from surrel.surrogates.piecewise import Piecewise

_REGIONS = 512
# The share of pf in an imagined region, and of the regions that make a probe worth its run.
_HIDDEN, _GAIN = 0.15, 0.03
# So many times smaller a share is worth a probe while no output has moved, and where kriging has
# not earned trust although nothing scatters.
_BLIND, _MANY_KINKS = 8, 4
# The regions begin at this radius, in coordinates in which the probes reach to 1.
_TIP = 0.95
# One region in three falls back from its tip by this much, times the squared distance aside.
_CURVATURE = 0.8
# The radius of an imagined pocket, and of the ball in which their centres lie.
_POCKET, _POCKETS_WITHIN = 0.3, 0.8


def reach_for(pf: float) -> float:
    """In standard deviations; coarse, so that a small change of pf asks for no new probe."""
    depth = -ndtri(_HIDDEN * np.clip(pf, 1e-9, 0.5)) / _TIP
    return float(np.ceil(4 * depth) / 4)


class Exploration:
    def __init__(self, problem: Problem, domain: Domain, fitted: FittedRuns, reach: float) -> None:
        self.problem, self.domain, self.fitted, self.reach = problem, domain, fitted, reach
        good = fitted.good
        self._margin = NominalMargin(problem, good)
        self._failed = self._margin(good.inputs, good.outputs) < 0
        self._safe = self._scaled(np.vstack([good.inputs[~self._failed], fitted.running]))
        self._tried = self._scaled(np.vstack([fitted.data.inputs[-1000:], fitted.running]))

    def probes(self) -> Array:
        if not self.domain.dimension:
            return np.empty((0, len(self.domain.inputs)))
        # An audit's own runs fail far out all the time, and it allows for what they may hide.
        traces = [] if audited_outputs(self.fitted) else [self._traces()]
        outer = np.vstack([*traces, self._sweep()])
        return outer if len(outer) else self._voids()

    def _sweep(self) -> Array:
        directions, corners = _directions(self.domain.dimension)
        tips = self._placed(_TIP * directions)
        candidates = self._placed(np.vstack([corners, 1.1 * directions[::4]]))
        tips = self._scaled(tips[self._looks_safe(tips)])
        curvatures = np.resize([0, 0, _CURVATURE], len(tips))
        inside = partial(_inside, tips=tips, curvatures=curvatures)
        return self._cover(inside, candidates, _GAIN * _REGIONS / self._wariness())

    def _wariness(self) -> float:
        """By how much less than usual a probe must rule out."""
        fitted = self.fitted
        # A pass-or-fail output gives no hint at all, until some run has failed.
        if not any(map(np.ptp, fitted.good.outputs.values())):
            return _BLIND
        if audited_outputs(fitted) and not fitted.is_noisy:
            return _MANY_KINKS
        return 1 + self._kinked()

    def _voids(self) -> Array:
        """Where the surrogate has to guess. With many inputs, no run rules out enough pockets."""
        dimension = self.domain.dimension
        shares = ((np.arange(_REGIONS) + 0.5) / _REGIONS)[:, None] ** (1 / dimension)
        centres = self._placed(_POCKETS_WITHIN * shares * _directions(dimension)[0])
        bands = self.fitted.bands(self.fitted.varying(centres))
        mean, low, high = (
            self._margin(centres, {name: band[i] for name, band in bands.items()}) for i in range(3)
        )
        centres = centres[(np.abs(high - low) > 0.1 * mean) & self._looks_safe(centres)]
        scaled = self._scaled(centres)
        return self._cover(lambda x: cdist(x, scaled) < _POCKET, centres, _GAIN * _REGIONS)

    def _kinked(self) -> bool:
        """An output that has shown one kink is likely to have more.

        A lone run that came out far nearer failure than the others foretell shows one, too.
        """
        runs, models = self.fitted.trained, self.fitted.surrogate.models
        if any(isinstance(model, Piecewise) for model in models.values()):
            return True
        foretold = {name: model.leave_one_out() for name, model in models.items()}
        expected, found = (self._margin(runs.inputs, each) for each in (foretold, runs.outputs))
        with np.errstate(all="ignore"):
            return bool(np.any((found > 0) & (expected - found > np.maximum(found, found.std()))))

    def _traces(self) -> Array:
        """A far run that failed lies in some region: does that reach in as far as the tips?

        The surrogate's word is not taken for it, as it draws a small region around a lone run.
        """
        far = self.fitted.good.inputs[self._failed][-200:]
        centre = self.domain.at(np.zeros((1, self.domain.dimension)))
        shares = np.linspace(0, 1, 41)[:, None, None]
        rays = centre + shares * (far - centre)
        radii = np.linalg.norm(self._scaled(rays.reshape(-1, far.shape[1])), axis=1)
        beyond = radii.reshape(len(shares), -1) > 1.03 * _TIP
        outside = np.flatnonzero(beyond[-5])
        candidates = self.domain.snapped(rays[beyond.argmax(axis=0)[outside], outside])
        candidates = candidates[self._looks_safe(candidates)]
        inside = partial(_inside, tips=0.97 * self._scaled(candidates), curvatures=_CURVATURE)
        return self._cover(inside, candidates, 0)

    def _cover(self, inside: Callable[[Array], Array], candidates: Array, gain: float) -> Array:
        """Greedily, the candidates that each rule out more than `gain` of the regions."""
        unseen = ~inside(self._safe).any(axis=0)
        scaled = self._scaled(candidates)
        fresh = [np.abs(self._tried - each).max(axis=1).min() > 0.1 for each in scaled]
        usable = self._looks_safe(candidates) & np.array(fresh, dtype=bool)
        table, picks = inside(scaled[usable]), []
        while len(table) and (gains := (table & unseen).sum(axis=1)).max() > gain:
            picks.append(int(gains.argmax()))
            unseen &= ~table[picks[-1]]
        return np.asarray(candidates[usable][picks])

    def _scaled(self, points: Array) -> Array:
        return self.domain.scaled(points, self.reach)

    def _placed(self, coordinates: Array) -> Array:
        """Inputs that are positive over the design's range stay so: a solver may not bear less."""
        points, lower = self.domain.at(coordinates, self.reach), self.domain.bounds[0]
        points = np.where(lower > 0, np.maximum(points, lower / 3), points)
        return points[np.isfinite(points).all(axis=1)]

    def _looks_safe(self, points: Array) -> Array:
        if not len(points):
            return np.zeros(0, dtype=bool)
        x = self.fitted.varying(points)
        means = self.fitted.means(x)
        runs = self.fitted.runnable(x) > (0 if self.fitted.fails else -1)
        return (self._margin(points, means) >= 0) & runs


def _inside(points: Array, tips: Array, curvatures: Array | float) -> Array:
    """Shape (points, regions)."""
    depths = np.linalg.norm(tips, axis=1) + 1e-12
    along = points @ tips.T / depths
    aside = (points**2).sum(axis=1)[:, None] - along**2
    return np.asarray(along - curvatures * aside > depths)


def _directions(dimension: int) -> tuple[Array, Array]:
    """Unit vectors, half of them along one or two inputs; and the corners that they point to."""
    generator = np.random.default_rng(0)
    vectors = generator.standard_normal((_REGIONS, dimension))
    corners = np.unique(np.sign(vectors), axis=0)
    ranks = generator.random(vectors.shape).argsort(axis=1)
    vectors *= ranks < generator.choice([dimension, dimension, 1, 2], (_REGIONS, 1))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True), corners
