"""The cache's HDF5 file. It is only ever replaced whole, since a kill damages one in mid-write."""

import errno
import io
import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from surrel.campaign import journal
from surrel.campaign.records import About, Run, Series
from surrel.errors import InputError
from surrel.files import sealed
from surrel.files.writing import replace_files

FORMAT = 1
_TEXTS = ("status", "reason", "folder", "purpose")
_NUMBERS = {"batch": np.int64, "position": np.int64, "seconds": np.float64}
_JSON = ("inputs", "readers")
_FAULTS = (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError)
# A damaged line of the spare copy costs at most so many runs, if the HDF5 data are damaged too.
_RUNS_PER_LINE = 16


def check_format(version: Any, path: Path) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path} has cache format {version}, newer than this surrel's {FORMAT}, and was not "
            "changed; upgrade surrel, or set run.cache to another file"
        )


@dataclass(frozen=True)
class Image:
    """The content of a cache's file, in a form that the HDF5 library can safely parse."""

    path: Path
    data: bytes
    is_sealed: bool = False
    original: bytes | None = None
    """The file as it was found, if that is to be kept when the file is replaced."""
    needs_mending: bool = False
    """True if HDF5 refuses the file itself."""

    def index(self) -> dict[str, About]:
        """What the file says about each solver in it, by fingerprint."""
        with self.opened() as file:
            return {fingerprint: _about(group) for fingerprint, group in file["solvers"].items()}

    def runs(self, fingerprint: str, inputs: list[str]) -> list[Run]:
        with self.opened() as file:
            return _runs(file["solvers"][fingerprint], inputs)

    def everything(self) -> dict[str, Series]:
        with self.opened() as file:
            return {key: _series(group, _runs) for key, group in file["solvers"].items()}

    def readable(self) -> dict[str, Series]:
        """The solvers whose inputs, outputs and status are there, whatever else is missing."""
        found = {}
        with suppress(InputError), self.opened() as file:
            for fingerprint, group in file["solvers"].items():
                with suppress(*_FAULTS):
                    found[fingerprint] = _series(group, _essentials)
        return found

    def newer_format(self) -> str:
        """A remark for a message, if the file claims a newer format; else nothing."""
        with suppress(InputError), self.opened(checked=False) as file:
            if (version := file.attrs["format_version"]) > FORMAT:
                return f" (it claims format {version}, newer than this surrel's)"
        return ""

    @contextmanager
    def opened(self, checked: bool = True) -> Iterator[Any]:
        import h5py

        try:
            with h5py.File(io.BytesIO(self.data), "r") as file:
                if checked:
                    check_format(file.attrs["format_version"], self.path)
                yield file
        except _FAULTS as error:
            raise InputError(
                f"{self.path} is damaged or is not a surrel cache, and was not changed; restore "
                f"it from a backup, move it away, or set run.cache to another file ({error})"
            ) from None


def _about(group: Any) -> About:
    about = {key: group.attrs[key] for key in About.__annotations__}
    return cast(About, {k: json.loads(v) if k in _JSON else v for k, v in about.items()})


def _series(group: Any, read: Callable[[Any, list[str]], list[Run]]) -> Series:
    series = Series(_about(group))
    series.add(read(group, series.about["inputs"]))
    return series


def _essentials(group: Any, inputs: list[str]) -> list[Run]:
    """The runs, with a blank for each note on them that is missing."""
    count = len(group["status"])
    if not json.loads(group.attrs["readers"]).keys() <= group["outputs"].keys():
        raise KeyError("outputs")
    blanks = {name: np.zeros(count, "S1") for name in _TEXTS}
    blanks |= {name: np.zeros(count, kind) for name, kind in _NUMBERS.items()}
    return _runs({**blanks, **group}, inputs)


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


def write(path: Path, changed: Mapping[str, Series], old: Image | None) -> Image:
    """Replace the file by one with the `changed` series and all the others of the `old` one."""
    new = Image(path, encode(changed, old), is_sealed=True)
    try:
        for fingerprint, about in new.index().items():
            found = [run[:3] for run in new.runs(fingerprint, about["inputs"])]
            series = changed.get(fingerprint)
            if series and found != [run[:3] for run in series.ordered()]:
                raise InputError("the runs differ")
    except InputError:
        message = "the new file does not read back; try another version of h5py"
        raise OSError(errno.EIO, message) from None
    if old and old.original:
        names = (f"{path}.original{f'-{n}' * (n > 1)}" for n in itertools.count(1))
        free = next(p for p in map(Path, names) if not p.exists() or p.read_bytes() == old.original)
        replace_files({free: old.original})
    replace_files({path: new.data}, ".new")
    return new


def encode(
    changed: Mapping[str, Series], old: Image | None, with_other_solvers: bool = True
) -> bytes:
    """A sealed file. Before its HDF5 data stands a spare copy of the runs, as a journal's lines."""
    lines, copied = [], set()
    if old and old.is_sealed:
        copied = old.index().keys() - changed.keys()
        starts = tuple(journal.start_of(FORMAT, fingerprint) for fingerprint in copied)
        spare = sealed.preface_of(old.data).splitlines(keepends=True) if copied else []
        lines = [line for line in spare if line.startswith(starts, journal.CHECKSUM_BYTES)]
    elif old and with_other_solvers:
        changed = {**old.everything(), **changed}
    for fingerprint, series in changed.items():
        runs = series.ordered()
        lines += [
            journal.encoded(FORMAT, fingerprint, series.about, runs[start : start + _RUNS_PER_LINE])
            for start in range(0, len(runs), _RUNS_PER_LINE)
        ]
    draft = sealed.Draft(b"".join(lines))
    with draft.opened(libver="earliest") as file:
        solvers = file.create_group("solvers")
        if old:
            _copy(old, file, copied)
        file.attrs["format_version"] = FORMAT
        for fingerprint, series in changed.items():
            _write_series(solvers.create_group(fingerprint), series)
    return draft.sealed()


def _copy(old: Image, file: Any, fingerprints: Iterable[str]) -> None:
    """These solvers' groups, and whatever the user has added at the root."""
    with old.opened(checked=False) as source:
        file.attrs.update(source.attrs)
        for name in source.keys() - {"solvers"}:
            source.copy(name, file)
        for fingerprint in fingerprints:
            source.copy(source["solvers"][fingerprint], file["solvers"], fingerprint)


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
