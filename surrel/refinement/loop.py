"""Run the solver until a question can be answered, or the budget is spent.

Each step depends on nothing but the cached runs and the seed. So a finished study repeats its
answer, an interrupted one resumes, and `ask` and `tell` follow the same path as `run`.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Generic, TypeVar

import numpy as np

from surrel.arrays import Array
from surrel.campaign import Campaign
from surrel.errors import InputError, SolverError
from surrel.events.problem import Problem
from surrel.progress import Progress
from surrel.refinement.audit import audited_outputs
from surrel.refinement.failed_runs import outage, triage
from surrel.refinement.fitted import AUDIT, Data, FittedRuns
from surrel.refinement.oracle import Need, Oracle
from surrel.refinement.settings import SurrogateSettings
from surrel.refinement.stopping import AUDIT_CHECK
from surrel.refinement.surrogate_oracle import SurrogateOracle
from surrel.schema import located
from surrel.surrogates.designs import SIZED, design
from surrel.surrogates.domain import Domain
from surrel.surrogates.updating import Updater

Found = TypeVar("Found")
# The number of runs, then pf and its band.
PastStep = tuple[int, float, float, float]
# So many failed runs beside a good one mean that the solver itself is down.
_CONTROLS = 3
# One more run hardly changes a fit of many, so a step adds one run for every so many made.
_STEPS, _AUDITED_STEPS = 30, 7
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
class Refinement(Generic[Found]):
    question: Callable[[Oracle], Found]
    campaign: Campaign
    domain: Domain
    outputs: Sequence[str]
    settings: SurrogateSettings
    seed: int
    # Names the question in the cache, so that its budget holds across restarts.
    purpose: str
    # The problem whose boundary decides which runs of a large cache matter.
    focus: Problem | None
    progress: Progress
    history: list[PastStep] = field(default_factory=list)
    _updaters: dict[str, Updater] = field(default_factory=lambda: defaultdict(Updater))

    def answer(self) -> tuple[Found, FittedRuns]:
        """Ask the question quickly, make the runs that it needs, and at last ask it in full."""
        self._start()
        while True:
            running, began = self.campaign.running(), time.monotonic()
            data = self._data()
            sorted_out = triage(data.inputs, data.failed, self.domain.movable)
            if self._check_solver(data) or self._run(sorted_out.twins) or self._top_up(data):
                continue
            fitted = self._learn(data, sorted_out.systematic)
            fitted.running = running
            for thorough in (False, True):
                oracle = self._oracle(fitted, thorough)
                answer = self.question(oracle)
                self._record(oracle)
                if self._step(oracle, time.monotonic() - began):
                    break
            else:
                # The answer must be that of the cache as it stays.
                self.campaign.wait()
                if not (self._overlaps and (len(running) or len(self._data()) > len(data))):
                    return answer, fitted

    @property
    def _overlaps(self) -> bool:
        """Whether points are chosen while others still run. One worker stays deterministic."""
        solver = self.campaign.solver.settings
        stepwise = self.settings.batch or solver.external or solver.vectorized
        return self.campaign.workers > 1 and not stepwise

    def _step(self, oracle: SurrogateOracle, seconds: float) -> bool:
        """Make or begin the runs that the checks want; False if there is none to wait for."""
        points, audits = self._choose(oracle.needs, oracle.batch)
        purposes = np.where(audits, self.purpose + AUDIT, self.purpose)
        if not self._overlaps:
            return self._run(points, purposes)
        self.campaign.start(points[:0], self.purpose, spare=True)
        self.campaign.start(
            points[fresh := self._fresh(points)], purposes[fresh].tolist(), spare=True
        )
        if busy := len(fresh) or (oracle.needs and len(self.campaign.running())):
            # Runs that end while the next step would still think may as well be known to it.
            self.campaign.wait(seconds / 2)
        return bool(busy)

    def replay(self, data: Data) -> list[PastStep]:
        """The history; for runs that came from the cache, rebuilt at a few of its steps."""
        first = self.history[0][0] if self.history else 0
        earliest = int(self.domain.varying.sum()) + 3
        steps = []
        # A few small fits only, so that the report stays quick.
        last = min(0.8 * first, 60 / len(self.outputs) ** 0.5)
        for count in np.unique(np.linspace(earliest, last, 4 if first < 40 else 2).astype(int)):
            part = data.rows(slice(count))
            if count < first and np.count_nonzero(~part.failed) >= 3:
                systematic = triage(part.inputs, part.failed, self.domain.movable).systematic
                oracle = self._oracle(self._learn(part, systematic), thorough=False)
                oracle.patience = 1
                self.question(oracle)
                steps += [(int(count), *band) for band in oracle.bands[:1]]
        return steps + self.history

    def _data(self) -> Data:
        names = self.campaign.solver.outputs
        return Data.select(self.campaign.known(), names, self.outputs, self.domain, self.purpose)

    def _learn(self, data: Data, systematic: Array) -> FittedRuns:
        fails = self.campaign.solver.settings.on_failure == "fails"
        return FittedRuns(data, systematic, self.domain, fails, self.focus, self._updaters)

    def _oracle(self, fitted: FittedRuns, thorough: bool) -> SurrogateOracle:
        made = int(fitted.data.own.sum())
        longer = max(made // _AUDITED_STEPS, 3) if audited_outputs(fitted) else made // _STEPS
        batch = max(self.campaign.workers, longer, len(fitted.trained) // 150)
        return SurrogateOracle(fitted, self.settings, self.settings.batch or batch, thorough)

    def _start(self) -> None:
        """Run the first design, unless the cache already spans the inputs as well as it would."""
        points, data = first_design(self.settings, self.domain, self.seed), self._data()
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
        if not self._overlaps:
            self._run(points)
            return
        # More points of the same kind occupy the workers until the design is whole.
        cube = design("lhs", self.domain.dimension, self.campaign.workers // 2 + 1, self.seed + 1)
        self.campaign.start(first := points[self._fresh(points)], self.purpose)
        spare = self.domain.at(cube, even=True)
        spare = spare[np.isfinite(spare).all(axis=1)]
        spare = spare[self._fresh(spare)]
        self.campaign.start(spare[: len(first)], self.purpose, spare=True)
        while len(self.campaign.running()) and len(self._data()) < len(data) + len(first):
            self.campaign.wait(0)
        if np.count_nonzero(~self._data().failed) < len(points):
            self.campaign.wait()
            self.campaign.evaluate(first, self.purpose)  # which reports a solver that never works

    def _check_solver(self, data: Data) -> bool:
        """Tell a solver that has stopped working from a region in which it fails."""
        control, failures = outage(data.inputs, data.failed, self.domain.movable)
        if self.campaign.solver.settings.external or failures < _CONTROLS:
            return not self.campaign.solver.settings.external and self._run(control)
        streak = data.inputs[np.flatnonzero(~data.failed)[-1] + 1 :]
        if self.campaign.evaluate(streak[-1:], self.purpose, retry_failed=True).failed.all():
            raise SolverError(
                f"the solver has stopped working: its last {len(streak)} runs failed, even beside "
                f"a run that worked ({_cause(data, -1)}). Mend it, and run the study again."
            )
        self.campaign.evaluate(streak[:-1], self.purpose, retry_failed=True)
        return True

    def _top_up(self, data: Data) -> bool:
        """Where most of the design failed, try again nearer the centre."""
        count, wanted = np.count_nonzero(~data.failed), min(self.domain.dimension + 2, 8)
        if count >= wanted:
            return False
        cube = design("lhs", self.domain.dimension, int(wanted - count), self.seed + len(data))
        if len(data) < 6 * wanted + 20 and self._run(self.domain.at(cube / 3, even=True)):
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

    def _run(self, points: Array, purposes: Array | None = None) -> bool:
        """Run the points that are fresh, and wait for them; False if there is none."""
        if len(points) and self._overlaps:
            self.campaign.start(points[:0], self.purpose, spare=True)
        if not len(points) or not (fresh := self._fresh(points)):
            return False
        self.campaign.evaluate(
            points[fresh], self.purpose if purposes is None else purposes[fresh].tolist()
        )
        return True

    def _record(self, oracle: SurrogateOracle) -> None:
        count, names = len(oracle.fitted.data), dict.fromkeys(n.check for n in oracle.needs)
        pending = f"; pending: {', '.join(names)}" if names else ""
        if oracle.bands and not (self.history and self.history[-1][0] == count):
            pf, lower, upper = oracle.bands[0]
            self.history.append((count, pf, lower, upper))
            band = f"{lower / pf - 1:+z.0%} to {upper / pf - 1:+.0%}" if upper < 10 * pf else "wide"
            self.progress.say(f"{count} runs: pf about {pf:.2g}; surrogate's band {band}{pending}")
        elif (not oracle.bands and not oracle.thorough) or (oracle.thorough and oracle.needs):
            self.progress.say(f"{count} runs: the surrogate is fitted{pending}")


def _cause(data: Data, row: int) -> str:
    return str(data.reasons[row]) + (f"; see {data.folders[row]}" if data.folders[row] else "")
