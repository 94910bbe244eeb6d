"""The fixed values in an α-cut that make pf least and greatest."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from surrel.arrays import Array, Numeric
from surrel.checks import Check
from surrel.estimators.proposal import Proposal, search
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.quick import quick_pf
from surrel.events.reductions import at_level, classical, universal
from surrel.search.audit import SEARCHED
from surrel.search.box import Box
from surrel.search.descent import Descent, Effort, starting_points
from surrel.search.responses import Responses

# A fixed point whose pf comes this close to that of the whole cut cannot be bettered.
_AS_GOOD = 0.99
_CANDIDATES = 24
# Failure is blurred over this many standard deviations, so that pf on a sample has a slope.
_BLUR = 0.03
# In a quick pass and in a thorough one: the points of a scan, its rounds, and its sample size.
_EFFORTS, _NOISE = ((2, 1, 256), (5, 2, 2048)), 0.02
# A gain in log pf that no noise explains.
_CLEAR = 0.8


class End(NamedTuple):
    values: dict[str, float]
    worst_case: str = SEARCHED
    checks: tuple[Check, ...] = ()


class CutEnds:
    """Each sample's own worst point bounds pf at any fixed one, and is a candidate for it."""

    def __init__(self, problem: Problem, responses: Responses, seed: int, audited: bool) -> None:
        self.problem, self.responses, self.seed = problem, responses, seed
        self.audited = audited and not responses.expensive
        self._whole = cache(self._margin)

    def _margin(self, sense: int) -> Margin:
        reduction = universal(self.problem, "upper" if sense > 0 else "lower")
        return Margin(self.problem, reduction, self.responses)

    def at(self, level: float, sense: int) -> End:
        """The values with the greatest (sense 1) or the least (-1) pf."""
        cuts = {name: each.cut(level) for name, each in self.problem.variables.imprecise.items()}
        box, whole = Box(1, {}, cuts), self._whole(sense)
        if all(lower == upper for lower, upper in cuts.values()):
            return End(_floats(box.at(dict.fromkeys(cuts, 0.0))), "")
        audit = whole.audit(self.seed) if self.audited else None
        positions, closed = whole.search.corner, True
        if len(positions) < len(cuts):
            margin = Margin(
                self.problem, at_level(self.problem, level, sense), self.responses, whole
            )
            positions, closed = self._searched(margin, box, positions)
        values = _floats(box.at(positions))
        if audit is None:
            return End(values)
        return End(values, audit.worst_case if closed else SEARCHED, (audit.check(),))

    def _searched(
        self, margin: Margin, box: Box, corner: Mapping[str, float]
    ) -> tuple[dict[str, float], bool]:
        """The best positions, and whether they are as good as each sample's own."""
        names, sense, bare = list(box.cuts), margin.reduction.sense, self.responses.expensive
        free = [j for j, name in enumerate(names) if name not in corner]
        sample = _Sample(margin, names, self.seed)
        found = np.array([[corner.get(name, 0.5)] for name in names])
        if not bare:
            sample.add(margin)
            spread = np.repeat(found, len(starts := starting_points(len(free), 8)), axis=1)
            spread[free] = starts.T
            found = np.hstack([sample.worst_points(), spread])
            found = found[:, np.argsort(sample.index(box, list(found))[0])[:2]]
        effort = Effort(0, 1, 5, 3) if bare else Effort(0, 1, 9, 7)
        # Each pass also samples around the failures of the last one's answer.
        for _ in range(1 if bare else 2 if sense > 0 else 3):
            values = _floats(box.at(dict(zip(names, found[:, 0], strict=True))))
            sample.add(Margin(self.problem, classical(self.problem, values), self.responses))
            if not bare and sample.is_best(found[:, 0]):
                break
            descent = Descent(sample.index, replace(box, size=found.shape[1]), found, free, 1e-3)
            found = descent.run(effort).positions[:, [descent.values[0].argmin()]]
        return dict(zip(names, found[:, 0], strict=True)), not bare and sample.is_best(found[:, 0])


class ConditionalEnds(CutEnds):
    """Under observations or over time, where no sample's own worst point bounds pf."""

    def __init__(self, problem: Problem, responses: Responses, seed: int, audited: bool) -> None:
        super().__init__(problem.failing, responses, seed, audited=False)
        self._asked, self._effort = problem, _EFFORTS[audited]
        self._corners: dict[int, dict[str, int]] = {}

    def at(self, level: float, sense: int) -> End:
        """From the worst point for one step without observations, by scans of each cut."""
        cuts = {name: each.cut(level) for name, each in self.problem.variables.imprecise.items()}
        if corner := self._corners.get(sense):  # the worst of a wider cut
            best = {name: float(cuts[name][side]) for name, side in corner.items()}
        elif len(cuts) == 1:  # one scan sees it all
            best = {name: float(cut[0]) for name, cut in cuts.items()}
        else:
            best = super().at(level, sense).values
        count, zooms, size = (2, 1, self._effort[2]) if corner else self._effort

        @cache
        def merit(values: tuple[float, ...], like: tuple[float, ...]) -> float:
            held, guide = (
                classical(self._asked, dict(zip(cuts, e, strict=True))) for e in (values, like)
            )
            pf = quick_pf(
                self._asked,
                held,
                self.responses,
                self.seed,
                size,
                guide if like != values else None,
            )
            return sense * float(np.log(pf + 1e-300))

        def gain(trial: dict[str, float]) -> float:
            new, old = (tuple(each[name] for name in cuts) for each in (trial, best))
            if corner or new == old:
                return merit(new, old) - merit(old, old)
            apart = merit(new, new) - merit(old, old)
            # A close call is made on one sample for both.
            return apart if abs(apart) > _CLEAR else merit(new, old) - merit(old, old)

        for zoom in range(zooms):
            for name, (lower, upper) in cuts.items():
                step = (upper - lower) / (count - 1) / 2**zoom
                spots = (
                    best[name] + np.array([-step, step])
                    if zoom
                    else np.linspace(lower, upper, count)
                )
                # A corner gives way only to a gain beyond the noise, or to another corner.
                for spot in np.clip(spots, lower, upper).tolist():
                    trial, inside = best | {name: spot}, lower < spot < upper
                    if gain(trial) > (_CLEAR / 5 if corner else _NOISE * inside):
                        best = trial
        if all(best[name] in cut and cut[0] < cut[1] for name, cut in cuts.items()):
            self._corners[sense] = {name: cut.index(best[name]) for name, cut in cuts.items()}
        return End(best, SEARCHED if cuts else "")


def cut_ends(problem: Problem, responses: Responses, seed: int, audited: bool) -> CutEnds:
    kind = ConditionalEnds if problem.observed or problem.time else CutEnds
    return kind(problem, responses, seed, audited)


class _Sample:
    """Weighted samples, on which pf at many fixed positions is compared."""

    def __init__(self, margin: Margin, names: Sequence[str], seed: int) -> None:
        self.margin, self.names, self.generator = margin, names, np.random.default_rng(seed)
        self.proposals: list[Proposal] = []

    def add(self, margin: Margin) -> None:
        """Cover this margin's failures too."""
        responses = margin.responses
        size = 64 if responses.expensive else 512
        self.proposals.append(search(margin, margin.dimension, size, self.generator).proposal)
        centres, scales, shares = (
            np.concatenate([getattr(each, key) for each in self.proposals])
            for key in ("centres", "scales", "shares")
        )
        mixture = Proposal(centres, scales, shares / shares.sum())
        u, self.weights = mixture.draw(size * (4 if responses.is_slow else 8), self.generator)
        self.box = self.margin.reduction.box(u)

    def worst_points(self) -> Array:
        """Shape (cuts, points): the extreme positions of samples near the failure boundary."""
        margins, positions = self.margin.extreme(self.box)
        stakes = np.log(self.weights + 1e-300) - 4 * np.minimum(np.abs(margins), 1e3)
        rows = np.argsort(-stakes - self.generator.gumbel(size=len(stakes)))[:_CANDIDATES]
        return np.array([np.broadcast_to(positions[n], len(stakes))[rows] for n in self.names])

    def index(self, _: Box, positions: Sequence[Array]) -> Array:
        """Falls as pf rises, or for the lower bound as it falls. A first axis has length 1."""
        columns = np.broadcast_arrays(*positions)
        own = {name: each.reshape(-1, 1) for name, each in zip(self.names, columns, strict=True)}
        margins = self.margin.at(self.box, own)
        # Where no sample fails, the distance to failure still ranks the positions.
        pf = (expit(-margins / _BLUR) @ self.weights) + 1e-300
        ranks = -np.log(pf) + np.where(pf < 1e-299, margins.min(axis=1), 0)
        return np.asarray(self.margin.reduction.sense * ranks.reshape(1, *columns[0].shape))

    def is_best(self, position: Array) -> bool:
        fixed = self.margin.at(self.box, dict(zip(self.names, position, strict=True)))
        own = self.margin.extreme(self.box)[0]
        least, most = sorted(self.weights[each < 0].sum() for each in (fixed, own))
        return bool(least >= _AS_GOOD * most)


def _floats(values: Mapping[str, Numeric]) -> dict[str, float]:
    return {name: float(np.ravel(value)[0]) for name, value in values.items()}
