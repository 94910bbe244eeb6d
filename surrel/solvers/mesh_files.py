"""The fields in a result file, at each of its times.

meshio reads a single mesh. Series in time, collections of pieces, and MED's names of components
and values at Gauss points are beyond it, so those files are taken apart here.
"""

import contextlib
import io
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from surrel.arrays import Array
from surrel.solvers.base import RunFailed
from surrel.solvers.listing import result_path

# MED pads each component's name to so many characters.
_MED_NAME = 16
_VTK_VERSION = re.compile(rb'(<VTKFile[^>]*\bversion=")[2-9][\d.]*"')
_VTK_ARRAY = re.compile(rb"<DataArray[^>]*ComponentName[^>]*>")
# The line above a block of four-byte numbers, with the factors of their count.
_VTK_BLOCK = re.compile(rb"CELL_TYPES (\d+)\n| (\d+) (\d+) +(?:float|int)\n")
_GHOSTS = "vtkGhostType"


class Field(NamedTuple):
    """One piece of a field, at one time."""

    name: str
    on_cells: bool
    rows: Callable[[], Array]
    """Reads the values, of shape (places, components)."""
    time: float = 0.0
    components: tuple[str, ...] = ()
    """Their names, if the file gives them."""
    alias: str = ""
    """meshio's name for this time of a MED field."""


def fields_in(path: Path) -> list[Field]:
    read = _FORMATS.get(path.suffix.lower(), _single_mesh)
    with _explained(path):
        return [each._replace(rows=partial(_guarded, path, each.rows)) for each in read(path)]


def _guarded(path: Path, rows: Callable[[], Array]) -> Array:
    with _explained(path):
        return rows()


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            yield
    except RunFailed:
        raise
    # meshio prints the cause and exits, or lets any parser's error through.
    except (Exception, SystemExit) as error:
        cause = " ".join(said.getvalue().split()) or f"{type(error).__name__}: {error}"
        raise RunFailed(f"{path.name} {_fault(path, cause)} ({cause[:150]})") from None


def _fault(path: Path, cause: str) -> str:
    with path.open("rb") as file:
        is_xml = file.read(1) == b"<"
        file.seek(max(path.stat().st_size - 200, 0))
        is_open = is_xml and not re.search(rb"</(VTKFile|Xdmf)>\s*$", file.read())
    if is_open or "truncated" in cause or not path.stat().st_size:
        return "is cut short"
    return "cannot be read" + ", or is cut short" * (not is_xml)


def _rows(data: Any) -> Array:
    values = np.asarray(data, dtype=float)
    return values.reshape(len(values), -1) if len(values) else np.empty((0, 1))


def _single_mesh(path: Path) -> Iterator[Field]:
    import meshio

    mesh = meshio.read(path)
    for name, data in mesh.point_data.items():
        yield Field(name, False, partial(_rows, data))
    for name, blocks in mesh.cell_data.items():
        yield from (Field(name, True, partial(_rows, data)) for data in blocks)


def _mended(path: Path, data: bytes) -> list[Field]:
    """The fields that meshio finds in `data`, a changed copy of the file."""
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(data)
        return list(_single_mesh(copy))


def _vtk(path: Path) -> Iterator[Field]:
    """Kratos leaves out the line end after a block of binary numbers, which meshio insists on."""
    data, parts, done = path.read_bytes(), [], 0
    is_binary = b"\nBINARY" in data[:400]
    while is_binary and (block := _VTK_BLOCK.search(data, done)):
        end = block.end() + 4 * math.prod(int(count) for count in block.groups() if count)
        parts += [data[done:end], b"\n" * (data[end : end + 1] != b"\n")]
        done = end
    if any(parts[1::2]):
        return iter(_mended(path, b"".join([*parts, data[done:]])))
    return _single_mesh(path)


def _vtu(path: Path) -> Iterator[Field]:
    data, components = path.read_bytes(), {}
    for tag in (each.decode(errors="replace") for each in _VTK_ARRAY.findall(data)):
        keys = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        count = int(keys.get("NumberOfComponents", 1))
        components[keys.get("Name")] = tuple(
            keys.get(f"ComponentName{i}", "") for i in range(count)
        )
    if _VTK_VERSION.search(data, 0, 1000):
        # meshio refuses versions from 2 on, which only order the nodes of some cells differently.
        fields = _mended(path, _VTK_VERSION.sub(rb'\g<1>1.0"', data, 1))
    else:
        fields = list(_single_mesh(path))
    return (each._replace(components=components.get(each.name, ())) for each in fields)


def _pvtu(path: Path) -> Iterator[Field]:
    """The pieces of a parallel run, without the places that a piece only copies from another."""
    for piece in ElementTree.parse(path).iter("Piece"):
        fields = fields_in(result_path(path.parent, piece.attrib["Source"]))
        for name, on_cells in dict.fromkeys((each.name, each.on_cells) for each in fields):
            own, ghosts = (
                [each for each in fields if (each.name, each.on_cells) == (wanted, on_cells)]
                for wanted in (name, _GHOSTS)
            )
            for index, field in enumerate(own):
                yield field._replace(rows=partial(_owned, field, *ghosts[index : index + 1]))


def _owned(field: Field, ghosts: Field | None = None) -> Array:
    return field.rows()[ghosts.rows()[:, 0] == 0] if ghosts else field.rows()


def _pvd(path: Path) -> Iterator[Field]:
    for entry in ElementTree.parse(path).iter("DataSet"):
        time = float(entry.get("timestep") or 0)
        for field in fields_in(result_path(path.parent, entry.attrib["file"])):
            yield field._replace(time=time)


def _xdmf(path: Path) -> Iterator[Field]:
    root = ElementTree.parse(path).getroot()
    if root.find(".//Time[@Value]") is None:
        yield from _single_mesh(path)
    for grid in root.iterfind(".//Time[@Value]/.."):
        time = float(next(grid.iter("Time")).attrib["Value"])
        for each in grid.iter("Attribute"):
            rows = partial(_xdmf_item, path.parent, next(each.iter("DataItem")))
            yield Field(each.attrib["Name"], each.get("Center") == "Cell", rows, time)


def _xdmf_item(folder: Path, item: ElementTree.Element) -> Array:
    import h5py

    text, count = (item.text or "").strip(), int(item.attrib["Dimensions"].split()[0])
    if (form := item.get("Format", "XML")) == "XML":
        return np.array(text.split(), dtype=float).reshape(count, -1)
    if form != "HDF":
        raise ValueError(f"its data are stored as {form}; write them as HDF or XML")
    name, _, inner = text.rpartition(":")
    with h5py.File(result_path(folder, name), "r") as file:
        return _rows(file[inner][()])


def _med(path: Path) -> Iterator[Field]:
    import h5py

    with h5py.File(path, "r") as file:
        for name, field in file.get("CHA", {}).items():
            count, text = int(field.attrs["NCO"]), bytes(field.attrs.get("NOM", b"")).decode()
            names = tuple(text[i : i + _MED_NAME].strip() for i in range(0, len(text), _MED_NAME))
            names = names if len(names) == count and all(names) else ()
            for index, (_, step) in enumerate(sorted(field.items())):
                time = float(step.attrs["PDT"])
                for place, profiles in step.items():
                    for profile in profiles.values():
                        rows = partial(_med_values, path, profile["CO"].name, count)
                        alias = f"{name}[{index}] - {time:g}"
                        yield Field(name, place != "NOE", rows, time, names, alias)


def _med_values(path: Path, inner: str, count: int) -> Array:
    """A row for each node or Gauss point. The file holds one component after another."""
    import h5py

    with h5py.File(path, "r") as file:
        return np.asarray(file[inner][()], dtype=float).reshape(count, -1).T


_FORMATS: dict[str, Callable[[Path], Iterator[Field]]] = {
    ".vtk": _vtk,
    ".vtu": _vtu,
    ".pvtu": _pvtu,
    ".pvd": _pvd,
    ".xdmf": _xdmf,
    ".xmf": _xdmf,
    ".med": _med,
    ".rmed": _med,
}
