"""HDF5 files that prove that they are whole, before the HDF5 library sees them.

That library trusts what it parses: one wrong bit can give wrong numbers, or crash the process.
A seal is a checksum of the whole file. It stands in the file's user block, which HDF5 skips.
"""

import hashlib
import io
import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARK = b"surrel sha256 "
_SEAL_BYTES = len(_MARK) + 64 + 1
# A user block has this size, or twice or four times that, and so on.
_LEAST_BLOCK = 512
# A damaged file can also send the library into an endless loop.
_SECONDS, _SECONDS_PER_BYTE = 20, 1e-6
# An entry that crashes the library is skipped in the next attempt.
_ATTEMPTS = 3


class Draft:
    """A file that is built in memory, as the HDF5 library can crash when the disk fills up."""

    def __init__(self, preface: bytes = b"") -> None:
        """The `preface` follows the seal, and can be read without the HDF5 library."""
        self._image, self._preface = io.BytesIO(), preface

    @contextmanager
    def opened(self, **options: Any) -> Iterator[Any]:
        import h5py

        block = max(_LEAST_BLOCK, 1 << (_SEAL_BYTES + len(self._preface)).bit_length())
        with h5py.File(self._image, "w", userblock_size=block, **options) as file:
            yield file

    def sealed(self) -> bytes:
        rest = self._preface + self._image.getvalue()[_SEAL_BYTES + len(self._preface) :]
        return _seal(rest) + rest


def _seal(rest: bytes | memoryview) -> bytes:
    return _MARK + hashlib.sha256(rest).hexdigest().encode() + b"\n"


def is_whole(data: bytes) -> bool:
    return data.startswith(_MARK) and data.startswith(_seal(memoryview(data)[_SEAL_BYTES:]))


def is_unsealed(data: bytes) -> bool:
    """Whether it is a plain HDF5 file. No damage to a seal makes a file look like one."""
    return data.startswith(HDF5_SIGNATURE)


def is_foreign(data: bytes) -> bool:
    """Whether nothing suggests that it ever was an HDF5 file."""
    return not data.startswith(_MARK) and HDF5_SIGNATURE not in data


def preface_of(data: bytes) -> bytes:
    """As far as it can be found, also in a damaged file."""
    end = data.find(HDF5_SIGNATURE)
    return data[_SEAL_BYTES : end if end >= 0 else None].rstrip(b"\0")


def rebuilt(data: bytes) -> tuple[bytes | None, bool]:
    """What another process can read of an unproven file, as a new one; and whether that is all."""
    command, skipped = (
        [sys.executable, "-P", str(Path(__file__).with_name("rebuilding.py"))],
        list[str](),
    )
    for _ in range(_ATTEMPTS if HDF5_SIGNATURE in data else 0):
        try:
            done = subprocess.run(
                [*command, json.dumps(skipped)], input=data, capture_output=True, check=False,
                timeout=_SECONDS + _SECONDS_PER_BYTE * len(data),
            )  # fmt: skip
        except subprocess.TimeoutExpired as late:
            done = subprocess.CompletedProcess(command, 1, b"", late.stderr or b"")
        if done.returncode == 0:
            return done.stdout[1:] or None, done.stdout[:1] == b"1"
        if not (begun := [line for line in done.stderr.splitlines() if line.startswith(b'"/')]):
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"the process that checks it did not start: {said}")
        if (last := json.loads(begun[-1])) == "/":
            break
        skipped.append(last)
    return None, False
