"""Outputs from the files that a run leaves: by regular expression, or by name from JSON."""

import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.files.numbers import marks_in, parse_number, with_point
from surrel.files.text import decode, read_bytes
from surrel.solvers.base import STDOUT, RunFailed
from surrel.solvers.bundle import MAX_BYTES
from surrel.solvers.outputs import Reader

RESULTS = "outputs.json"
_MOST_MEMBERS = 64

_REDUCTIONS: dict[str, Callable[[Array], float]] = {
    "absmax": lambda values: np.abs(values).max(),
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "sum": math.fsum,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}


class Extreme(float):
    """The greatest or the least of many values, with that of each of their stretches."""

    members: list[float]


def _extreme(value: float, values: Array, how: str) -> Extreme:
    # Stretches of equal length follow the elements, whose values come one after another.
    least = -(-len(values) // _MOST_MEMBERS)
    length = next((n for n in range(least, 3 * least) if not len(values) % n), least)
    starts, found = np.arange(0, len(values), length), Extreme(value)
    high, low = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
    sides = {"max": [high], "min": [low], "absmax": [high, -low]}[how]
    found.members = np.concatenate(sides).tolist()
    return found


def reduce(values: Sequence[float] | Array, how: str) -> float:
    """One number for all `values`; NaN if any that counts is not finite."""
    if how not in ("first", "last") and not np.isfinite(values).all():
        return math.nan
    value = float(_REDUCTIONS[how](array := np.asarray(values)))
    return (
        _extreme(value, array, how) if how in ("max", "min", "absmax") and len(array) > 1 else value
    )


def result_text(folder: Path, name: str) -> str:
    if not (folder / name).is_file():
        raise RunFailed(f"the solver did not write {name}")
    try:
        return decode(read_bytes(folder / name, MAX_BYTES))
    except InputError as error:
        raise RunFailed(str(error)) from None


def read_json(folder: Path) -> Any:
    try:
        return json.loads(result_text(folder, RESULTS))
    except (ValueError, RecursionError) as error:
        raise RunFailed(f"{RESULTS} is not JSON: {error}") from None


def read_regex(reader: Reader, folder: Path) -> float:
    return match_regex(reader, result_text(folder, reader.file or STDOUT))


def match_regex(reader: Reader, text: str) -> float:
    name = reader.file or STDOUT
    found = re.findall(reader.regex or "", text, re.MULTILINE)
    if not found:
        raise RunFailed(f"nothing in {name} matches the regex '{reader.regex}'")
    if reader.reduce is None and len(set(found)) > 1:
        raise RunFailed(
            f"the regex matches {len(found)} different values in {name}; narrow it, or choose "
            'one with reduce = "last", "first", "max", ...'
        )
    found = {"first": found[:1], "last": found[-1:]}.get(reader.reduce or "last", found)
    decimal, grouping = marks_in(found)
    try:
        values = [parse_number(with_point(word, decimal + ".", grouping)) for word in found]
    except ValueError as error:
        raise RunFailed(f"in {name}, {error}") from None
    return reduce(values, reader.reduce or "last")
