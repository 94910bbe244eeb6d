"""Stored runs, shared safely between threads and processes.

A store appends to a journal. Now and then, and at the end, the journal is folded into a new HDF5
file. Both happen under a lock file, and a kill at any moment leaves a readable pair.
"""

import errno
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from surrel.campaign import hdf5, journal
from surrel.campaign.loading import load
from surrel.campaign.lock import Lock
from surrel.campaign.records import About, Run, Series
from surrel.errors import InputError

# Folds take longer as the cache grows, so they are spaced to take a fixed share of the time.
_FOLD_SHARE = 0.02
_FOLD_SECONDS = 2.0
_FOLD_SECONDS_PER_RUN = 2e-5


class Cache:
    """The runs of every solver in one file; with no path, in memory only."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.version = 0
        """Changes whenever the content may have."""
        self._mutex, self._lock = threading.RLock(), Lock(self._beside("lock"))
        self._image: hdf5.Image | None = None
        self._index: dict[str, About] = {}
        self._loaded: dict[str, Series] = {}
        self._unfolded: set[str] = set()
        self._stamp: tuple[int, ...] | None = None
        self._offset = 0
        self._folded_at = time.monotonic()

    def index(self) -> dict[str, About]:
        """The description of each solver that has runs here, by fingerprint."""
        with self._current():
            return dict(self._index)

    @contextmanager
    def reading(self, fingerprint: str, about: About) -> Iterator[Series]:
        """A solver's runs, up to date, and unchanging until the block ends."""
        with self._current():
            yield self._series(fingerprint, about)

    def store(self, fingerprint: str, about: About, runs: Sequence[Run]) -> None:
        """Add runs, all or none. They are on the disk when this returns."""
        if not runs:
            return
        with self._current(writing=True):
            series = self._series(fingerprint, about)
            if self.path:
                line = journal.encoded(hdf5.FORMAT, fingerprint, about, runs)
                offset = journal.append(self._beside("journal"), line, self._offset)
            self._merge(fingerprint, series, runs)
            if self.path:
                self._offset = offset
                cost = _FOLD_SECONDS_PER_RUN * len(series.runs)
                if time.monotonic() - self._folded_at > max(_FOLD_SECONDS, cost / _FOLD_SHARE):
                    with suppress(OSError):  # the journal keeps the runs until a fold works
                        self._fold(self.path)

    def require_writable(self) -> None:
        """Fail now, rather than after a run that could not be stored."""
        with self._current(writing=True):
            if self.path:
                probe = self._beside("new")
                try:
                    probe.write_bytes(bytes(4096))
                finally:
                    probe.unlink(missing_ok=True)

    def fold(self) -> None:
        """Bring the HDF5 file up to date, and remove the journal."""
        if self.path and self._beside("journal").exists():
            with self._current(writing=True):
                self._fold(self.path)

    def _fold(self, path: Path) -> None:
        try:
            if self._unfolded:
                changed = {key: self._loaded[key] for key in self._unfolded}
                self._image = hdf5.write(path, changed, self._image)
        finally:
            self._folded_at = time.monotonic()
        # A process that slept until its claim lapsed must not drop what others have added.
        if not journal.read(self._beside("journal"), self._offset)[0]:
            self._beside("journal").unlink(missing_ok=True)
            self._offset, self._unfolded, self._stamp = 0, set(), _stamp(path)

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self.path}.{suffix}")

    @contextmanager
    def _current(self, writing: bool = False) -> Iterator[None]:
        with self._mutex:
            if self.path is None:
                yield
                return
            try:
                # Looking at a study leaves no file behind.
                shared = writing or self.path.exists() or self._beside("journal").exists()
                with self._lock.held(writing) if shared else nullcontext():
                    self._catch_up(self.path)
                    yield
            except OSError as error:
                raise disk_error(error, self.path) from None

    def _catch_up(self, path: Path) -> None:
        """Take in what other processes have stored or folded."""
        log = self._beside("journal")
        size = log.stat().st_size if log.exists() else 0
        if (stamp := _stamp(path)) != self._stamp or size < self._offset:
            self._image = load(path) if stamp else None
            if self._image and self._image.needs_mending:
                with suppress(OSError):  # it is read all the same
                    self._image = hdf5.write(path, {}, self._image)
                stamp = _stamp(path)
            self._index = self._image.index() if self._image else {}
            self._loaded, self._unfolded, self._offset = {}, set(), 0
            self._stamp = stamp
            self.version += 1
        if size > self._offset:
            entries, offset = journal.read(log, self._offset)
            for entry in entries:
                hdf5.check_format(entry["format"], log)
                runs = journal.runs_of(entry)
                self._merge(entry["solver"], self._series(entry["solver"], entry["about"]), runs)
            self._offset = offset

    def _series(self, fingerprint: str, about: About) -> Series:
        if fingerprint not in self._loaded:
            series = Series(about)
            if self._image and fingerprint in self._index:
                series.add(self._image.runs(fingerprint, about["inputs"]))
            self._loaded[fingerprint] = series
        return self._loaded[fingerprint]

    def _merge(self, fingerprint: str, series: Series, runs: Sequence[Run]) -> None:
        self._index[fingerprint] = series.about
        self._unfolded.add(fingerprint)
        self.version += 1
        series.add(runs)


def disk_error(error: OSError, path: Path) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(
            f"{path} cannot be written: the disk is full, or a quota is used up. The runs stored "
            "so far are safe; free some space and run again"
        )
    return InputError(
        f"{path} cannot be used ({error}). The runs stored so far are safe; close programs that "
        "have it open, check its folder and disk, or change run.cache"
    )


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
