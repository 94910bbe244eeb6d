"""The cache's HDF5 file. It is only ever replaced whole, since a kill damages one in mid-write."""

import json
import math
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from surrel.campaign.records import Run, Series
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


def read_index(path: Path) -> dict[str, dict[str, Any]]:
    """What the file says about each solver in it, by fingerprint."""
    with _opened(path) as file:
        return {
            fingerprint: {k: json.loads(v) if k in _JSON else v for k, v in group.attrs.items()}
            for fingerprint, group in file["solvers"].items()
        }


def read_runs(path: Path, fingerprint: str, inputs: list[str]) -> list[Run]:
    with _opened(path) as file:
        group = file["solvers"][fingerprint]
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
    """Replace the file by one with the `changed` series and all its others."""
    import h5py

    draft = path.with_name(path.name + ".new")
    try:
        # Built in memory: the HDF5 library can crash when the disk fills up under it.
        with h5py.File(draft, "w", driver="core", backing_store=False, libver="v108") as file:
            file.attrs["format_version"] = FORMAT
            solvers = file.create_group("solvers")
            _copy_others(path, solvers, changed)
            for fingerprint, series in changed.items():
                _write_series(solvers.create_group(fingerprint), series)
            file.flush()
            _save(draft, file.id.get_file_image())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _save(path: Path, image: bytes) -> None:
    with path.open("wb") as file:
        file.write(image)
        sync(file)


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

    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(file.attrs["format_version"], path)
            yield file
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged or is not a surrel cache, and was not changed; restore it from a "
            f"backup, move it away, or set run.cache to another file ({error})"
        ) from None
