"""One request's runs: hands them out, tries them again, and stores each as it finishes."""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from surrel.campaign import folders
from surrel.campaign.cache import disk_error
from surrel.campaign.ledger import Ledger, finished
from surrel.campaign.local import InProcess, Pool, Stopped
from surrel.campaign.records import FAILED, GOOD, Point, Run
from surrel.progress import Progress
from surrel.solvers.base import KILLED

# A solver that has never worked gets this many points before surrel gives up.
PATIENCE = 8


class Batch:
    def __init__(self, ledger: Ledger, pool: Pool, keep: bool, repeat: bool = False) -> None:
        self.done: dict[Point, Run] = {}
        """The runs made here."""
        self._ledger, self._pool, self._keep, self._repeat = ledger, pool, keep, repeat
        self._queue: deque[Sequence[Run]] = deque()
        self._stopping = threading.Event()
        self._finished = self._failed = 0

    def run(self, requests: Sequence[Run], progress: Progress) -> None:
        """Make the runs. An interrupt stops the pool; what had finished is stored by then."""
        together = self._ledger.solver.settings.vectorized
        share = math.ceil(len(requests) / self._pool.size) if together else 1
        self._queue.extend(requests[i : i + share] for i in range(0, len(requests), share))
        progress.runs(0, len(requests), 0)
        if isinstance(self._pool, InProcess):
            while self._queue and not self._is_hopeless():
                self._count(self._job(self._queue.popleft()), len(requests), progress)
            return
        # Threads do the storing, because an interrupt strikes only the main one.
        with ThreadPoolExecutor(len(requests)) as threads:
            try:
                self._dispatch(threads, len(requests), progress)
            except BaseException:
                self._stopping.set()
                self._pool.stop()
                raise

    def _dispatch(self, threads: ThreadPoolExecutor, total: int, progress: Progress) -> None:
        active: set[Future[list[Run]]] = set()
        while True:
            size = self._pool.size
            while self._queue and len(active) < size and not self._is_hopeless():
                active.add(threads.submit(self._job, self._queue.popleft()))
            if not active:
                return
            # The time-out lets a cluster that has grown take more runs.
            ended, active = wait(active, timeout=1, return_when=FIRST_COMPLETED)
            for future in ended:
                self._count(future.result(), total, progress)

    def _count(self, runs: list[Run], total: int, progress: Progress) -> None:
        self._finished += len(runs)
        self._failed += sum(run.status == FAILED for run in runs)
        if runs:
            progress.runs(self._finished, total, self._failed)

    def _is_hopeless(self) -> bool:
        if self._failed < PATIENCE or self._failed < self._finished:
            return False
        with self._ledger.reading() as series:
            return not series.works

    def _job(self, requests: Sequence[Run]) -> list[Run]:
        if len(requests) == 1 and not self._repeat:
            with self._ledger.reading() as series:  # another campaign may have got there first
                if (run := series.runs.get(requests[0].point)) and run.status == GOOD:
                    return [run]
        try:
            return self._try(requests)
        except OSError as error:
            raise disk_error(error, self._ledger.folders.root) from None

    def _try(self, requests: Sequence[Run]) -> list[Run]:
        settled: list[Run] = []
        for left in range(self._ledger.solver.settings.retries, -1, -1):
            folder = self._ledger.folders.fresh()
            runs = self._attempt(requests, folder)
            if len(runs) > 1 and len({run.reason for run in runs}) == 1 and runs[0].reason:
                # One bad point may have spoilt a vectorized call, so its halves are tried apart.
                folders.remove(folder)
                self._queue.extendleft([requests[len(runs) // 2 :], requests[: len(runs) // 2]])
                break
            settled += self._store([r for r in runs if r.status == GOOD or not left], folder)
            if not (requests := [run for run in runs if run.status == FAILED]):
                break
        return settled

    def _attempt(self, requests: Sequence[Run], folder: Path) -> list[Run]:
        names, start = sorted(self._ledger.solver.inputs), time.perf_counter()
        try:
            points = [dict(zip(names, run.point, strict=True)) for run in requests]
            outcomes = self._pool.run(points, folder, self._keep)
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

    def _store(self, runs: list[Run], folder: Path) -> list[Run]:
        runs = [
            run._replace(folder=folder.name) if self._keep or run.status == FAILED else run
            for run in runs
        ]
        self._ledger.store(runs)
        self.done.update((run.point, run) for run in runs)
        if not any(run.folder for run in runs):
            folders.remove(folder)
        return runs
