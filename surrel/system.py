"""All that differs between Linux, macOS and Windows."""

import contextlib
import ctypes
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import IO

# Windows closes a job object's handle when its owner dies, and this flag then ends its members.
_KILL_ON_JOB_CLOSE, _EXTENDED_LIMITS = 0x2000, 9


def sync(file: IO[bytes]) -> None:
    """Return when what was written to `file` is on the disk."""
    file.flush()
    if sys.platform == "darwin":
        import fcntl

        # There fsync stops at the drive's own cache. Network disks refuse the stronger call.
        with contextlib.suppress(OSError):
            fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)
            return
    os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file outlast a power cut, where the file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def which(name: str) -> str | None:
    """The path of a program, which on Windows may be named without its .exe or .bat."""
    endings = [""]
    if sys.platform == "win32":
        known = os.environ.get("PATHEXT", ".EXE;.BAT;.CMD").lower().split(";")
        endings = [""] if Path(name).suffix.lower() in filter(None, known) else [*known, ""]
    return next(filter(None, (shutil.which(name + ending) for ending in endings)), None)


def quoted(word: str) -> str:
    """The word as this system's shell takes it."""
    return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)


def print_any_script() -> None:
    """Keep Greek letters in piped output, and never fail on one that a console lacks."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            piped = sys.platform == "win32" and not stream.isatty()
            own = piped and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if own else None, errors="replace")


def flush_compiled_code() -> None:
    """Write out what C and Fortran code in this process has printed."""
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)


def start_apart(command: list[str], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    """A process with pipes, in a group of its own, which Ctrl-C passes by."""
    flags, pipe = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0), subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, creationflags=flags,
        start_new_session=True,
    )  # fmt: skip


def bind_descendants() -> None:
    """On Windows, let all that this process starts end with it. Elsewhere `end_group` does so."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose flags follow two 64-bit times.
        limits = (ctypes.c_uint32 * (36 if sys.maxsize > 2**32 else 28))()
        limits[4] = _KILL_ON_JOB_CLOSE
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))


def end_group(leader: int) -> None:
    """Kill a process that was started with `start_apart`, and all that are in its group."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def ending_signals() -> list[signal.Signals]:
    """Those that ask a process to end, besides Ctrl-C."""
    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def process_space() -> str:
    """A name that two processes share if each can look the other's id up."""
    import socket

    with contextlib.suppress(OSError):  # containers may share a host name, and no processes
        return socket.gethostname() + str(Path("/proc/self/ns/pid").readlink())
    return socket.gethostname()
