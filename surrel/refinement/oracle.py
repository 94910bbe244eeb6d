"""What an analysis asks about g, answered exactly: from a formula, or from the solver itself."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.budget import SEARCH, Error
from surrel.campaign import Campaign
from surrel.checks import Check
from surrel.estimators import estimate
from surrel.estimators.event import Estimate, Estimator, Options
from surrel.estimators.proposal import NEGLIGIBLE
from surrel.events.conditional import WHOLE, Part
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.events.tree import Event
from surrel.search.audit import CHECK, SEARCHED
from surrel.search.pieces import Pieces
from surrel.search.responses import Responses
from surrel.search.terms import REGRET
from surrel.surrogates.surrogate import stack
from surrel.variables.definitions import Values

PESSIMISTIC, MEAN, OPTIMISTIC = -1, 0, 1
# The multiple of the pointwise band that intervals take. Errors at different places partly cancel
# in pf.
CANCELLING = 0.5
# Stands for certain failure or safety, yet leaves room for arithmetic.
BEYOND = 1e100
Checks = tuple[Check, ...]
# A failed run is tried again this often, each time a hair's breadth away.
_NUDGES = 4
# What it takes to plan and audit the search along one cut, on the solver itself.
_RUNS_TO_PLAN = 24


class BudgetSpent(Exception):
    """A study without a surrogate would exceed `surrogate.max_runs`."""


class Need(NamedTuple):
    """Runs that a check wants."""

    points: Array
    check: str
    whole: bool
    """True if every point is needed, whatever the others show."""


class Oracle:
    """Exact answers. A surrogate's oracle adds its error, and notes where it needs runs."""

    # False while the answer only serves to find the next runs.
    thorough = True
    # The relative error that is aimed at; 0 where there is no surrogate.
    tolerance = 0.0
    # True if the study sets that tolerance itself.
    sets_tolerance = False
    # A probability below this is not refined, and needs no relative accuracy.
    negligible = 0.0
    # True once such a pass has found enough runs to make; the rest of the question can wait.
    has_enough = False

    def __init__(
        self, responses: Responses, max_runs: int | None = None, failed_runs_fail: bool = False
    ) -> None:
        """`failed_runs_fail` where g is undefined because a failed run is a structural failure."""
        self._responses, self._max_runs = responses, max_runs
        self.failed_runs_fail = failed_runs_fail
        self.needs: list[Need] = []
        # A surrogate's pf and its band, for each probability that was asked for.
        self.bands: list[tuple[float, float, float]] = []
        self._margin: Margin | None = None

    def margin(self, problem: Problem, reduction: Reduction) -> Margin:
        """On the best guess. Asked for twice in a row, it keeps what its audit has learnt."""
        last = self._margin
        if not (last and last.problem is problem and last.reduction is reduction):
            last = self._margin = Margin(problem, reduction, self._responses)
        return last

    def aside(self) -> "Oracle":
        """The same, for a figure that is worth no run."""
        twin = copy(self)
        twin.needs, twin.bands = [], []
        return twin

    def finer(self, tolerance: float) -> "Oracle":
        """The same with another tolerance. The runs that it needs count as this one's."""
        twin = copy(self)
        twin.tolerance = tolerance
        return twin

    def responses(self, side: float = MEAN) -> Responses:
        """The best guess, or an edge of the error band."""
        return self._responses

    def stand_in(self, near: Values | None = None) -> Responses:
        """The responses that results are reported from, fitted best `near` these points."""
        return self._responses

    def probability(
        self, problem: Problem, reduction: Reduction, method: Estimator, options: Options,
        floor: float = 0, part: Part = WHOLE,
    ) -> Estimate:  # fmt: skip
        """The probability of a negative margin, with an interval for every known error.

        Below `floor`, errors count against the floor and not against the probability.
        """
        margin = self.margin(problem, reduction)
        if self._max_runs and not options.max_samples and margin.responses.expensive:
            reserve = _RUNS_TO_PLAN * len(problem.variables.imprecise) * len(problem.pieces.nodes)
            samples = (self._max_runs - reserve) // (margin.evaluations * len(problem.pieces.nodes))
            options = replace(options, max_samples=max(samples, 1))
        return estimated(margin, method, options, floor)

    def check_points(
        self, problem: Problem, points: Values, excess: Array, misfit: float = 0.0,
        witnesses: Sequence[int] = (), explore: bool = False,
    ) -> Checks:  # fmt: skip
        """The checks of a result that rests on `points`; none where the answers are exact.

        `excess` is the error band at each point, and `misfit` the stand-in's distance from the
        best guess, in units of what is allowed. The `witnesses` must have a run close by.
        """
        return ()


def estimated(margin: Margin, method: Estimator, options: Options, floor: float = 0.0) -> Estimate:
    """pf by `method`. The search of the boxes is audited, and its doubt joins the interval."""
    parts = margin.comparisons() if method.approximation else {}
    if not margin.has_cuts:
        return estimate(method, margin.event(parts), options)
    if margin.responses.expensive:
        return _estimated_on_solver(margin, parts, method, options)
    audit, *_ = (each.audit(options.seed) for each in [margin, *parts.values()] if each.has_cuts)
    found = estimate(method, margin.event(parts), options)
    # A search that misses the worst point lowers pf, and one that misses the best point raises it.
    missed = (0.0, audit.doubt) if margin.reduction.sense > 0 else (audit.doubt, 0.0)
    if found.is_bound:
        missed = 0.0, audit.doubt + audit.pf
    found = found.widened(Error(SEARCH, *missed))
    check = audit.check(max(floor, NEGLIGIBLE))
    return replace(found, worst_case=audit.worst_case, checks=(*found.checks, check))


def _estimated_on_solver(
    margin: Margin, parts: dict[Event, Margin], method: Estimator, options: Options
) -> Estimate:
    """Runs are too dear for an audit, so only the box of the likeliest failure is scanned."""
    for _ in range(2):
        found = replace(estimate(method, margin.event(parts), options), worst_case=SEARCHED)
        if found.nearest is None:
            return found
        box = margin.reduction.box(found.nearest[None])
        scans = [each.search.search_long(box) for each in [*parts.values()] or [margin]]
        if not (missed := any(usual - best > 10 * REGRET for usual, best in scans)):
            break
    verdict = "still finds worse points; use a surrogate" if missed else "finds no worse point"
    detail = f"A scan of each cut at the likeliest failure {verdict}."
    return found.checked(Check(CHECK, not missed, detail))


class SolverResponses(Responses):
    """The solver itself. Its outputs are NaN where it keeps failing."""

    def __init__(
        self, campaign: Campaign, purpose: str, max_runs: int | None, varies: bool
    ) -> None:
        self.campaign, self.purpose, self.max_runs = campaign, purpose, max_runs
        self.expensive, self.cost = varies, 1000.0 if varies else 1.0
        # Whether each run that was used failed.
        self.used: dict[bytes, bool] = {}
        self.lost = 0

    def pieces(self, pieces: Pieces, values: Values, nodes: Sequence[int]) -> list[Array]:
        found = super().pieces(pieces, values, nodes)
        if not (pieces.is_condition and self.campaign.solver.settings.on_failure == "fails"):
            return found
        # A structure that would have collapsed is not the one that was observed.
        return [np.where(np.isnan(each), BEYOND, each) for each in found]

    def outputs(self, values: Values) -> dict[str, Numeric]:
        solver = self.campaign.solver
        x, shape = stack(values, solver.inputs)
        points, where = np.unique(x, axis=0, return_inverse=True)
        outputs = np.full((len(points), len(solver.outputs)), np.nan)
        due = np.isfinite(points).all(axis=1)
        movable = ~np.isin(solver.inputs, solver.context.discrete)
        for attempt in range(1 + _NUDGES * self.expensive):
            if due.any():
                outputs[due] = self._run(points[due] * (1 + 1e-10 * attempt * movable))
                due &= np.isnan(outputs).any(axis=1)
        self.lost += int(due.sum())
        columns = outputs[where.ravel()].T
        return {
            name: each.reshape(shape) for name, each in zip(solver.outputs, columns, strict=True)
        }

    def _run(self, points: Array) -> Array:
        keys = [point.tobytes() for point in points]
        fresh = sum(key not in self.used for key in keys)
        if self.max_runs is not None and len(self.used) + fresh > self.max_runs:
            raise BudgetSpent
        runs = self.campaign.evaluate(points, self.purpose)
        self.used.update(zip(keys, runs.failed.tolist(), strict=True))
        return runs.outputs
