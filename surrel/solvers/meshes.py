"""Outputs from a field of any result file that meshio reads."""

import contextlib
import importlib.util
import io
from pathlib import Path
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.errors import SolverError
from surrel.solvers.base import RunFailed
from surrel.solvers.measures import AXES, INVARIANTS, TENSOR, measure
from surrel.solvers.outputs import Reader
from surrel.solvers.readers import reduce

# Where xx, yy, zz, xy, xz and yz stand in a row of VTK's symmetric or full tensor.
_TENSOR_COLUMNS = {6: [0, 1, 2, 3, 5, 4], 9: [0, 4, 8, 1, 2, 5]}


def require_meshio() -> None:
    if not importlib.util.find_spec("meshio"):
        raise SolverError("a 'field' reader needs meshio; in the clone, pip install \".[meshio]\"")


def read_field(reader: Reader, folder: Path) -> float:
    rows = _rows(_mesh(folder, str(reader.file)), reader)
    if not len(rows):
        raise RunFailed(f"the field '{reader.field}' in {reader.file} is empty")
    return reduce(_measured(rows, reader), reader.reduction)


def _mesh(folder: Path, name: str) -> Any:
    import meshio

    if not (folder / name).is_file():
        raise RunFailed(f"the solver did not write {name}")
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            return meshio.read(folder / name)
    # meshio prints the cause and exits, or lets any parser's error through.
    except (Exception, SystemExit) as error:
        cause = " ".join(said.getvalue().split()) or f"{type(error).__name__}: {error}"
        raise RunFailed(f"{name} is cut short, or is no mesh file ({cause[:150]})") from None


def _rows(mesh: Any, reader: Reader) -> Array:
    fields = [(name, [data]) for name, data in mesh.point_data.items()]
    fields += mesh.cell_data.items()
    wanted = str(reader.field)
    found = [data for name, data in fields if name == wanted] or [
        data for name, data in fields if name.casefold() == wanted.casefold()
    ]
    if len(found) > 1:
        raise RunFailed(f"{reader.file} has {len(found)} fields named '{wanted}'; write only one")
    if not found:
        names = ", ".join(name for name, _ in fields) or "none"
        raise RunFailed(f"{reader.file} has no field '{wanted}'; its fields are: {names}")
    blocks = [np.asarray(each, dtype=float) for each in found[0] if len(each)]
    return np.vstack([each.reshape(len(each), -1) for each in blocks] or [np.empty((0, 1))])


def _measured(rows: Array, reader: Reader) -> Array:
    width = rows.shape[1]
    known = [str(number + 1) for number in range(width)]
    if width <= len(AXES):
        known += [*AXES[:width], "magnitude"]
    elif width in _TENSOR_COLUMNS:
        known += [*TENSOR, *INVARIANTS]
    default = "1" if width == 1 else "magnitude"
    if (part := default if reader.component is None else reader.part) not in known:
        raise RunFailed(f"the field '{reader.field}' has {width} values in each place; set "
                        f"'component' to one of {', '.join(known)}")  # fmt: skip
    if part.isdigit():
        return rows[:, int(part) - 1]
    return measure(rows[:, _TENSOR_COLUMNS.get(width, slice(None))], part)
