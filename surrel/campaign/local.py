"""Runs on this machine: in worker processes, or in this one."""

import contextlib
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from surrel.errors import SolverError
from surrel.solvers import Solver
from surrel.solvers.base import Outcome, RunFailed, Values
from surrel.solvers.streams import printing_to_stderr
from surrel.solvers.worker import Worker

_START_SECONDS = 120


class Stopped(Exception):
    """The run was cut short on purpose, so it says nothing about its point."""


class Pool(Protocol):
    """Somewhere to run the solver."""

    @property
    def size(self) -> int:
        """How many calls of `run` may go on at once, each from its own thread."""

    def run(self, points: Sequence[Values], folder: Path, keep: bool) -> list[Outcome]:
        """One attempt. Its files end up in `folder`, at least if it fails or `keep` is set."""

    def stop(self) -> None:
        """End every run and every worker, for good."""


class InProcess:
    """Calls the function directly, so that its side effects are the caller's."""

    size = 1

    def __init__(self, solver: Solver, threads: int | None) -> None:
        self._solver, self._threads = solver, threads

    def run(self, points: Sequence[Values], folder: Path, keep: bool) -> list[Outcome]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(printing_to_stderr())
            if self._threads:
                from threadpoolctl import threadpool_limits

                stack.enter_context(threadpool_limits(self._threads))
            try:
                return self._solver.run(points, folder)
            except RunFailed as failure:
                return [Outcome(reason=str(failure))] * len(points)

    def stop(self) -> None:
        """Nothing outlives a call."""


class Processes:
    """Worker processes that start when first needed, and are replaced when they die."""

    def __init__(self, solver: Solver, threads: int | None, size: int) -> None:
        self.size = size
        self._solver, self._threads = solver, threads or 1
        self._idle: list[Worker] = []
        self._all: set[Worker] = set()
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, points: Sequence[Values], folder: Path, keep: bool) -> list[Outcome]:
        worker = self._take()
        try:
            timeout = self._solver.settings.timeout
            return list(worker.call("run", points, folder, timeout=timeout, log=folder))
        except RunFailed as failure:
            return [Outcome(reason=str(failure))] * len(points)
        finally:
            with self._lock:
                self._idle.append(worker)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            stopping = [threading.Thread(target=worker.stop) for worker in self._all]
        for thread in stopping:
            thread.start()
        for thread in stopping:
            thread.join()

    def _take(self) -> Worker:
        with self._lock:
            if self._stopped:
                raise Stopped
            while self._idle:
                if (worker := self._idle.pop()).is_alive():
                    return worker
                worker.stop()
                self._all.remove(worker)
            self._all.add(worker := Worker(self._solver, self._threads))
        return self._prepared(worker)

    def _prepared(self, worker: Worker) -> Worker:
        # Imports get longer than a run does, but a hang in them has to end too.
        timeout = self._solver.settings.timeout
        try:
            worker.call("prepare", timeout=timeout and timeout + _START_SECONDS)
        except RunFailed as failure:
            worker.stop()
            raise SolverError(f"the solver could not be loaded in a worker: {failure}") from None
        except SolverError:
            worker.stop()
            raise
        return worker
