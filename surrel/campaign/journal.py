"""The cache's journal: one checksummed line for each store, on the disk before it returns."""

import errno
import json
import zlib
from pathlib import Path
from typing import Any

from surrel.errors import InputError
from surrel.system import sync, sync_folder


def append(path: Path, entry: Any, offset: int) -> int:
    """Write `entry` at `offset`, the end of the last whole line; returns the new end."""
    body = json.dumps(entry, separators=(",", ":")).encode()
    line = b"%08x %s\n" % (zlib.crc32(body), body)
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
        checksum, _, body = line.partition(b" ")
        if checksum != b"%08x" % zlib.crc32(body):
            number = path.read_bytes().count(b"\n", 0, offset) + 1
            raise InputError(
                f"{path}: line {number} is damaged, and nothing was changed; delete that line "
                "to go on with all the other runs"
            )
        entries.append(json.loads(body))
        offset += len(line) + 1
    return entries, offset
