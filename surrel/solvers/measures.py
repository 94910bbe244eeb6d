"""One number for each row of a field: a component, a magnitude, or an invariant of a tensor."""

import numpy as np

from surrel.arrays import Array

AXES = ("x", "y", "z")
TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")
PRINCIPAL = ("min-principal", "mid-principal", "max-principal")
INVARIANTS = ("mises", "principal", *PRINCIPAL, "tresca")
# A peak found at so many phases of a cycle is at most 0.02% low.
_PHASES = 180


def measure(rows: Array, component: str) -> Array:
    """The component of each row. A tensor's columns are in the order of `TENSOR`.

    Complex rows are harmonic motion, and give the peak over its cycle.
    """
    if component in AXES or component in TENSOR:
        column = rows[:, (AXES if component in AXES else TENSOR).index(component)]
        return np.abs(column) if np.iscomplexobj(rows) else column
    if component == "magnitude":
        return _length(rows)
    if component == "mises":
        differences = rows[:, :3] - rows[:, [1, 2, 0]]
        return _length(np.hstack([differences, 6**0.5 * rows[:, 3:]])) / 2**0.5
    if not np.iscomplexobj(rows):
        return _principal(rows, component)
    turns = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    extreme = np.minimum if component == "min-principal" else np.maximum
    peak = _principal(rows.real, component)
    for turn in turns[1:]:
        peak = extreme(peak, _principal((rows * turn).real, component))
    return peak


def _length(rows: Array) -> Array:
    """The length of each row; of a complex one, the long half-axis of the ellipse that it draws."""
    unit = np.abs(rows).max(axis=1, keepdims=True)  # squares of 1e-200 would vanish
    scaled = rows / np.where(unit > 0, unit, 1.0)
    square = (np.abs(scaled) ** 2).sum(axis=1) + np.abs((scaled**2).sum(axis=1))
    return np.asarray(unit[:, 0] * np.sqrt(square / 2))


def _principal(rows: Array, component: str) -> Array:
    finite = np.asarray(np.isfinite(rows).all(axis=1))
    matrices = np.where(finite[:, None], rows, 0.0)[:, [0, 3, 4, 3, 1, 5, 4, 5, 2]]
    values = np.where(finite[:, None], np.linalg.eigvalsh(matrices.reshape(-1, 3, 3)), np.nan)
    if component == "tresca":
        return values[:, 2] - values[:, 0]
    if component == "principal":
        return np.where(values[:, 2] >= -values[:, 0], values[:, 2], values[:, 0])
    return values[:, PRINCIPAL.index(component)]
