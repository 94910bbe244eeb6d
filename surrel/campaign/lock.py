"""The lock under which a cache is read and changed."""

import errno
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from surrel.campaign.claims import Claims

_WAIT_SECONDS, _POLL_SECONDS = 600, 0.002
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


class Lock:
    """The file system's own lock, or a claim where it has none, as on some NFS and Lustre.

    Once one process has had to use a claim, its folder stays and makes all others take one too.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._claims = path, Claims(Path(f"{path}.claims"))
        self._works = True

    @contextmanager
    def held(self, writing: bool) -> Iterator[None]:
        """A reader goes on without the lock in a folder that it may not write to."""
        with ExitStack() as stack:
            try:
                self._take(stack)
            except OSError as error:
                if writing or error.errno not in (errno.EACCES, errno.EROFS):
                    raise
            yield

    def _take(self, stack: ExitStack) -> None:
        from filelock import FileLock

        try:
            if self._works:
                lock = FileLock(self._path, timeout=_WAIT_SECONDS)
                stack.enter_context(lock.acquire(poll_interval=_POLL_SECONDS))
        except (OSError, NotImplementedError) as error:
            if getattr(error, "errno", errno.ENOSYS) not in _NO_LOCKS:
                raise
            self._works = False
        if not self._works or self._claims.folder.exists():
            deadline = time.monotonic() + _WAIT_SECONDS
            while not (claim := self._claims.take("cache")):
                if time.monotonic() > deadline:
                    raise TimeoutError(f"another process has held {self._claims.folder} too long")
                time.sleep(random.uniform(0, 5 * _POLL_SECONDS))
            stack.callback(self._claims.release, claim)
