"""Caches of format 1 whose superblock has a wrong checksum, as h5py 3.11 to 3.15 left some.

HDF5 1.14 cleared the flag "open for writing" in such a file, but not in its checksum.
"""

import io
from pathlib import Path

# A superblock of version 2, up to its flags.
_SUSPECT = b"\x89HDF\r\n\x1a\n\2\x08\x08\0"


def needs_rescue(path: Path) -> bool:
    return rescued(path) is not None


def rescued(path: Path) -> io.BytesIO | None:
    """The file's content with the flag set again; None if the file does not have this fault."""
    import h5py

    with path.open("rb") as file:
        if file.read(len(_SUSPECT)) != _SUSPECT:
            return None
        image = io.BytesIO(_SUSPECT[:-1] + b"\1" + file.read())
    try:
        h5py.File(image, "r").close()
    except OSError:
        return None
    return image
