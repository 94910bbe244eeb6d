"""The cache's HDF5 file. It is only ever replaced whole, since a kill damages one in mid-write."""

import errno
import io
import json
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np

from surrel.campaign.records import About, Run, Series
from surrel.compat.campaign import needs_rescue, rescued
from surrel.errors import InputError
from surrel.system import sync, sync_folder

FORMAT = 1
_TEXTS = ("status", "reason", "folder", "purpose")
_NUMBERS = {"batch": np.int64, "position": np.int64, "seconds": np.float64}
_JSON = ("inputs", "readers")


def check_format(version: Any, path: Path) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path} has cache format {version}, newer than this surrel's {FORMAT}, and was not "
            "changed; upgrade surrel, or set run.cache to another file"
        )


def read_index(path: Path) -> dict[str, About]:
    """What the file says about each solver in it, by fingerprint."""
    with _opened(path) as file:
        return {
            fingerprint: cast(
                About, {k: json.loads(v) if k in _JSON else v for k, v in group.attrs.items()}
            )
            for fingerprint, group in file["solvers"].items()
        }


def read_runs(path: Path, fingerprint: str, inputs: list[str]) -> list[Run]:
    with _opened(path) as file:
        return _runs(file["solvers"][fingerprint], inputs)


def _runs(group: Any, inputs: list[str]) -> list[Run]:
    points = zip(*(group["inputs"][name][()].tolist() for name in inputs), strict=True)
    outputs = {name: data[()].tolist() for name, data in group["outputs"].items()}
    values = [
        {name: x for name, x in zip(outputs, row, strict=True) if not math.isnan(x)}
        for row in zip(*outputs.values(), strict=True)
    ]
    texts = [[word.decode() for word in group[name][()].tolist()] for name in _TEXTS]
    numbers = [group[name][()].tolist() for name in _NUMBERS]
    return list(map(Run._make, zip(points, values, *texts, *numbers, strict=True)))


def write(path: Path, changed: Mapping[str, Series]) -> None:
    """Replace the file by one with the `changed` series and all its others.

    The new file takes the old one's place only after it has been read back from the disk.
    """
    draft = path.with_name(path.name + ".new")
    try:
        _save(draft, _image(path, changed))
        _read_back(draft, changed)
        if path.exists():
            shutil.copymode(path, draft)
            if needs_rescue(path):
                _save(path.with_name(path.name + ".original"), path.read_bytes())
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _image(path: Path, changed: Mapping[str, Series]) -> bytes:
    """Built in memory: the HDF5 library can crash when the disk fills up under it."""
    import h5py

    with h5py.File(image := io.BytesIO(), "w", libver="earliest") as file:
        file.attrs["format_version"] = FORMAT
        solvers = file.create_group("solvers")
        _copy_others(path, solvers, changed)
        for fingerprint, series in changed.items():
            _write_series(solvers.create_group(fingerprint), series)
    return image.getvalue()


def _save(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        sync(file)
    if path.read_bytes() != content:
        raise OSError(errno.EIO, f"{path.name} reads back other than it was written")


def _read_back(draft: Path, changed: Mapping[str, Series]) -> None:
    try:
        for fingerprint, about in read_index(draft).items():
            found = [run[:3] for run in read_runs(draft, fingerprint, about["inputs"])]
            series = changed.get(fingerprint)
            if series and found != [run[:3] for run in series.ordered()]:
                raise InputError("the runs differ")
    except InputError:
        message = "the new file does not read back; try another version of h5py"
        raise OSError(errno.EIO, message) from None


def _copy_others(path: Path, solvers: Any, changed: Mapping[str, Series]) -> None:
    if path.exists():
        with _opened(path) as old:
            for name in old.keys() - {"solvers"}:  # whatever the user has added
                old.copy(old[name], solvers.parent, name)
            for fingerprint in old["solvers"].keys() - changed.keys():
                old.copy(old["solvers"][fingerprint], solvers, fingerprint)


def _write_series(group: Any, series: Series) -> None:
    import h5py

    def put(name: str, data: Any) -> None:
        group.create_dataset(
            name,
            data=data,
            fletcher32=True,
            compression="gzip" if data.dtype.kind in "Si" else None,
        )

    runs = series.ordered()
    group.attrs.update({k: json.dumps(v) if k in _JSON else v for k, v in series.about.items()})
    for name, column in zip(
        series.about["inputs"], np.array([r.point for r in runs]).T, strict=True
    ):
        put(f"inputs/{name}", column)
    for name in set(series.about["readers"]).union(*(run.values for run in runs)):
        put(f"outputs/{name}", np.array([run.values.get(name, math.nan) for run in runs]))
    for name in _TEXTS:
        # Of fixed length, because only such text is covered by the checksum.
        words = np.array([getattr(run, name).encode(errors="replace") for run in runs])
        put(name, words.astype(h5py.string_dtype("utf-8", words.itemsize)))
    for name, kind in _NUMBERS.items():
        put(name, np.array([getattr(run, name) for run in runs], dtype=kind))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    # Given a name, HDF5 would refuse a file that a notebook has open in this process.
    with rescued(path) or path.open("rb") as raw:
        try:
            with h5py.File(raw, "r") as file:
                check_format(file.attrs["format_version"], path)
                yield file
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(
                f"{path} is damaged or is not a surrel cache, and was not changed; restore it "
                f"from a backup, move it away, or set run.cache to another file ({error})"
            ) from None
