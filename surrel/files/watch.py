"""What planning has looked at, so that a plan can be kept until any of it changes."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from surrel.errors import SurrelError

Seen = TypeVar("Seen")


class Watch:
    def __init__(self) -> None:
        self.looks: list[tuple[Callable[[], object], int]] = []

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def has_changed(self) -> bool:
        """By content: a file's time and size can outlast an edit."""
        try:
            return any(hash(look()) != seen for look, seen in self.looks)
        except (OSError, SurrelError):
            return True


_current: ContextVar[Watch | None] = ContextVar("watch", default=None)


def watched(look: Callable[[], Seen]) -> Seen:
    """What `look` gives now, which must be hashable. A recording `Watch` will look again."""
    seen = look()
    if watch := _current.get():
        watch.looks.append((look, hash(seen)))
    return seen
