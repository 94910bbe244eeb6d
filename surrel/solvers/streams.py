"""Where a Python solver's printing goes. Descriptors are moved, as compiled code uses those."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from surrel.solvers.base import STDERR, STDOUT
from surrel.system import flush_compiled_code

# The streams belong to the whole process, so two threads may not move them at once.
_moving = threading.RLock()


def print_into(folder: Path) -> None:
    """From now on, print into the folder's files."""
    _flush()
    for descriptor, name in ((1, STDOUT), (2, STDERR)):
        with contextlib.suppress(OSError), (folder / name).open("ab") as file:
            os.dup2(file.fileno(), descriptor)


@contextlib.contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep standard output free for the result."""
    with _moving, contextlib.ExitStack() as stack:
        _flush()
        with contextlib.suppress(OSError):  # a program without a console has no descriptors
            stack.callback(os.close, saved := os.dup(1))
            stack.callback(os.dup2, saved, 1)
            stack.callback(_flush)
            os.dup2(2, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()
    flush_compiled_code()
