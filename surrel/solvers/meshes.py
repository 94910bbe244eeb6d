"""Outputs from a field of a result file: a component or an invariant, reduced over the mesh."""

import importlib.util
import math
import re
from pathlib import Path

import numpy as np

from surrel.arrays import Array
from surrel.errors import SolverError
from surrel.solvers.base import RunFailed
from surrel.solvers.listing import result_path
from surrel.solvers.measures import AXES, INVARIANTS, TENSOR, measure
from surrel.solvers.mesh_files import Field, fields_in
from surrel.solvers.outputs import Reader
from surrel.solvers.readers import badness, is_worse, reduce

# Where xx, yy, zz, xy, xz and yz stand in a row of VTK's symmetric or full tensor.
_TENSOR_COLUMNS = {6: [0, 1, 2, 3, 5, 4], 9: [0, 4, 8, 1, 2, 5]}
_PACKED = [0, 3, 8, 1, 8, 8]
# The names that files give to components, such as DX, u_y, SIXZ and S12.
_VECTOR_NAME = re.compile(r"(?:[DUF]|.*[_ ])?([XYZ])", re.IGNORECASE)
_TENSOR_NAME = re.compile(r".*?([XYZ123]{2})", re.IGNORECASE)
_DIGITS = str.maketrans("123", "xyz")
# Files round a time to about six digits.
_SAME_TIME = 6e-6


def require_meshio() -> None:
    if not importlib.util.find_spec("meshio"):
        raise SolverError("a 'field' reader needs meshio; in the clone, pip install \".[meshio]\"")


def read_field(reader: Reader, folder: Path, notes: list[str]) -> float:
    fields, how = _named(fields_in(result_path(folder, str(reader.file))), reader), reader.reduction
    times = sorted({field.time for field in fields})

    def at(time: float) -> float:
        parts = [_measured(field, reader) for field in fields if field.time == time]
        if not sum(map(len, parts)):
            raise RunFailed(f"the field '{reader.field}' in {reader.file} is empty")
        return reduce(np.concatenate(parts), how)

    if isinstance(reader.time, float):
        nearest = times[np.abs(np.subtract(times, reader.time)).argmin()]
        if not math.isclose(nearest, reader.time, rel_tol=_SAME_TIME):
            raise RunFailed(f"{reader.file} has no time {reader.time:g}; the nearest of its "
                            f"{len(times)} is {nearest:.7g}")  # fmt: skip
        return at(nearest)
    values = {time: at(time) for time in times}
    if reader.time == "all" and len(times) > 1:
        return reduce(list(values.values()), "absmax" if how == "sum" else how)
    value, worst = values[times[-1]], max(times, key=lambda time: badness(values[time], how))
    if is_worse(values[worst], value, how):
        notes.append(f"is read as {value:.4g}, but is {values[worst]:.4g} at time {worst:g}; to "
                     'judge the worst, add time = "all" to its reader')  # fmt: skip
    return value


def _named(fields: list[Field], reader: Reader) -> list[Field]:
    """Each time and each piece of the reader's field."""
    wanted = str(reader.field)
    found = [field for field in fields if wanted in (field.name, field.alias)] or [
        field for field in fields if field.name.casefold() == wanted.casefold()
    ]
    if (count := len({(field.name, field.on_cells) for field in found})) > 1:
        raise RunFailed(f"{reader.file} has {count} fields named '{wanted}'; write only one")
    if not found:
        names = ", ".join(dict.fromkeys(field.name for field in fields)) or "none"
        raise RunFailed(f"{reader.file} has no field '{wanted}'; its fields are: {names}")
    return found


def _measured(field: Field, reader: Reader) -> Array:
    if not len(rows := field.rows()):
        return np.empty(0)
    width = rows.shape[1]
    single = {name.upper(): index for index, name in enumerate(field.components)}
    single |= {str(index + 1): index for index in range(width)}
    columns = _columns(rows, field.components)
    parts = [*sorted(columns), *(INVARIANTS if "xx" in columns else ["magnitude"] * bool(columns))]
    default = "1" if width == 1 else "magnitude"
    part = default if reader.component is None else reader.part
    if part not in parts and part.upper() in single:
        return rows[:, single[part.upper()]]
    if part not in parts:
        raise RunFailed(f"the field '{reader.field}' has {width} values in each place; set "
                        f"'component' to one of {', '.join([*single, *parts])}")  # fmt: skip
    # A plane model leaves out the components that are 0.
    ordered = [
        rows[:, columns[each]] if each in columns else np.zeros(len(rows))
        for each in (TENSOR if "xx" in columns else AXES)
    ]
    return measure(np.column_stack(ordered), part)


def _columns(rows: Array, names: tuple[str, ...]) -> dict[str, int]:
    """Where a vector's or a tensor's components stand: by the file's names, or in VTK's order."""
    width = rows.shape[1]
    for pattern, needed in ((_TENSOR_NAME, {"xx", "yy", "xy"}), (_VECTOR_NAME, {"x", "y"})):
        found = {i: match[1] for i, name in enumerate(names) if (match := pattern.fullmatch(name))}
        axes = {i: "".join(sorted(each.lower().translate(_DIGITS))) for i, each in found.items()}
        # Membrane forces and moments in one field name each pair of axes twice.
        if needed <= {*axes.values()} and len({each.upper() for each in found.values()}) == len(
            axes
        ):
            return {each: index for index, each in reversed(axes.items())}
    if width <= len(AXES):
        return {axis: index for index, axis in enumerate(AXES[:width])}
    if width not in _TENSOR_COLUMNS or not all(re.fullmatch(r"\D*\d", name) for name in names):
        return {}
    # FEniCSx writes a plane tensor as xx, xy, yx and yy, and then five zeros.
    is_packed = width == 9 and not rows[:, 4:].any() and _agree(rows[:, 1], rows[:, 2], rows)
    return dict(zip(TENSOR, _PACKED if is_packed else _TENSOR_COLUMNS[width], strict=True))


def _agree(first: Array, second: Array, rows: Array) -> bool:
    """Whether two columns are equal, but for round-off in the largest value of `rows`."""
    return bool(np.abs(first - second).max() <= 1e-6 * np.abs(rows).max())
