"""The cache's journal: one checksummed line for each store, on the disk before it returns."""

import errno
import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from surrel.campaign.records import About, Run
from surrel.errors import InputError
from surrel.system import sync, sync_folder

CHECKSUM_BYTES = 9
"""At the start of a line, with the space that follows."""


def encoded(version: int, fingerprint: str, about: About, runs: Sequence[Run]) -> bytes:
    body = _compact({"format": version, "solver": fingerprint, "about": about, "runs": runs})
    return b"%08x %s\n" % (zlib.crc32(body), body)


def start_of(version: int, fingerprint: str) -> bytes:
    """What follows the checksum in each line of this solver."""
    return _compact({"format": version, "solver": fingerprint})[:-1]


def _compact(entry: Any) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode()


def decoded(line: bytes) -> Any:
    """The entry in a line without its end; None if the line is damaged."""
    checksum, _, body = line.partition(b" ")
    return json.loads(body) if body and checksum == b"%08x" % zlib.crc32(body) else None


def runs_of(entry: Any) -> list[Run]:
    return [Run(tuple(point), *rest) for point, *rest in entry["runs"]]


def append(path: Path, line: bytes, offset: int) -> int:
    """Write `line` at `offset`, the end of the last whole line; returns the new end."""
    with path.open("a+b") as file:
        # What lies beyond is a line that a kill or a full disk cut short.
        if file.tell() > offset:
            file.truncate(offset)
        file.write(line)
        sync(file)
        file.seek(offset)
        if file.read() != line:
            file.truncate(offset)
            raise OSError(errno.EIO, f"{path.name} reads back other than it was written")
    if offset == 0:
        sync_folder(path.parent)
    return offset + len(line)


def read(path: Path, offset: int) -> tuple[list[Any], int]:
    """The whole lines from `offset` on, and where they end."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            *lines, _unfinished = file.read().split(b"\n")
    except FileNotFoundError:
        return [], 0
    entries = []
    for line in lines:
        if (entry := decoded(line)) is None:
            number = path.read_bytes().count(b"\n", 0, offset) + 1
            raise InputError(
                f"{path}: line {number} is damaged, and nothing was changed; delete that line "
                "to go on with all the other runs"
            )
        entries.append(entry)
        offset += len(line) + 1
    return entries, offset
