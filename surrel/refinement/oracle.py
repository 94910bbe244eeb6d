"""What an analysis asks about g, answered exactly: from a formula, or from the solver itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.campaign import Campaign
from surrel.estimators import estimate
from surrel.estimators.event import Estimate, Options
from surrel.models.margin import Margin
from surrel.models.problem import Problem, Responses
from surrel.models.reductions import Reduction
from surrel.surrogates.surrogate import stack
from surrel.variables.definitions import Values

PESSIMISTIC, MEAN, OPTIMISTIC = -1, 0, 1
# The reasons, as sentences, why an answer cannot be trusted.
Doubts = tuple[str, ...]
# A failed run is tried again this often, each time a hair's breadth away.
_NUDGES = 4


class BudgetSpent(Exception):
    """A study without a surrogate would exceed `surrogate.max_runs`."""


class Oracle:
    """Exact answers. A surrogate's oracle adds its error, and notes where it needs runs."""

    # False while the answer only serves to find the next runs.
    thorough = True
    # The relative error that is aimed at; 0 where there is no surrogate.
    tolerance = 0.0

    def __init__(
        self, responses: Responses, max_runs: int | None = None, failed_runs_fail: bool = False
    ) -> None:
        """`failed_runs_fail` where g is undefined because a failed run is a structural failure."""
        self._responses, self._max_runs = responses, max_runs
        self.failed_runs_fail = failed_runs_fail

    def responses(self, side: int = MEAN) -> Responses:
        """The best guess, or an edge of the error band."""
        return self._responses

    def stand_in(self, near: Values | None = None) -> Responses:
        """The responses that results are reported from, fitted best `near` these points."""
        return self._responses

    def probability(
        self,
        problem: Problem,
        reduction: Reduction,
        method: str,
        options: Options,
        floor: float = 0,
    ) -> Estimate:
        """pf, with an interval for every known error. Below `floor`, errors count against it."""
        margin = Margin(problem, reduction, self._responses)
        if self._max_runs and not options.max_samples:
            samples = (
                self._max_runs - 10 * len(problem.variables.imprecise)
            ) // margin.plan.evaluations
            options = replace(options, max_samples=max(samples, 1))
        return estimated(margin, method, options)

    def vouch(
        self, problem: Problem, points: Values, excess: Array, misfit: float = 0.0,
        witnesses: Sequence[int] = (), explore: bool = False,
    ) -> Doubts:  # fmt: skip
        """Why results that rest on `points` cannot be trusted; nothing if they can.

        `excess` is the error band at each point, and `misfit` the stand-in's distance from the
        best guess, in units of what is allowed. The `witnesses` must have a run close by.
        """
        return ()


def estimated(margin: Margin, method: str, options: Options) -> Estimate:
    return estimate(method, margin.event(by_mode=method in ("form", "sorm", "cornell")), options)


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

    def outputs(self, values: Values) -> dict[str, Any]:
        solver = self.campaign.solver
        x, shape = stack(values, solver.inputs)
        points, where = np.unique(x, axis=0, return_inverse=True)
        outputs = np.full((len(points), len(solver.outputs)), np.nan)
        due = np.isfinite(points).all(axis=1)
        for attempt in range(1 + _NUDGES * self.expensive):
            if due.any():
                outputs[due] = self._run(points[due] * (1 + 1e-10 * attempt))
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
