"""The oracle of a surrogate: it answers with an honest error, and notes the runs that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from surrel.arrays import Array
from surrel.checks import Check, all_passed, merged
from surrel.estimators.event import Estimate, Estimator, Options
from surrel.events.conditional import WHOLE, Part
from surrel.events.failure import Failure
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.refinement import learning
from surrel.refinement.audit import audited_outputs
from surrel.refinement.band import pf_band
from surrel.refinement.boundary import find_boundary
from surrel.refinement.exploration import Exploration
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import MEAN, Checks, Need, Oracle, estimated
from surrel.refinement.responses import Predicted, Regressed, Unstepped
from surrel.refinement.sample import WeightedSample
from surrel.refinement.settings import SurrogateSettings
from surrel.refinement.stopping import (
    BAND,
    CHECKS,
    FAILED_RUNS,
    LISTED,
    SEARCH,
    Step,
    StoppingCheck,
    forecast,
    listed_values,
)
from surrel.refinement.widening import NEGLIGIBLE, at_means, doubted, widened
from surrel.search.responses import Responses
from surrel.surrogates.domain import REACH, Domain
from surrel.surrogates.surrogate import stack
from surrel.variables.definitions import Values

_DECISIVE = StoppingCheck("decisive runs", "runs had confirmed the decisive points", whole=True)
_STAND_IN = StoppingCheck(
    "surrogate's fit", "the surrogate fitted the failure boundary", whole=True
)
# Distances between points, as shares of half the inputs' ranges: the same point, a run close
# enough to confirm one, and that at which a run's weight in a response surface is a quarter.
_SAME, _CLOSE, _LOCAL = 0.02, 0.1, 0.2
# An interval reaches about so many standard errors to each side, with some to spare.
_STANDARD_ERRORS = 2.4
# To save runs, the sampling error may be made up to so many times smaller than it was to be.
_MOST_FINER = 3


class SurrogateOracle(Oracle):
    """The kriging is the referee of every other surrogate: its band must hold their answer."""

    def __init__(
        self, fitted: FittedRuns, settings: SurrogateSettings, batch: int, thorough: bool
    ) -> None:
        super().__init__(Predicted(fitted))
        self.fitted, self.regressor = fitted, settings.regressor
        self.tolerance, self.batch, self.thorough = settings.tolerance, batch, thorough
        self.budget, self.negligible = settings.max_runs, NEGLIGIBLE
        self.sets_tolerance = "tolerance" in settings.model_fields_set
        # How many needs end a quick pass.
        self.patience = 3
        # How far the search for other failure regions has gone, for each limit state.
        self._explored: tuple[tuple[Failure, float], ...] = ()

    def responses(self, side: float = MEAN) -> Responses:
        return Predicted(self.fitted, side) if side else self._responses

    def stand_in(self, near: Values | None = None) -> Responses:
        if near is None:
            return self._unweighted
        gaps = self._gaps(stack(near, self.fitted.domain.inputs)[0])
        return self._weighted(gaps.min(axis=0) / _LOCAL)

    def _weighted(self, distances: Array) -> Responses:
        if not (self.regressor and self.regressor.is_local):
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

    @property
    def has_enough(self) -> bool:  # type: ignore[override]
        return not self.thorough and len(self.needs) >= self.patience

    def _need(self, points: Array, check: StoppingCheck) -> Checks:
        if not self.has_enough:
            self.needs.append(Need(points, check.name, check.whole))
        detail = (
            f"Refinement stopped at {len(self.fitted.data)} solver runs, before {check.claim}; "
            "raise surrogate.max_runs."
        )
        return (Check(check.name, False, detail),)

    def _probes(self, problem: Problem, domain: Domain, reach: float) -> Array:
        """None, if another probability of this limit state has looked as far in this pass."""
        reached = (far for failure, far in self._explored if failure is problem.failure)
        if reach <= max(reached, default=0) or not problem.plain.calls:
            return self.fitted.data.inputs[:0]
        self._explored += ((problem.failure, reach),)
        return Exploration(problem, domain, self.fitted, reach).probes()

    def _listed(self, problem: Problem, like: Callable[[], Array], harmless: float) -> Checks:
        """The failed check, whose runs are noted, if a value of a discrete input has had no run."""
        outcome = listed_values(problem, self.fitted, like, harmless, self.budget)
        if outcome is None or isinstance(outcome, Check):
            return (outcome,) if outcome else ()
        return self._need(outcome, LISTED)

    def _examine(self, step: Step) -> Checks:
        """The first stopping check that fails, whose runs are noted; or else all, as passed."""
        failed: Checks = ()
        checks = [check for check in CHECKS if step.band.audit or not check.audited]
        checks = [c for c in checks if not (c.of_failure and step.sample.problem.is_condition)]
        checks = [c for c in checks if c is not LISTED or step.domain.discrete.any()]
        for check in checks:
            skipped = self.has_enough or (check.last and (failed or not self.thorough))
            if not skipped and (outcome := check.apply(step)) is not None:
                own = (outcome,) if isinstance(outcome, Check) else self._need(outcome, check)
                failed = own + failed
                if not check.whole:
                    break
        return failed or merged(check.passed() for check in checks)

    def probability(
        self, problem: Problem, reduction: Reduction, method: Estimator, options: Options,
        floor: float = 0, part: Part = WHOLE,
    ) -> Estimate:  # fmt: skip
        if self.has_enough:
            return doubted(Estimate(method.name, None), self._need(np.empty(0), BAND))
        if not problem.calls:
            return self._without_solver(problem, reduction, method, options, floor)
        if method.at_means:
            return at_means(self, problem, reduction, method, options)
        domain, sample = (
            Domain(problem.variables, problem.inputs),
            self._sample(problem, reduction, options.seed),
        )
        tolerance = part.share * self.tolerance
        band = pf_band(sample, domain, tolerance * max(sample.pf, floor, NEGLIGIBLE))
        self._record(problem, band[:3], part)
        scale, explore = max(band.pf, floor, NEGLIGIBLE), partial(self._probes, problem, domain)
        step = Step(sample, band, domain, scale, tolerance, self.batch, self.budget, explore)
        matters = max(sample.mass(sample.worst < 0), band.upper) >= floor * tolerance
        checks = self._examine(step) if matters else ()
        margin, pf, factor, boundary = sample.margin, band.pf, band.factor, None
        if self.regressor and (self.thorough or all_passed(checks)):
            boundary = find_boundary(sample, domain)
            margin = Margin(problem, reduction, self._weighted(boundary.distances))
            pf = factor * sample.mass(margin(sample.u) < 0)
        elif method.approximation and self.fitted.leaps and self.thorough:
            margin = Margin(problem, reduction, Unstepped(self.fitted))
            factor = pf / (sample.mass(margin(sample.u) < 0) or pf or 1.0)
        estimate = Estimate(method.name, pf, (pf, pf))
        if self.thorough:
            options = _within_room(options, band.half_width() / scale, tolerance)
            estimate = self._corrected(estimated(margin, method, options, floor), factor)
            if boundary and not method.approximation:
                # The sample is too coarse to compare them, and may miss where the stand-in fails.
                referee = estimated(sample.margin, method, options, floor).times(factor)
                ratio = band.pf / referee.pf if band.pf and referee.pf else 1.0
                pf = ratio * (estimate.pf or 0.0)
        if boundary and all_passed(checks) and band.half_width(pf) > step.allowed:
            figures = f" (pf {pf:.3g}, against {band.pf:.3g} by kriging of the same runs)"
            checks = self._misfit(boundary.samples, boundary.witnesses, figures)
        elif boundary and checks and all_passed(checks):
            checks += (_STAND_IN.passed(),)
        if not all_passed(checks):
            estimate = replace(estimate, runs_forecast=forecast(step))
        return doubted(widened(estimate, pf, band, sample, tolerance), checks)

    def _without_solver(
        self, problem: Problem, reduction: Reduction, method: Estimator, options: Options,
        floor: float,
    ) -> Estimate:  # fmt: skip
        """For an event that needs no output, such as an observation of a variable."""
        margin = self.margin(problem, reduction)
        if self.thorough or not (pf := margin.quick(options.seed)):
            return estimated(margin, method, options, floor)
        return Estimate(method.name, pf, (pf, pf))

    def _record(self, problem: Problem, band: tuple[float, float, float], part: Part) -> None:
        """Keep pf and its band, for the progress and the report."""
        if not problem.is_condition:
            pf, lower, upper = (min(each / part.divisor, 1.0) for each in band)
            self.bands.append((pf, lower, upper))

    def _corrected(self, estimate: Estimate, factor: float) -> Estimate:
        noise_free = estimate.pf if self.fitted.is_noisy else None
        return replace(estimate.times(factor), pf_noise_free=noise_free)

    def _sample(
        self, problem: Problem, reduction: Reduction, seed: int, suspicion: float = 0
    ) -> WeightedSample:
        best = self.margin(problem, reduction)
        leading = Margin(problem, reduction, self.responses(-reduction.sense), like=best)
        if self.thorough and best.has_cuts:
            best.audit(seed)
            leading.audit(seed)
        # An audit measures the error, and a border's band is wary as it is.
        wary = not (audited_outputs(self.fitted) or self.fitted.has_border)
        return WeightedSample(best, leading, self.fitted, seed, suspicion or 1.0 + wary)

    def _misfit(self, points: Array, close: int, figures: str = "") -> Checks:
        """More runs where it matters may mend the stand-in; past some number, nothing will."""
        assert self.regressor
        dimension = self.fitted.bounds.shape[1]
        enough = max(self.regressor.terms(dimension), 3 * dimension) + 6
        points = points[self._gaps(points).min(axis=1) > _SAME]
        if close < enough and len(points) and len(self.fitted.trained) < 4 * enough + 60:
            count, stakes = max(self.batch, enough // 4), np.ones(len(points))
            return self._need(
                learning.most_informative(self.fitted, points, stakes, count), _STAND_IN
            )
        detail = (
            f"The {self.regressor.name} surrogate cannot fit the failure boundary{figures}; "
            'use type = "kriging".'
        )
        return (Check(_STAND_IN.name, False, detail),)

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
            probes = self._probes(problem, Domain(problem.variables, problem.inputs), REACH)
            doubts += self._need(probes, SEARCH) if len(probes) else ()
            doubts += self._listed(problem, lambda: inputs[:1], 0.0)
        lost = self.fitted.runnable(self.fitted.varying(inputs)) <= -1
        stakes = np.where((excess > 1) & ~lost, np.minimum(excess, 10), 0.0)
        if stakes.any():
            picks = learning.most_informative(self.fitted, inputs, stakes, self.batch)
            return self._need(picks, BAND)
        if np.any(excess > 1) and not self.fitted.fails:
            detail = "The solver fails at points on which this result rests; mend the solver."
            return (Check(FAILED_RUNS, False, detail),)
        gaps = self._gaps(inputs)
        if unseen := [i for i in witnesses if gaps[i].min() > _CLOSE and not lost[i]]:
            doubts += self._need(inputs[unseen], _DECISIVE)
        if self.regressor and misfit > 1 and not doubts:
            doubts = self._misfit(inputs[~lost], int(np.count_nonzero(gaps.min(axis=0) < _CLOSE)))
        passed = *[SEARCH] * explore, BAND, *[_DECISIVE] * bool(witnesses)
        return doubts or tuple(check.passed() for check in passed)


def _within_room(options: Options, band: float, tolerance: float) -> Options:
    """Options whose sampling error fits beside the band: samples are cheaper than solver runs."""
    if band > tolerance or not options.enough:
        return options
    room = max(np.sqrt(tolerance**2 - band**2) / _STANDARD_ERRORS, options.cov / _MOST_FINER)
    return replace(options, cov=min(options.cov, room), enough=min(options.enough, room))
