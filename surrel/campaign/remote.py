"""The part of a cluster campaign that lives in Dask's workers.

The solver runs in a child process, as on a laptop, so that its crash never takes a Dask worker
along. Its files arrive with the task and its folder goes back with the result.
"""

import shutil
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from surrel.campaign.folders import require_space
from surrel.campaign.local import Processes, Stopped
from surrel.solvers.base import KILLED, Outcome, Values

MAX_FOLDER_BYTES = 256 * 2**20
_IDLE_SECONDS = 300
_CLOSING_SECONDS = 2.0

_guests: dict[str, "_Guest"] = {}
_lock = threading.Lock()


class Parcel(NamedTuple):
    """A campaign's solver, as it travels."""

    campaign: str
    solver: bytes
    threads: int | None


def run(
    parcel: Parcel, points: Sequence[Values], keep: bool
) -> tuple[list[Outcome], dict[str, bytes]]:
    """The Dask task: one attempt's outcomes, and its files if anyone will want them."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.get_current_task()
    with _lock:
        if parcel.campaign not in _guests:
            _guests[parcel.campaign] = _Guest(parcel, worker)
        guest = _guests[parcel.campaign]
        guest.tasks.add(task)
    folder = Path(tempfile.mkdtemp(prefix="surrel-run-", dir=worker.local_directory))
    try:
        with guest.room:
            outcomes = guest.pool.run(points, folder, keep)
        if failed := any(outcome.reason for outcome in outcomes):
            # A queue ends a job by signalling all its processes, and the solver may die first.
            if guest.ended.wait(_CLOSING_SECONDS if KILLED in outcomes[0].reason else 0):
                raise Stopped
            require_space(folder)
        return outcomes, _files(folder) if keep or failed else {}
    except Stopped:
        raise Reschedule from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        guest.used = time.monotonic()
        with _lock:
            guest.tasks.discard(task)


def room(cores: int, threads: int | None) -> int:
    """How many runs a worker with so many threads makes at once."""
    return max(cores // (threads or 1), 1)


def release(campaign: str) -> None:
    """End a campaign's solver processes on this worker."""
    with _lock:
        guest = _guests.pop(campaign, None)
    if guest:
        guest.ended.set()
        guest.pool.stop()


class _Guest:
    """One campaign's processes on one worker. They end even if the campaign is killed."""

    def __init__(self, parcel: Parcel, worker: Any) -> None:
        self.pool = Processes(cloudpickle.loads(parcel.solver), parcel.threads, size=1)
        self.room = threading.Semaphore(room(worker.state.nthreads, parcel.threads))
        self.tasks: set[Any] = set()
        self.used = time.monotonic()
        self.ended = threading.Event()
        threading.Thread(target=self._watch, args=(parcel.campaign, worker), daemon=True).start()

    def _watch(self, campaign: str, worker: Any) -> None:
        while not self.ended.wait(0.2):
            if self._is_abandoned(worker):
                release(campaign)

    def _is_abandoned(self, worker: Any) -> bool:
        if worker.status.name in ("closing", "closed"):
            return True
        with _lock:
            states = [getattr(worker.state.tasks.get(task), "state", "") for task in self.tasks]
        return "cancelled" in states if states else time.monotonic() - self.used > _IDLE_SECONDS


def _files(folder: Path) -> dict[str, bytes]:
    """A folder's files, leaving out the largest if they are too much to send."""
    sizes = sorted((path.stat().st_size, path) for path in folder.rglob("*") if path.is_file())
    files, total = {}, 0
    for size, path in sizes:
        if (total := total + size) <= MAX_FOLDER_BYTES:
            files[path.relative_to(folder).as_posix()] = path.read_bytes()
    return files
