"""Runs on Dask workers: those of a running scheduler, or jobs submitted to Slurm or PBS."""

import contextlib
import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import CancelledError
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from surrel.campaign import remote
from surrel.campaign.local import Stopped
from surrel.campaign.queues import Queue
from surrel.campaign.settings import RunSettings, TlsSettings
from surrel.errors import SolverError, SurrelError
from surrel.files.text import read_bytes
from surrel.progress import Progress
from surrel.schema import located
from surrel.solvers import Solver
from surrel.solvers.base import Outcome, Values
from surrel.solvers.bundle import put
from surrel.solvers.worker import pack

_COUNT_SECONDS = 1.0


class Cluster:
    """Only this process writes the cache; the workers need surrel and the solver, and no disk."""

    def __init__(
        self, solver: Solver, settings: RunSettings, progress: Progress, folder: Path, logs: Path
    ) -> None:
        needed = ["distributed", *([] if settings.scheduler else ["dask_jobqueue", "cryptography"])]
        if not all(map(find_spec, needed)):
            raise SolverError(
                'run: a cluster needs Dask; run pip install ".[cluster]" in your clone of surrel'
            )
        self._settings, self._progress, self._logs = settings, progress, logs
        self._name = f"surrel-{uuid.uuid4().hex}"
        self._stopped = threading.Event()
        self._futures: set[Any] = set()
        self._slots, self._counted = -1, -math.inf
        # For each worker: the runs that it can take at once, and those that it has been given.
        self._room: dict[str, int] = {}
        self._given, self._giving = Counter[str](), threading.Lock()
        payload = pack(solver)
        with contextlib.ExitStack() as stack:
            self._queue = None if settings.scheduler else Queue(settings, logs, progress)
            if self._queue:
                stack.callback(self._queue.close)
            place = self._queue.cluster.scheduler_address if self._queue else settings.scheduler
            security = self._queue.security if self._queue else _security(settings, folder)
            self._client = stack.enter_context(_connect(place, security))
            # As a task, unlike scattered data, the solver outlives the worker that holds it.
            self._parcel = self._client.submit(
                remote.Parcel, self._name, payload, settings.threads, key=self._name
            )
            self._open = stack.pop_all()

    @property
    def size(self) -> int:
        """Asked about once a second while runs go on, which also keeps the queue's jobs up."""
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            self._count_slots()
        return self._settings.workers or (self._settings.scheduler and self._slots) or 1

    def run(self, points: Sequence[Values], folder: Path, keep: bool) -> list[Outcome]:
        from distributed import KilledWorker

        try:
            outcomes, files = self._result(points, keep)
        except KilledWorker as error:
            reason = f"{error.allowed_failures + 1} workers were lost during this run; it may "
            return [Outcome(reason=reason + "need more memory or walltime")] * len(points)
        except SurrelError:
            raise
        except (Exception, CancelledError) as error:
            raise Stopped if self._stopped.is_set() else self._fault(error) from None
        for name, data in files.items():
            put(folder, name, data)
        return list(outcomes)

    def stop(self) -> None:
        if self._stopped.is_set():
            return
        self._stopped.set()
        # The scheduler may be gone, and that is then the error already on its way.
        with contextlib.suppress(Exception), self._open:
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                self._client.run(remote.release, self._name, on_error="ignore")

    def _result(self, points: Sequence[Values], keep: bool) -> Any:
        key = f"surrel-run-{uuid.uuid4().hex}"
        with self._giving:
            # Dask itself counts a run as one thread, and would crowd a worker.
            room = self._room
            worker = max(room, key=lambda each: room[each] - self._given[each], default="")
            self._given[worker] += 1
        where = {"workers": [worker], "allow_other_workers": True} if worker else {}
        future = self._client.submit(remote.run, self._parcel, (*points,), keep, key=key, **where)
        self._futures.add(future)
        try:
            while not self._stopped.is_set():
                with contextlib.suppress(TimeoutError):
                    return future.result(timeout=1)
            raise Stopped
        finally:
            self._futures.discard(future)
            with self._giving:
                self._given[worker] -= 1

    def _count_slots(self) -> None:
        try:
            threads = self._client.nthreads()
        except Exception as error:
            raise self._fault(error) from None
        self._room = {name: remote.room(n, self._settings.threads) for name, n in threads.items()}
        slots = sum(self._room.values())
        if self._queue:
            self._queue.maintain()
        if self._slots and not slots:
            where = self._settings.scheduler or f"the queue; the jobs' logs go to {self._logs}"
            self._progress.say(f"waiting for a worker from {where}")
        self._slots, self._counted = slots, time.monotonic()

    def _fault(self, error: BaseException) -> SolverError:
        return SolverError(
            f"the cluster could not make a run ({type(error).__name__}: {error}). The runs stored "
            "so far are safe; check that the scheduler is up, and that its workers have this "
            "version of surrel, Python and Dask, and free disk space"
        )


def _security(settings: RunSettings, folder: Path) -> Any:
    from distributed import Security

    if not isinstance(settings.tls, TlsSettings):
        return None
    paths = {key: str(folder / Path(name).expanduser()) for key, name in settings.tls if name}
    for key, path in paths.items():
        with located(f"run.tls.{key}"):
            read_bytes(path)
    own = {f"tls_client_{key}": paths.get(key) for key in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=paths["ca"], **own)


def _connect(place: Any, security: Any) -> Any:
    from distributed import Client

    try:
        return Client(place, security=security, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SolverError(
            f"run.scheduler: no Dask scheduler answers at {place} ({error}); start one, or mend "
            'the address, as in "tcp://127.0.0.1:8786", or the keys in run.tls'
        ) from None
