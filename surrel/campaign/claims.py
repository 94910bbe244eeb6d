"""Exclusive claims between processes, made of empty files: they need no lock of the file system.

A contender makes a file whose name is its own, and then looks for rivals. Of two that overlap, at
least one sees the other and steps back. No name is used twice, so anyone may remove a lapsed file.
"""

import contextlib
import hashlib
import os
import threading
import time
import uuid
from pathlib import Path

import psutil

from surrel.system import process_space

# An owner touches its files this often. One on another machine is taken for dead after the lapse.
_TOUCH_SECONDS, _LAPSE_SECONDS = 10.0, 120.0


class Claims:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._space = _short(process_space())
        self._held: set[Path] = set()
        self._mutex = threading.Lock()
        self._touching = False

    def take(self, subject: str) -> Path | None:
        """The file that stands for the claim, to be released; None if another has the subject."""
        prefix = _short(subject)
        own = self.folder / f"{prefix}-{self._space}-{os.getpid()}-{uuid.uuid4().hex[:12]}"
        while not own.exists():
            # Another process that is closing may remove the folder while it is empty.
            with contextlib.suppress(FileNotFoundError, FileExistsError):
                self.folder.mkdir(parents=True, exist_ok=True)
                own.touch()
        # The disk's own clock, which every machine sees alike.
        now = own.stat().st_mtime
        rivals = [p for p in self.folder.iterdir() if p.name.startswith(prefix) and p != own]
        if any(self._stands(rival, now) for rival in rivals):
            own.unlink(missing_ok=True)
            return None
        with self._mutex:
            self._held.add(own)
            if not self._touching:
                self._touching = True
                threading.Thread(target=self._keep_fresh, daemon=True).start()
        return own

    def release(self, claim: Path) -> None:
        with self._mutex:
            self._held.discard(claim)
        with contextlib.suppress(OSError):
            claim.unlink()

    def _stands(self, claim: Path, now: float) -> bool:
        """Whether its owner lives. If not, the claim is removed."""
        _, space, pid, _ = claim.name.split("-")
        with contextlib.suppress(OSError):
            fresh = now - claim.stat().st_mtime < _LAPSE_SECONDS
            if fresh and (space != self._space or _is_alive(int(pid))):
                return True
            claim.unlink()
        return False

    def _keep_fresh(self) -> None:
        while True:
            time.sleep(_TOUCH_SECONDS)
            with self._mutex:
                held, self._touching = list(self._held), bool(self._held)
            if not held:
                return
            for claim in held:
                with contextlib.suppress(OSError):
                    os.utime(claim)


def _short(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)
