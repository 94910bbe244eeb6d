"""Run the solver until a question can be answered, or the budget is spent.

Each step depends on nothing but the cached runs and the seed. So a finished study repeats its
answer, an interrupted one resumes, and `ask` and `tell` follow the same path as `run`.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from surrel.arrays import Array
from surrel.events.problem import Problem
from surrel.progress import Progress
from surrel.refinement.audit import audited_outputs
from surrel.refinement.failed_runs import triage
from surrel.refinement.fitted import Data, FittedRuns
from surrel.refinement.oracle import Oracle
from surrel.refinement.scheduling import Scheduler
from surrel.refinement.surrogate_oracle import SurrogateOracle
from surrel.surrogates.updating import Updater

Found = TypeVar("Found")
# The number of runs, then pf and its band.
PastStep = tuple[int, float, float, float]
# One more run hardly changes a fit of many, so a step adds one run for every so many made.
_STEPS, _AUDITED_STEPS = 30, 7


@dataclass
class Refinement(Generic[Found]):
    question: Callable[[Oracle], Found]
    runs: Scheduler
    # The problem whose boundary decides which runs of a large cache matter.
    focus: Problem | None
    progress: Progress
    history: list[PastStep] = field(default_factory=list)
    _updaters: dict[str, Updater] = field(default_factory=lambda: defaultdict(Updater))

    def answer(self) -> tuple[Found, FittedRuns]:
        """Ask the question quickly, make the runs that it needs, and at last ask it in full."""
        self.runs.start()
        while True:
            running, began = self.runs.campaign.running(), time.monotonic()
            data = self.runs.data()
            sorted_out = triage(data.inputs, data.failed, self.runs.domain.movable)
            if (
                self.runs.check_solver(data)
                or self.runs.run(sorted_out.twins)
                or self.runs.top_up(data)
            ):
                continue
            fitted = self._learn(data, sorted_out.systematic)
            fitted.running = running
            for thorough in (False, True):
                oracle = self._oracle(fitted, thorough)
                answer = self.question(oracle)
                self._record(oracle)
                if self.runs.step(oracle.needs, oracle.batch, time.monotonic() - began):
                    break
            else:
                # The answer must be that of the cache as it stays.
                self.runs.campaign.wait()
                if not (self.runs.overlaps and (len(running) or len(self.runs.data()) > len(data))):
                    return answer, fitted

    def replay(self, data: Data) -> list[PastStep]:
        """The history; for runs that came from the cache, rebuilt at a few of its steps."""
        first = self.history[0][0] if self.history else 0
        earliest = int(self.runs.domain.varying.sum()) + 3
        steps = []
        # A few small fits only, so that the report stays quick.
        last = min(0.8 * first, 60 / len(self.runs.outputs) ** 0.5)
        for count in np.unique(np.linspace(earliest, last, 4 if first < 40 else 2).astype(int)):
            part = data.rows(slice(count))
            if count < first and np.count_nonzero(~part.failed) >= 3:
                systematic = triage(part.inputs, part.failed, self.runs.domain.movable).systematic
                oracle = self._oracle(self._learn(part, systematic), thorough=False)
                oracle.patience = 1
                self.question(oracle)
                steps += [(int(count), *band) for band in oracle.bands[:1]]
        return steps + self.history

    def _learn(self, data: Data, systematic: Array) -> FittedRuns:
        fails = self.runs.campaign.solver.settings.on_failure == "fails"
        return FittedRuns(data, systematic, self.runs.domain, fails, self.focus, self._updaters)

    def _oracle(self, fitted: FittedRuns, thorough: bool) -> SurrogateOracle:
        made = int(fitted.data.own.sum())
        longer = max(made // _AUDITED_STEPS, 3) if audited_outputs(fitted) else made // _STEPS
        batch = max(self.runs.campaign.workers, longer, len(fitted.trained) // 150)
        return SurrogateOracle(
            fitted, self.runs.settings, self.runs.settings.batch or batch, thorough
        )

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
