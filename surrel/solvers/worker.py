"""A persistent process that can crash, hang or print without harm to the one that started it."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import cloudpickle
import psutil

from surrel.errors import InputError, SurrelError
from surrel.solvers.base import SCRATCH, RunFailed, ending
from surrel.solvers.streams import print_into

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBER_OF_CPUS", "CCX_NPROC_EQUATION_SOLVER", "CCX_NPROC_RESULTS",
    "CCX_NPROC_STIFFNESS",
)  # fmt: skip
_GRACE_SECONDS = 2.0
_starting = threading.Lock()


class Worker:
    """Holds a copy of `target` in a process of joblib's, and calls its methods one at a time.

    joblib's pools lose every run when one process dies, and cannot stop a single run; hence one
    bare process for each worker.
    """

    def __init__(self, target: Any, threads: int) -> None:
        from joblib.externals.loky.backend import get_context

        payload, context = pack(target), get_context("loky")
        # The process makes this folder itself, so that a kill before it is up leaves none.
        self._scratch = str(Path(tempfile.gettempdir(), f"surrel-worker-{uuid.uuid4().hex}"))
        self._stopping = threading.Lock()
        self._stopped = False
        with _starting:
            # Dask's workers are daemons, which multiprocessing forbids to have children.
            multiprocessing.current_process().daemon = False
            self._pipe, far_end = context.Pipe()
            self._process = context.Process(
                target=_serve,
                args=(far_end, os.getpid(), self._scratch),
                env=dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {SCRATCH: self._scratch},
                daemon=True,
            )
            self._process.start()
            far_end.close()
        self._payload: bytes | None = payload

    def call(
        self, method: str, *arguments: Any, timeout: float | None = None, log: Path | None = None
    ) -> Any:
        """The method's result. What it prints goes to the folder `log`."""
        try:
            self._pipe.send((self._payload, method, arguments, log))
            self._payload = None
            result = self._receive(timeout)
        except (EOFError, OSError):
            self._process.join(_GRACE_SECONDS)
            status = self._process.exitcode
            self.stop()
            raise RunFailed(f"the Python process {ending(status or 0)}") from None
        if isinstance(result, Exception):
            raise result
        return result

    def is_alive(self) -> bool:
        return not self._stopped and self._process.exitcode is None

    def stop(self) -> None:
        """End the process and everything that it started. Any thread may call this."""
        with self._stopping:
            if not self._stopped:
                self._stopped = True
                _end_family(self._process.pid, self._process.exitcode is None)
                self._process.join(_GRACE_SECONDS)
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _receive(self, timeout: float | None) -> Any:
        start = time.monotonic()
        while not self._pipe.poll(min(0.1, timeout or 1)):
            # A child of a dead worker may still hold the pipe open.
            if self._process.exitcode is not None and not self._pipe.poll():
                raise EOFError
            if timeout and time.monotonic() - start > timeout:
                self.stop()
                raise RunFailed(f"timed out after {timeout:g} s")
        return self._pipe.recv()


def pack(target: Any) -> bytes:
    try:
        return cloudpickle.dumps(target)
    except Exception as error:
        raise InputError(
            f"solver.python cannot be sent to a worker process ({error}); create such objects "
            "inside the function, or use one worker and no timeout"
        ) from None


def _end_family(pid: int, alive: bool) -> None:
    """End a worker's process group, and those descendants that have left the group."""
    family = []
    with contextlib.suppress(psutil.Error):
        if alive:
            family = [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]
    # Asking first lets a solver give back its licence.
    _signal(family[:-1] if pid == os.getpid() else family, "terminate")
    deadline = time.monotonic() + _GRACE_SECONDS
    while any(map(_is_running, family[:-1])) and time.monotonic() < deadline:
        time.sleep(0.01)
    _signal(family[:-1], "kill")
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    _signal(family[-1:], "kill")


def _signal(processes: list[psutil.Process], how: str) -> None:
    # Parents go first, so that a wrapper script cannot move on to its next command.
    for process in [*processes[-1:], *processes[:-1]]:
        with contextlib.suppress(psutil.Error):
            getattr(process, how)()


def _is_running(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _serve(pipe: Any, parent: int, scratch: str) -> None:
    if hasattr(os, "setsid"):
        os.setsid()  # a group of its own: Ctrl-C passes it by, and one signal ends all of it
    multiprocessing.current_process().daemon = False
    Path(scratch).mkdir(mode=0o700)
    threading.Thread(target=_follow, args=(parent, scratch), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    home, target = Path.cwd(), None
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            payload, method, arguments, log = pipe.recv()
            print_into(log or Path(scratch))
            try:
                target = target or cloudpickle.loads(payload)
                result = getattr(target, method)(*arguments)
            except (RunFailed, SurrelError, OSError) as error:
                result = error
            except Exception as error:
                result = RunFailed(f"{type(error).__name__}: {error}")
            print_into(Path(scratch))
            with contextlib.suppress(OSError):
                os.chdir(home)
            pipe.send(result)
    _abandon(scratch)


def _follow(parent: int, scratch: str) -> None:
    """Leave no solver running when the parent is killed outright."""
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(0.2)
    _abandon(scratch)


def _abandon(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    _end_family(os.getpid(), alive=True)
