"""Opens a cache's file once it is known to be whole, and else saves what it can of the runs."""

import contextlib
import hashlib
from dataclasses import replace
from pathlib import Path

from surrel.campaign import hdf5, journal
from surrel.campaign.hdf5 import Image
from surrel.campaign.records import PENDING, Run, Series
from surrel.compat.campaign import with_flag_set
from surrel.errors import InputError
from surrel.files import sealed
from surrel.files.writing import replace_files


def load(path: Path) -> Image:
    """The content of the file. If it is damaged, the error says where its runs have been saved."""
    data = path.read_bytes()
    if sealed.is_whole(data):
        return Image(path, data, is_sealed=True)
    content, is_complete = sealed.rebuilt(data)
    mended = None if content else with_flag_set(data)
    if mended:
        content, is_complete = sealed.rebuilt(mended)
    image = Image(path, content or b"", needs_mending=bool(mended))
    try:
        found = image.everything() if is_complete else image.readable()
    except InputError:
        if image.newer_format() and sealed.is_unsealed(data):
            raise
        is_complete, found = False, image.readable()
    if sealed.is_unsealed(data):
        if is_complete:
            return replace(image, original=data if mended else None)
        raise _damaged(image, data, found)
    spare, is_intact = _spare_runs(data)
    # Adding groups of one's own with h5py breaks the seal, and leaves both copies of the runs.
    if is_complete and is_intact and _same(spare, found):
        return replace(image, original=data)
    if not is_intact:
        spare |= {key: own for key, own in found.items() if _includes(own, spare.get(key))}
    raise _damaged(image, data, spare)


def _spare_runs(data: bytes) -> tuple[dict[str, Series], bool]:
    """The runs in the lines that stand before the HDF5 data, and whether every line is whole."""
    *lines, unfinished = sealed.preface_of(data).split(b"\n")
    found: dict[str, Series] = {}
    return found, _add_lines(found, lines) and not unfinished and sealed.HDF5_SIGNATURE in data


def _add_lines(found: dict[str, Series], lines: list[bytes]) -> bool:
    """Add the runs of the whole lines; True if all are whole."""
    entries = [
        each for each in map(journal.decoded, lines) if each and each["format"] <= hdf5.FORMAT
    ]
    for entry in entries:
        found.setdefault(entry["solver"], Series(entry["about"])).add(journal.runs_of(entry))
    return len(entries) == len(lines)


def _includes(series: Series, part: Series | None) -> bool:
    return part is None or (
        part.about == series.about
        and all(
            p in series.runs and _core(series.runs[p]) == _core(r) for p, r in part.runs.items()
        )
    )


def _core(run: Run) -> Run:
    """Without the texts, which may hold characters that only JSON can store."""
    return run._replace(reason="", folder="")


def _same(one: dict[str, Series], other: dict[str, Series]) -> bool:
    return one.keys() == other.keys() and all(
        _includes(one[key], other[key]) and _includes(other[key], one[key]) for key in one
    )


def _damaged(rest: Image, data: bytes, saved: dict[str, Series]) -> InputError:
    """Write the `saved` runs, the journal's, and the user's entries in `rest` to a new file."""
    path, cause = rest.path, rest.newer_format()
    if not any(each.runs for each in saved.values()):
        return InputError(
            f"{path} is damaged or is not a surrel cache, and was not changed{cause}; restore it "
            "from a backup, move it away, or set run.cache to another file"
        )
    with contextlib.suppress(OSError):
        _add_lines(saved, Path(f"{path}.journal").read_bytes().split(b"\n"))
    count = sum(run.status != PENDING for each in saved.values() for run in each.runs.values())
    # The name is this damaged file's own, so an earlier rescue that is in use is never replaced.
    rescue = path.with_stem(f"{path.stem}.rescued-{hashlib.sha256(data).hexdigest()[:8]}")
    said = f"{path} is damaged, or another program has altered its runs, and was not changed{cause}"
    try:
        if not rescue.exists():
            replace_files(
                {rescue: hdf5.encode(saved, rest if rest.data else None, with_other_solvers=False)}
            )
    except OSError as error:
        return InputError(
            f"{said}. {count} runs can be saved, but {rescue.name} cannot be written "
            f"({error.strerror}); copy the cache to a folder with room, and set run.cache to it"
        )
    return InputError(
        f"{said}. {count} runs have been saved in {rescue.name}; to go on with them, move "
        f"{path.name} away and give that file its name"
    )
