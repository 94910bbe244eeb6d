"""Which solver runs to begin, and when: within the budget, and with every worker busy."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from surrel.arrays import Array
from surrel.campaign import Campaign
from surrel.errors import InputError, SolverError
from surrel.refinement.failed_runs import outage
from surrel.refinement.fitted import AUDIT, Data
from surrel.refinement.oracle import Need
from surrel.refinement.settings import SurrogateSettings
from surrel.refinement.stopping import AUDIT_CHECK
from surrel.schema import located
from surrel.surrogates.designs import SIZED, design
from surrel.surrogates.domain import Domain

# So many failed runs beside a good one mean that the solver itself is down.
_CONTROLS = 3
# With more inputs than this, the first design has fewer runs than inputs.
_MOST_FIRST_RUNS = 44


def first_design(settings: SurrogateSettings, domain: Domain, seed: int) -> Array:
    count = int(domain.varying.sum())
    size = min(max(domain.dimension + 3, 6), _MOST_FIRST_RUNS)
    if settings.regressor:
        size = max(size, settings.regressor.terms(count) + 2)
    with located("surrogate.design"):
        cube = design(settings.design, domain.dimension, settings.initial_runs or size, seed)
    points = domain.at(cube, even=True)
    return points[np.isfinite(points).all(axis=1)]


@dataclass
class Scheduler:
    campaign: Campaign
    domain: Domain
    outputs: Sequence[str]
    settings: SurrogateSettings
    seed: int
    # Names the question in the cache, so that its budget holds across restarts.
    purpose: str

    def data(self) -> Data:
        names = self.campaign.solver.outputs
        return Data.select(self.campaign.known(), names, self.outputs, self.domain, self.purpose)

    @property
    def overlaps(self) -> bool:
        """Whether points are chosen while others still run. One worker stays deterministic."""
        solver = self.campaign.solver.settings
        stepwise = self.settings.batch or solver.external or solver.vectorized
        return self.campaign.workers > 1 and not stepwise

    def step(self, needs: list[Need], batch: int, seconds: float) -> bool:
        """Make or begin the runs that the checks want; False if there is none to wait for."""
        points, audits = self._choose(needs, batch)
        purposes = np.where(audits, self.purpose + AUDIT, self.purpose)
        if not self.overlaps:
            return self.run(points, purposes)
        self.campaign.start(points[:0], self.purpose, spare=True)
        self.campaign.start(
            points[fresh := self._fresh(points)], purposes[fresh].tolist(), spare=True
        )
        if busy := len(fresh) or (needs and len(self.campaign.running())):
            # Runs that end while the next step would still think may as well be known to it.
            self.campaign.wait(seconds / 2)
        return bool(busy)

    def start(self) -> None:
        """Run the first design, unless the cache already spans the inputs as well as it would."""
        points, data = first_design(self.settings, self.domain, self.seed), self.data()
        good = data.inputs[~data.failed]
        if len(good) >= len(points) and self.settings.design in SIZED:
            lower, upper = self.domain.bounds
            spanned = np.ptp(np.clip(good, lower, upper), axis=0) >= 0.3 * (upper - lower)
            if spanned.all():
                return
        regressor, budget = self.settings.regressor, self.settings.max_runs + len(good)
        if regressor and (terms := regressor.terms(int(self.domain.varying.sum()))) > budget:
            raise InputError(
                f"surrogate.max_runs: the {regressor.name} surrogate needs at least {terms} runs "
                "here; raise it, or use kriging"
            )
        if not self.overlaps:
            self.run(points)
            return
        # More points of the same kind occupy the workers until the design is whole.
        cube = design("lhs", self.domain.dimension, self.campaign.workers // 2 + 1, self.seed + 1)
        self.campaign.start(first := points[self._fresh(points)], self.purpose)
        spare = self.domain.at(cube, even=True)
        spare = spare[np.isfinite(spare).all(axis=1)]
        spare = spare[self._fresh(spare)]
        self.campaign.start(spare[: len(first)], self.purpose, spare=True)
        while len(self.campaign.running()) and len(self.data()) < len(data) + len(first):
            self.campaign.wait(0)
        if np.count_nonzero(~self.data().failed) < len(points):
            self.campaign.wait()
            self.campaign.evaluate(first, self.purpose)  # which reports a solver that never works

    def check_solver(self, data: Data) -> bool:
        """Tell a solver that has stopped working from a region in which it fails."""
        control, failures = outage(data.inputs, data.failed, self.domain.movable)
        if self.campaign.solver.settings.external or failures < _CONTROLS:
            return not self.campaign.solver.settings.external and self.run(control)
        streak = data.inputs[np.flatnonzero(~data.failed)[-1] + 1 :]
        if self.campaign.evaluate(streak[-1:], self.purpose, retry_failed=True).failed.all():
            raise SolverError(
                f"the solver has stopped working: its last {len(streak)} runs failed, even beside "
                f"a run that worked ({_cause(data, -1)}). Mend it, and run the study again."
            )
        self.campaign.evaluate(streak[:-1], self.purpose, retry_failed=True)
        return True

    def top_up(self, data: Data) -> bool:
        """Where most of the design failed, try again nearer the centre."""
        count, wanted = np.count_nonzero(~data.failed), min(self.domain.dimension + 2, 8)
        if count >= wanted:
            return False
        cube = design("lhs", self.domain.dimension, int(wanted - count), self.seed + len(data))
        if len(data) < 6 * wanted + 20 and self.run(self.domain.at(cube / 3, even=True)):
            return True
        if count < 2 and data.failed.any():
            cause = _cause(data, int(data.failed.argmax()))
            raise SolverError(
                f"only {count} of {len(data)} solver runs worked; the first failure: {cause}"
            )
        if count < 2:
            raise InputError("surrogate.max_runs: a surrogate needs at least 2 runs; raise it")
        return False

    def _choose(self, needs: list[Need], batch: int) -> tuple[Array, Array]:
        """Points from the needs in turn, and which of them are audit runs.

        Those that are needed anyway all go at once.
        """
        own = [[(point, need.check == AUDIT_CHECK) for point in need.points] for need in needs]
        whole = [
            each for need, points in zip(needs, own, strict=True) if need.whole for each in points
        ]
        turns = zip_longest(
            *(points for need, points in zip(needs, own, strict=True) if not need.whole)
        )
        count = self.settings.batch or -(-max(len(whole), 1) // batch) * batch
        chosen = [*whole, *(each for turn in turns for each in turn if each)][:count]
        points = np.reshape([point for point, _ in chosen], (-1, len(self.domain.inputs)))
        return points, np.array([is_audit for _, is_audit in chosen], dtype=bool)

    def _fresh(self, points: Array) -> list[int]:
        """The rows that are neither known nor running, as far as the budget goes."""
        running, known = self.campaign.running(), self.campaign.known()
        made = sum(known.purposes.count(self.purpose + ending) for ending in ("", AUDIT))
        seen, rows = set(map(tuple, np.vstack([known.inputs, running]).tolist())), []
        for row, point in enumerate(map(tuple, points.tolist())):
            rows += [row] * (point not in seen)
            seen.add(point)
        return rows[: max(self.settings.max_runs - made - len(running), 0)]

    def run(self, points: Array, purposes: Array | None = None) -> bool:
        """Run the points that are fresh, and wait for them; False if there is none."""
        if len(points) and self.overlaps:
            self.campaign.start(points[:0], self.purpose, spare=True)
        if not len(points) or not (fresh := self._fresh(points)):
            return False
        self.campaign.evaluate(
            points[fresh], self.purpose if purposes is None else purposes[fresh].tolist()
        )
        return True


def _cause(data: Data, row: int) -> str:
    return str(data.reasons[row]) + (f"; see {data.folders[row]}" if data.folders[row] else "")
