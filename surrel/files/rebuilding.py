"""Copies an HDF5 file value by value, from standard input to standard output.

`sealed.rebuilt` runs this in a process of its own, where a crash does no harm. The output begins
with 1 if everything could be read, and else with 0. Standard error names each entry before it is
read. The argument is a JSON list of the entries to skip.
"""

import io
import json
import posixpath
import sys
from typing import Any

import h5py

# No compression packs data more tightly, so a larger dataset has a damaged size.
_MOST_PACKED = 1100


class _Copier:
    def __init__(self, skipped: list[str], size: int) -> None:
        self._skipped, self._most_bytes = skipped, _MOST_PACKED * size
        self.is_complete = not skipped

    def group(self, old: Any, new: Any, path: str) -> None:
        self._attributes(old, new)
        for name in list(old):
            if (inner := posixpath.join(path, name)) not in self._skipped:
                _announce(inner)
                try:
                    self._entry(old, new, name, inner)
                except Exception:  # damage can raise an error of any kind
                    self.is_complete = False
                _announce(path)

    def _entry(self, old: Any, new: Any, name: str, path: str) -> None:
        if not isinstance(link := old.get(name, getlink=True), h5py.HardLink):
            new[name] = link
        elif isinstance(entry := old[name], h5py.Group):
            self.group(entry, new.create_group(name, track_order=True), path)
        elif isinstance(entry, h5py.Datatype):
            new[name] = entry.dtype
        elif (entry.size or 0) * entry.dtype.itemsize > self._most_bytes:
            self.is_complete = False
        else:
            packing = {"compression": "gzip"} if entry.compression else {}
            made = new.create_dataset(name, data=entry[()], dtype=entry.dtype, **packing)
            self._attributes(entry, made)

    def _attributes(self, old: Any, new: Any) -> None:
        for name, value in old.attrs.items():
            new.attrs.create(name, value, dtype=old.attrs.get_id(name).dtype)


def _announce(path: str) -> None:
    print(json.dumps(path), file=sys.stderr, flush=True)


def main() -> None:
    data, image = sys.stdin.buffer.read(), io.BytesIO()
    copier = _Copier(json.loads(sys.argv[1]), len(data))
    _announce("/")
    try:
        with (
            h5py.File(io.BytesIO(data), "r") as old,
            h5py.File(image, "w", track_order=True) as new,
        ):
            copier.group(old, new, "/")
    except Exception:
        sys.stdout.buffer.write(b"0")
    else:
        sys.stdout.buffer.write(b"%d" % copier.is_complete + image.getvalue())


if __name__ == "__main__":
    main()
