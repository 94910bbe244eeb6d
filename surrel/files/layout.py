"""Finds the table in a CSV file: its delimiter, its header and its rows."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from surrel.errors import InputError, suggest
from surrel.files.numbers import is_number

_SAMPLE = 200


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def split(text: str) -> tuple[str, list[Row]]:
    """The delimiter, and the rows that hold something."""
    if declared := re.match(r'\s*"?sep=(.)"?[,;\t]*$', text, re.IGNORECASE | re.MULTILINE):
        blanked = "\n" * declared[0].count("\n") + text[declared.end() :]
        return declared[1], _rows(blanked, declared[1])
    delimiter = _delimiter(text)
    return delimiter, _rows(text, delimiter)


def position(name: str, names: Sequence[str], others: Sequence[str] = ()) -> int | None:
    """Where `name` is in a header; in another letter case if none of `others` could be meant."""
    found = [i for i, written in enumerate(names) if written == name]
    if not found and not any(o != name and o.casefold() == name.casefold() for o in others):
        found = [i for i, written in enumerate(names) if written.casefold() == name.casefold()]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named '{name}'; rename or remove the others")
    return found[0] if found else None


def named_header(rows: list[Row], required: Sequence[str]) -> int:
    """The index of the row that names every required column."""

    def missing(row: Row) -> list[str]:
        return [name for name in required if position(name, row.cells, required) is None]

    head = rows[:_SAMPLE]
    best = min(range(len(head)), key=lambda i: (len(missing(head[i])), -head[i].filled))
    if not (absent := missing(head[best])):
        return best
    cure = f"the header row must name {', '.join(required)}"
    spare = [cell for cell in head[best].cells if cell and cell not in required]
    if (hint := suggest(absent[0], spare)).endswith("?"):
        cure += f" (line {head[best].line}: {hint})"
    raise InputError(f"there is no column '{absent[0]}'; {cure}")


def guessed_header(rows: list[Row]) -> tuple[int | None, int]:
    """The index of the header, if there is one, and that of the first row of data."""
    head = rows[:_SAMPLE]
    most = max(row.numbers for row in head)
    start = next((i for i, row in enumerate(head) if row.numbers), 1)
    # Notes such as "Specimen, 12" above a header hold numbers too, though fewer than data do.
    first_full = next(i for i, row in enumerate(head) if row.numbers == most)
    for i in range(start, first_full):
        if not head[i].numbers and head[i].filled >= most and not is_number(head[start].cells[0]):
            start = i + 1
    above = [i for i in range(start) if not is_units(rows[i])]
    if above and rows[above[-1]].filled >= max(most - 1, min(most, 2)):
        return above[-1], start
    return None, start


def is_units(row: Row) -> bool:
    """Whether a row holds only bracketed units, as in `[mm], [MPa]`."""
    return all(re.fullmatch(r"[\[(][^\d].*[\])]|-?", cell) for cell in row.cells)


def _delimiter(text: str) -> str:
    # A comma may be a decimal mark, so a tab or semicolon that splits the numbers wins over it.
    sample = "".join(islice((line for line in io.StringIO(text) if line.strip()), _SAMPLE))
    for delimiter in "\t;,| ":
        numeric = [row for row in _rows(sample, delimiter, strict=False) if row.numbers]
        split_up = [row for row in numeric if row.filled > 1 or _padded(row, delimiter)]
        if len(split_up) > len(numeric) / 2:
            return delimiter
    return max(",;\t", key=sample.count)


def _padded(row: Row, delimiter: str) -> bool:
    return delimiter in ";," and len(row.cells) > 1


def _rows(text: str, delimiter: str, strict: bool = True) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if strict and _swallows_rows(cells, delimiter):
                raise csv.Error("a quote is not closed")
            rows.append(Row(line, [cell.strip().strip("\ufeff\u200b") for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: {error}; check its quotes") from None
    return [row for row in rows if row.filled]


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    inner = [line.split(delimiter) for cell in cells for line in cell.split("\n")[1:]]
    return any(sum(map(is_number, parts)) > 1 for parts in inner)
