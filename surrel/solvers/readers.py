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
from surrel.solvers.listing import nearest_lines, result_path
from surrel.solvers.outputs import Reader

RESULTS = "outputs.json"
_MOST_MEMBERS = 64
# A value that a reader passed over draws a warning if it is worse by this share.
_WORSE = 0.01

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


def is_worse(other: float, value: float, how: str) -> bool:
    """Whether `other` is clearly worse than `value`, when both were reduced in the way `how`."""
    return badness(other, how) - badness(value, how) > _WORSE * abs(value)


def badness(value: float, how: str) -> float:
    """What grows as a value gets worse: itself as a maximum, its negative as a minimum."""
    return {"max": value, "min": -value}.get(how, abs(value))


def numbers(words: list[str]) -> Array:
    """Numbers as C, Python or Fortran print them, also with decimal commas."""
    try:
        return np.fromiter(map(float, as_plain("\n".join(words)).split("\n")), float, len(words))
    except ValueError:
        return np.array(_parsed(words))


def as_plain(text: str) -> str:
    """Numbers with E for Fortran's D, and with points for commas that must be decimal ones.

    One pass over a long text is far quicker than the full parser on each of its words.
    """
    is_decimal = "." not in text and re.search(r",(?!\d{3}\b)|\b0,", text)
    return (text.replace(",", ".") if is_decimal else text).replace("D", "E")


def _parsed(words: list[str]) -> list[float]:
    decimal, grouping = marks_in(words)
    try:
        return [parse_number(with_point(word, decimal + ".", grouping)) for word in words]
    except ValueError as error:
        raise RunFailed(str(error)) from None


def result_text(folder: Path, name: str) -> str:
    try:
        return decode(read_bytes(result_path(folder, name), MAX_BYTES))
    except InputError as error:
        raise RunFailed(str(error)) from None


def read_json(folder: Path) -> Any:
    try:
        return json.loads(result_text(folder, RESULTS))
    except (ValueError, RecursionError) as error:
        raise RunFailed(f"{RESULTS} is not JSON: {error}") from None


def read_regex(reader: Reader, folder: Path, notes: list[str]) -> float:
    return match_regex(reader, folder, result_text(folder, reader.file or STDOUT))


def match_regex(reader: Reader, folder: Path, text: str) -> float:
    """The reader's value in `text`, which is that of its file in `folder`, or a part of it."""
    name = reader.file or STDOUT
    found = re.findall(reader.regex or "", text, re.MULTILINE)
    if not found:
        raise RunFailed(f"nothing in {name} matches the regex '{reader.regex}'; "
                        f"{nearest_lines(folder / name, reader.regex or '')}")  # fmt: skip
    if reader.reduce is None and len(set(found)) > 1:
        raise RunFailed(
            f"the regex matches {len(found)} different values in {name}; narrow it, or choose "
            'one with reduce = "last", "first", "max", ...'
        )
    found = {"first": found[:1], "last": found[-1:]}.get(reader.reduce or "last", found)
    try:
        return reduce(_parsed(found), reader.reduce or "last")
    except RunFailed as failure:
        raise RunFailed(f"in {name}, {failure}") from None
