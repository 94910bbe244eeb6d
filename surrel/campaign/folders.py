"""The folders that runs work in."""

import contextlib
import errno
import shutil
import tempfile
from pathlib import Path

from surrel.files.text import decode
from surrel.solvers.base import STDERR, STDOUT

# The folder, beside those of the runs, that shows which points are being run.
CLAIMS = "claims"
_TAIL_BYTES, _TAIL_LINES = 8192, 12
_FULL_BYTES = 2**16


class Folders:
    """Run folders beside the cache, or among the temporary files if there is no cache file."""

    def __init__(self, cache: Path | None) -> None:
        self.root = Path(f"{cache}.runs") if cache else Path(tempfile.gettempdir())
        self._prefix = "run-" if cache else "surrel-run-"
        self._own_root = cache is not None

    def fresh(self) -> Path:
        while True:
            self.root.mkdir(parents=True, exist_ok=True)
            # Another campaign that is closing may remove the root while it is empty.
            with contextlib.suppress(FileNotFoundError):
                folder = Path(tempfile.mkdtemp(prefix=self._prefix, dir=self.root))
                if self._own_root:  # colleagues who share the cache may read its folders too
                    shutil.copymode(self.root, folder)
                return folder

    def path(self, name: str) -> str:
        return str(self.root / name) if name else ""

    def tidy(self) -> None:
        for folder in (self.root / CLAIMS, self.root) if self._own_root else ():
            with contextlib.suppress(OSError):
                folder.rmdir()


def require_space(folder: Path) -> None:
    """A run that failed on a full disk says nothing about its point."""
    if folder.exists() and shutil.disk_usage(folder).free < _FULL_BYTES:
        raise OSError(errno.ENOSPC, "no space left")


def remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def failure_report(reason: str, folder: str) -> str:
    """A failed run's reason, its folder, and the last lines that it printed."""
    lines = [reason]
    if folder:
        lines.append(f"  folder: {folder}")
        for name in (STDOUT, STDERR):
            if tail := _tail(Path(folder, name)):
                lines += [f"  last lines of {name}:", *(f"    {line}" for line in tail)]
    return "\n".join(lines)


def printable(text: str) -> str:
    """One line without control characters, which would act on a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _tail(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _TAIL_BYTES, 0) // 2 * 2)
            lines = decode(file.read()).split("\n")
    except OSError:
        return []
    return [line[:200] for line in map(printable, lines) if line][-_TAIL_LINES:]
