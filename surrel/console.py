"""Ctrl-C, and output that has no reader or no room. It imports little, to be ready early."""

import contextlib
import errno
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from typing import Any, Self

_INTERRUPTED = 130
# Windows reports a closed pipe as an invalid argument.
_NO_READER = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)


def say_interrupted() -> int:
    """Tell the user how to go on; returns the exit status."""
    with contextlib.suppress(OSError):
        os.write(2, b"Interrupted. The finished runs are in the cache; run again to resume.\n")
    return _INTERRUPTED


def _set_handler(handler: Callable[..., object] | signal.Handlers) -> Any:
    """The handler of Ctrl-C that it replaces; None where Ctrl-C is ignored or is not ours."""
    with contextlib.suppress(ValueError):  # only the main thread gets signals
        if callable(signal.getsignal(signal.SIGINT)):
            return signal.signal(signal.SIGINT, handler)
    return None


class Interruption:
    """Ctrl-C raises KeyboardInterrupt as usual within this block, and is remembered."""

    def __init__(self, ends_process: bool) -> None:
        self.happened, self._ends_process = False, ends_process

    def __enter__(self) -> Self:
        self._before = _set_handler(self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._before:
            # While Python shuts down, its own handler would print a traceback.
            _set_handler(signal.SIG_DFL if self._ends_process else self._before)

    def _interrupt(self, *_: object) -> None:
        self.happened = True
        raise KeyboardInterrupt


@contextlib.contextmanager
def starting() -> Iterator[None]:
    """Ctrl-C ends the process at once. Nothing needs tidying yet, and an import may swallow it."""
    before = _set_handler(lambda *_: os._exit(say_interrupted()))
    try:
        yield
    finally:
        if before:
            _set_handler(before)


class _Forgiving(io.FileIO):
    """After its first fault, it drops all that it is given."""

    def __init__(self, descriptor: int, faults: list[OSError]) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._faults, self._works = faults, True

    def write(self, data: Any) -> int:
        if self._works:
            try:
                return super().write(data)
            except OSError as error:
                self._works = False
                self._faults += [error] * (error.errno not in _NO_READER)
        return len(data)


@contextlib.contextmanager
def forgiving_output() -> Iterator[list[OSError]]:
    """The work goes on if a pipe closes, as after `| head`, or a log's disk fills up.

    Gives a list of the faults that cost standard output something that its reader wanted.
    """
    faults: list[OSError] = []
    with contextlib.ExitStack() as stack:
        for stream, redirect, own in (
            (sys.stdout, contextlib.redirect_stdout, faults),
            (sys.stderr, contextlib.redirect_stderr, []),
        ):
            # A terminal never closes in this way, and a stand-in may have no descriptor.
            with contextlib.suppress(AttributeError, OSError):
                if not stream.isatty():
                    raw = io.BufferedWriter(_Forgiving(stream.fileno(), own))
                    text = io.TextIOWrapper(raw, stream.encoding, "replace", line_buffering=True)
                    stack.enter_context(redirect(stack.enter_context(text)))
        yield faults
