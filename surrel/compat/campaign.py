"""Caches of format 1 whose superblock has a wrong checksum, as h5py 3.11 to 3.15 left some.

HDF5 1.14 cleared the flag "open for writing" in such a file, but not in its checksum.
"""

# A superblock of version 2, up to its flags.
_SUSPECT = b"\x89HDF\r\n\x1a\n\2\x08\x08\0"


def with_flag_set(data: bytes) -> bytes | None:
    """The file's content with the flag set again; None if the file cannot have this fault."""
    return _SUSPECT[:-1] + b"\1" + data[len(_SUSPECT) :] if data.startswith(_SUSPECT) else None
