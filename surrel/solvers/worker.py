"""A persistent process that can crash, hang or print without harm to the one that started it."""

import contextlib
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

from surrel import system
from surrel.errors import InputError, SurrelError
from surrel.solvers.base import SCRATCH, RunFailed, ending
from surrel.solvers.streams import print_into

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "NUMBER_OF_CPUS", "CCX_NPROC_EQUATION_SOLVER", "CCX_NPROC_RESULTS",
    "CCX_NPROC_STIFFNESS",
)  # fmt: skip
_GRACE_SECONDS = 2.0
_START = "import sys; sys.path[:] = sys.argv[2:]; from surrel.solvers.worker import serve; serve()"
# What a worker prints before this line, from a site's start-up script, is no reply.
_READY = b"surrel worker\n"
_ENDED = object()


class Worker:
    """Holds a copy of `target` in a process of its own, and calls its methods one at a time.

    A pool of processes would lose every run when one dies, and could not stop a single run.
    """

    def __init__(self, target: Any, threads: int) -> None:
        self._payload: bytes | None = pack(target)
        # The process makes this folder itself, so that a kill before it is up leaves none.
        self._scratch = str(Path(tempfile.gettempdir(), f"surrel-worker-{uuid.uuid4().hex}"))
        self._stopping, self._stopped = threading.Lock(), False
        own = dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {SCRATCH: self._scratch}
        self._process = system.start_apart(
            [sys.executable, "-c", _START, str(os.getpid()), *map(str, sys.path)],
            # Without the encoding, a Python solver that prints σ fails on Windows.
            {"PYTHONIOENCODING": "utf-8", **os.environ, **own},
        )
        self._replies: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def call(
        self, method: str, *arguments: Any, timeout: float | None = None, log: Path | None = None
    ) -> Any:
        """The method's result. What it prints goes to the folder `log`."""
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # a dead process shows in the reply
            _send(self._process.stdin, (self._payload, method, arguments, log))
        self._payload = None
        if (result := self._receive(timeout)) is _ENDED:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_SECONDS)
            status = self._process.returncode
            self.stop()
            raise RunFailed(f"the Python process {ending(status or 0)}")
        if isinstance(result, Exception):
            raise result
        return result

    def is_alive(self) -> bool:
        return not self._stopped and self._process.poll() is None

    def stop(self) -> None:
        """End the process and everything that it started. Any thread may call this."""
        with self._stopping:
            if not self._stopped:
                self._stopped = True
                _end_family(self._process.pid, self._process.poll() is None)
                with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                    self._process.wait(_GRACE_SECONDS)
                    assert self._process.stdin
                    self._process.stdin.close()
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _listen(self, pipe: IO[bytes]) -> None:
        """In a thread, as Windows cannot wait on a pipe with a time-out."""
        with pipe, contextlib.suppress(Exception):
            if any(line.endswith(_READY) for line in pipe):
                while True:
                    self._replies.put(pickle.load(pipe))  # noqa: S301 (from our own child)
        self._replies.put(_ENDED)

    def _receive(self, timeout: float | None) -> Any:
        start = time.monotonic()
        while True:
            # A child of a dead worker may still hold the pipe open.
            dead = self._process.poll() is not None
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=min(0.1, timeout or 1))
            if dead:
                return _ENDED
            if timeout and time.monotonic() - start > timeout:
                self.stop()
                raise RunFailed(f"timed out after {timeout:g} s")


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def pack(target: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(target))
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
    system.end_group(pid)
    _signal(family[-1:], "kill")


def _signal(processes: list[psutil.Process], how: str) -> None:
    # Parents go first, so that a wrapper script cannot move on to its next command.
    for process in [*processes[-1:], *processes[:-1]]:
        with contextlib.suppress(psutil.Error):
            getattr(process, how)()


def _is_running(process: psutil.Process) -> bool:
    try:
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def serve() -> None:
    """The worker's own side: answer calls until the parent is gone."""
    system.bind_descendants()
    parent, scratch, sys.argv[1:] = int(sys.argv[1]), os.environ[SCRATCH], []
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    Path(scratch).mkdir(mode=0o700)
    threading.Thread(target=_follow, args=(parent, scratch), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    home, target = Path.cwd(), None
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        replies.write(_READY)
        while True:
            payload, method, arguments, log = pickle.load(requests)  # noqa: S301 (from the parent)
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
            _send(replies, result)
    _abandon(scratch)


def _follow(parent: int, scratch: str) -> None:
    """Leave no solver running when the parent is killed outright."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)
        while _is_running(process):
            time.sleep(0.2)
    _abandon(scratch)


def _abandon(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    _end_family(os.getpid(), alive=True)
