"""Hands runs to the workers as they fall free, tries them again, and stores each as it finishes."""

import math
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from surrel.campaign import folders
from surrel.campaign.cache import disk_error
from surrel.campaign.ledger import Ledger, finished
from surrel.campaign.local import InProcess, Pool, Stopped
from surrel.campaign.records import FAILED, GOOD, Run
from surrel.errors import InputError
from surrel.solvers.base import KILLED

# A solver that has never worked gets this many points before surrel gives up.
PATIENCE = 8
# The mean pause after finding that another process is making a run.
_CLAIMED_SECONDS = 0.05


class Job(NamedTuple):
    """One call of the solver: a single run, or many if it is vectorized."""

    runs: Sequence[Run]
    keep: bool
    repeat: bool = False
    """Run even what is stored."""


class Dispatcher:
    """Threads make and store the runs, also while the caller does something else.

    An interrupt strikes only the main thread, so it cannot cut a store short.
    """

    def __init__(self, ledger: Ledger, pool: Pool) -> None:
        self.pool, self._ledger = pool, ledger
        self.made = 0
        self._ended: list[Run] = []
        # Runs that must be made, and spare ones that a later offer may replace.
        self._queue: deque[Job] = deque()
        self._spare: deque[Job] = deque()
        self._active: dict[threading.Thread, Job] = {}
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._error: BaseException | None = None
        self._failures, self._works = 0, False

    @property
    def pending(self) -> list[Run]:
        """The runs that are being made, or certainly will be."""
        with self._changed:
            return [run for job in (*self._active.values(), *self._queue) for run in job.runs]

    @property
    def is_idle(self) -> bool:
        with self._changed:
            return not (self._active or self._queue or self._spare)

    def submit(self, job: Job) -> None:
        """Queue those runs that are not pending already."""
        together, size = self._ledger.solver.settings.vectorized, self.pool.size
        with self._changed:
            pending = {run.point for run in self.pending}
            runs = [run for run in job.runs if run.point not in pending]
            self._ended.clear()
            share = max(math.ceil(len(runs) / size), 1) if together else 1
            starts = range(0, len(runs), share)
            self._queue.extend(job._replace(runs=runs[i : i + share]) for i in starts)
            self._failures = 0
        self._staff()

    def offer(self, runs: Sequence[Run], keep: bool) -> None:
        """Replace the spare runs, which start only when a worker has nothing else to do."""
        with self._changed:
            taken = {run.point for run in self.pending}
            self._spare = deque(Job([run], keep) for run in runs if run.point not in taken)
        self._staff()

    def wait(self, done: Callable[[list[Run]], bool]) -> None:
        """Until nothing is left to do, or `done`, which is told the runs that have ended since."""
        while True:
            self._staff()
            with self._changed:
                if self._error:
                    raise self._error
                ended, self._ended = self._ended, []
                if done(ended) or self.is_idle:
                    return
                if not isinstance(self.pool, InProcess):
                    # The time-out lets a cluster that has grown take more runs.
                    self._changed.wait(0.2)
                    continue
                job = (self._queue or self._spare).popleft()
            self._settle(job, self._do(job))

    def stop(self) -> None:
        """End the runs in progress. What has finished is stored when this returns."""
        self._stopping.set()
        self.pool.stop()
        with self._changed:
            threads = list(self._active)
        for thread in threads:
            thread.join()

    def _staff(self) -> None:
        size = 0 if isinstance(self.pool, InProcess) else self.pool.size
        with self._changed:
            while len(self._active) < size and (job := self._next()):
                thread = threading.Thread(target=self._work, args=(job,), daemon=True)
                thread.start()
                self._active[thread] = job

    def _next(self) -> Job | None:
        waiting = self._queue or self._spare
        ended = self._error or self._stopping.is_set()
        return waiting.popleft() if waiting and not ended else None

    def _work(self, job: Job | None) -> None:
        thread = threading.current_thread()
        while job:
            try:
                runs = self._do(job)
            except BaseException as error:
                runs, self._error = [], self._error or error
            with self._changed:
                del self._active[thread]
                self._settle(job, runs)
                if job := self._next():
                    self._active[thread] = job
                self._changed.notify_all()

    def _do(self, job: Job) -> list[Run] | None:
        """The runs that are now stored; None if another process is making them."""
        try:
            with self._ledger.claiming(job.runs) as ours:
                runs = self._make(job) if ours else None
        except OSError as error:
            raise disk_error(error, self._ledger.folders.root) from None
        if runs is None:
            self._stopping.wait(random.uniform(0, 2 * _CLAIMED_SECONDS))
        elif not self._works:
            with self._ledger.reading() as series:
                self._works |= series.works
        return runs

    def _settle(self, job: Job, runs: list[Run] | None) -> None:
        if runs is None:
            self._queue.append(job)
        self._ended += runs or ()
        self._failures += sum(run.status == FAILED for run in runs or ())
        if self._failures >= PATIENCE and not self._works:
            self._queue.clear()
            self._spare.clear()

    def _make(self, job: Job) -> list[Run]:
        settled = [] if job.repeat else self._ledger.made_meanwhile(job.runs)
        known = {run.point for run in settled}
        requests = [run for run in job.runs if run.point not in known]
        for left in range(self._ledger.solver.settings.retries, -1, -1):
            if not requests:
                break
            folder = self._ledger.folders.fresh()
            runs = self._attempt(requests, folder, job.keep)
            if len(runs) > 1 and len({run.reason for run in runs}) == 1 and runs[0].reason:
                # One bad point may have spoilt a vectorized call, so its halves are tried apart.
                folders.remove(folder)
                halves = requests[len(runs) // 2 :], requests[: len(runs) // 2]
                with self._changed:
                    self._queue.extendleft(job._replace(runs=half) for half in halves)
                break
            final = [run for run in runs if run.status == GOOD or not left]
            settled += self._store(final, folder, job.keep)
            requests = [run for run in runs if run.status == FAILED]
        return settled

    def _attempt(self, requests: Sequence[Run], folder: Path, keep: bool) -> list[Run]:
        names, start = sorted(self._ledger.solver.inputs), time.perf_counter()
        try:
            points = [dict(zip(names, run.point, strict=True)) for run in requests]
            outcomes = self.pool.run(points, folder, keep)
            if reason := outcomes[0].reason:
                folders.require_space(folder)
                # A batch queue signals every process at once, and the solver may die first.
                if self._stopping.wait(0.3 if KILLED in reason else 0):
                    raise Stopped
        except BaseException:
            folders.remove(folder)
            raise
        seconds = (time.perf_counter() - start) / len(requests)
        pairs = zip(requests, outcomes, strict=True)
        return [finished(run, outcome)._replace(seconds=seconds) for run, outcome in pairs]

    def _store(self, runs: list[Run], folder: Path, keep: bool) -> list[Run]:
        kept = [r._replace(folder=folder.name) if keep or r.status == FAILED else r for r in runs]
        if not any(run.folder for run in kept):
            folders.remove(folder)  # first, as a full disk then has room for the result
        try:
            self._ledger.store(kept)
        except InputError:
            folders.remove(folder)
            self._ledger.store(kept := runs)
        with self._changed:
            self.made += len(runs)
        return kept
