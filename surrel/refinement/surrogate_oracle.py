"""The oracle of a surrogate: it answers with an honest error, and notes the runs that it needs."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array
from surrel.checks import Check
from surrel.estimators.event import Estimate, Options
from surrel.models.margin import Margin
from surrel.models.problem import Problem, Responses
from surrel.models.reductions import Reduction
from surrel.refinement import learning
from surrel.refinement.boundary import find_boundary
from surrel.refinement.exploration import Exploration, reach_for
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import MEAN, OPTIMISTIC, PESSIMISTIC, Checks, Oracle, estimated
from surrel.refinement.responses import Predicted, Regressed
from surrel.refinement.sample import Margins, WeightedSample
from surrel.refinement.settings import SurrogateSettings
from surrel.refinement.widening import NEGLIGIBLE, cornell, doubted, widened
from surrel.surrogates.domain import REACH, Domain
from surrel.surrogates.surrogate import stack
from surrel.variables.definitions import Values

_WITNESSES = 2
# The name of each check, and what it establishes.
BAND, SEARCH, SUSPECTS, BOUNDARY = "error band", "other regions", "wider band", "boundary runs"
DECISIVE, STAND_IN, FAILED_RUNS = "decisive runs", "surrogate's fit", "failed runs"
_CLAIMS = {
    BAND: "the surrogate's error was within the tolerance",
    SEARCH: "the search for other failure regions was done",
    SUSPECTS: "a wider error band showed no other failure region",
    BOUNDARY: "runs had confirmed the failure boundary",
    DECISIVE: "runs had confirmed the decisive points",
    STAND_IN: "the surrogate fitted the failure boundary",
}


def _passed(*names: str) -> Checks:
    return tuple(Check(n, True, f"{_CLAIMS[n][0].upper()}{_CLAIMS[n][1:]}.") for n in names)


class Need(NamedTuple):
    points: Array
    # The name of the check that they are for.
    check: str
    # True if every point is needed, whatever the others show.
    whole: bool = False


class Enough(Exception):
    """A quick pass has found enough to do; the rest of the question can wait."""


class SurrogateOracle(Oracle):
    """The kriging is the referee of every other surrogate: its band must hold their answer."""

    def __init__(
        self, fitted: FittedRuns, settings: SurrogateSettings, batch: int, thorough: bool
    ) -> None:
        super().__init__(Predicted(fitted))
        self.fitted, self.regressor = fitted, settings.regressor
        self.tolerance, self.batch, self.thorough = settings.tolerance, batch, thorough
        self.needs: list[Need] = []
        # pf and its band, for each probability that was asked for.
        self.bands: list[tuple[float, float, float]] = []
        # How many needs end a quick pass.
        self.patience = 3
        self._explored = 0.0

    def responses(self, side: int = MEAN) -> Responses:
        return Predicted(self.fitted, side) if side else self._responses

    def stand_in(self, near: Values | None = None) -> Responses:
        if near is None:
            return self._unweighted
        gaps = self._gaps(stack(near, self.fitted.domain.inputs)[0])
        return self._weighted(gaps.min(axis=0) / 0.2)

    def _weighted(self, distances: Array) -> Responses:
        if not (self.regressor and self.regressor.is_polynomial):
            return self._unweighted
        return Regressed(self.fitted, self.regressor, 1e-6 + (1 + distances**2) ** -2.0)

    @cached_property
    def _unweighted(self) -> Responses:
        if self.regressor is None:
            return self._responses
        return Regressed(self.fitted, self.regressor, None)

    def _gaps(self, points: Array) -> Array:
        """The distance from each point to each run."""
        asked, made = map(self.fitted.domain.scaled, (points, self.fitted.trained.inputs))
        return np.array([np.abs(made - each).max(axis=1) for each in asked]).reshape(-1, len(made))

    def _need(self, points: Array, check: str, whole: bool = False) -> Checks:
        self.needs.append(Need(points, check, whole))
        if not self.thorough and len(self.needs) >= self.patience:
            raise Enough
        detail = (
            f"Refinement stopped at {len(self.fitted.data)} solver runs, before "
            f"{_CLAIMS[check]}; raise surrogate.max_runs."
        )
        return (Check(check, False, detail),)

    def _explore(self, problem: Problem, domain: Domain, reach: float) -> Checks:
        if reach > self._explored:
            self._explored = reach
            if len(probes := Exploration(problem, domain, self.fitted, reach).probes()):
                return self._need(probes, SEARCH, whole=True)
        return ()

    def probability(
        self,
        problem: Problem,
        reduction: Reduction,
        method: str,
        options: Options,
        floor: float = 0,
    ) -> Estimate:
        if method == "cornell":
            return cornell(self, problem, reduction, options)
        sample = WeightedSample(
            self._margins(problem, reduction, options.seed), self.fitted, options.seed
        )
        self.bands.append((sample.pf, sample.lower, sample.upper))
        scale, domain = max(sample.pf, floor, NEGLIGIBLE), Domain(problem.variables, problem.inputs)
        matters = sample.mass(sample.worst < 0) >= floor * self.tolerance
        doubts = self._examine(sample, domain, scale) if matters else ()
        margin, pf, boundary = sample.margin, sample.pf, None
        if self.regressor and (self.thorough or not doubts):
            boundary = find_boundary(sample, domain)
            margin = Margin(problem, reduction, self._weighted(boundary.distances))
            pf = sample.mass(margin(sample.u) < 0)
        estimate = Estimate("importance", pf, (pf, pf))
        if self.thorough:
            estimate = estimated(margin, method, options, floor)
            # The sample may have missed a region in which only the stand-in fails.
            if boundary and "samples" in estimate.details and estimate.interval[0] > 1.25 * pf:
                pf = estimate.pf or pf
        if boundary and not doubts and self._too_wide(pf, sample, scale):
            figures = f" (pf {pf:.3g}, against {sample.pf:.3g} by kriging of the same runs)"
            doubts = self._misfit(boundary.samples, boundary.witnesses, figures)
        names = [SEARCH, BAND, SUSPECTS, BOUNDARY, *[STAND_IN] * bool(boundary)]
        checks = doubts or _passed(*names * matters)
        return doubted(widened(estimate, pf, sample, self.tolerance), checks)

    def _margins(self, problem: Problem, reduction: Reduction, seed: int) -> Margins:
        best = self.margin(problem, reduction)
        low, high = (
            Margin(problem, reduction, self.responses(side), like=best)
            for side in (PESSIMISTIC, OPTIMISTIC)
        )
        if self.thorough and best.has_cuts:
            best.audit(seed)
            (low if reduction.sense > 0 else high).audit(seed)
        return best, low, high

    def _too_wide(self, pf: float, sample: WeightedSample, scale: float) -> bool:
        lower, upper = min(sample.lower, pf), max(sample.upper, pf)
        width = max((upper - lower) / 2, (upper - pf) / 1.4, (pf - lower) / 1.4)
        return width > self.tolerance * scale

    def _examine(self, sample: WeightedSample, domain: Domain, scale: float) -> Checks:
        """In turn: a search for other regions, a narrow band, no suspects, runs on the boundary."""
        least, most = sample.runnable
        gap = sample.undecided & (least < 1) & (most > -1)
        lost = sample.mass(sample.undecided & (most <= -1))
        reducible, allowed = sample.upper - sample.lower - lost, self.tolerance * scale
        doubts: Checks = ()
        if reducible < 8 * self.tolerance * max(scale, lost):
            doubts += self._explore(sample.problem, domain, reach_for(max(scale, lost)))
        if self._too_wide(sample.pf, sample, scale):
            if lost > allowed and reducible < max(lost / 2, allowed):
                return (_unknown_region(lost + sample.mass(gap) / 2), *doubts)
            if sample.mass(gap) > reducible / 2:
                return self._need(learning.across_gap(sample, gap, self.batch), BAND)
            return self._need(learning.among(sample, sample.doubt(), self.batch), BAND)
        if sample.unexplained() > max(2 * allowed, 0.04 * scale):
            return self._need(learning.among(sample, sample.suspects(), self.batch), SUSPECTS)
        boundary = find_boundary(sample, domain)
        if (missing := min(_WITNESSES, len(boundary.samples)) - boundary.witnesses) > 0:
            points = self._spread(boundary.samples, min(missing, self.batch))
            doubts += self._need(points, BOUNDARY)
        if doubts or not self.thorough:
            return doubts
        if (wary := sample.warier()).unexplained() > max(8 * allowed, 0.4 * scale):
            return self._need(learning.among(wary, wary.suspects(), self.batch), SUSPECTS)
        return ()

    def _spread(self, points: Array, count: int) -> Array:
        return learning.most_informative(self.fitted, points, np.ones(len(points)), count)

    def _misfit(self, points: Array, close: int, figures: str = "") -> Checks:
        """More runs where it matters may mend the stand-in; past some number, nothing will."""
        assert self.regressor
        dimension = self.fitted.bounds.shape[1]
        enough = max(self.regressor.terms(dimension), 3 * dimension) + 6
        points = points[self._gaps(points).min(axis=1) > 0.02]
        if close < enough and len(points) and len(self.fitted.trained) < 4 * enough + 60:
            points = self._spread(points, max(self.batch, enough // 4))
            return self._need(points, STAND_IN, whole=True)
        detail = (
            f"The {self.regressor.name} surrogate cannot fit the failure boundary{figures}; "
            'use type = "kriging".'
        )
        return (Check(STAND_IN, False, detail),)

    def check_points(
        self,
        problem: Problem,
        points: Values,
        excess: Array,
        misfit: float = 0.0,
        witnesses: Sequence[int] = (),
        explore: bool = False,
    ) -> Checks:
        inputs = stack(points, problem.inputs)[0]
        excess = np.broadcast_to(np.nan_to_num(excess, nan=1e6, posinf=1e6), len(inputs))
        doubts: Checks = ()
        if explore:
            doubts += self._explore(problem, Domain(problem.variables, problem.inputs), REACH)
        lost = self.fitted.runnable(self.fitted.varying(inputs))[1] <= -1
        stakes = np.where((excess > 1) & ~lost, np.minimum(excess, 10), 0.0)
        if stakes.any():
            picks = learning.most_informative(self.fitted, inputs, stakes, self.batch)
            return self._need(picks, BAND)
        if np.any(excess > 1) and not self.fitted.fails:
            detail = "The solver fails at points on which this result rests; mend the solver."
            return (Check(FAILED_RUNS, False, detail),)
        gaps = self._gaps(inputs)
        if unseen := [i for i in witnesses if gaps[i].min() > 0.1 and not lost[i]]:
            doubts += self._need(inputs[unseen], DECISIVE, True)
        if self.regressor and misfit > 1 and not doubts:
            doubts = self._misfit(inputs[~lost], int(np.count_nonzero(gaps.min(axis=0) < 0.1)))
        return doubts or _passed(*[SEARCH] * explore, BAND, *[DECISIVE] * bool(witnesses))


def _unknown_region(probability: float) -> Check:
    detail = (
        f"The solver fails in a region that holds a probability of about {probability:.2g}, so "
        "it is not known whether the structure fails there. Mend the solver or, if these runs "
        'mean collapse, set on_failure = "fails".'
    )
    return Check(FAILED_RUNS, False, detail)
