"""The one CSV reader, and a writer whose cells never become spreadsheet formulas."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.files import layout
from surrel.files.layout import Row
from surrel.files.numbers import is_number, marks_in, parse_number, with_point
from surrel.files.text import read_text
from surrel.schema import located

MAX_BYTES = 64 * 2**20
# A thousands comma would be followed by three digits.
_ONE_NUMBER = re.compile(r"-?\d+(,(?!\d{3}$)\d+)?")
_MARKED_NUMBER = re.compile(r"[<>~≈]?\s*[-+]?\d[\d.,]*\s*\S{1,6}")


@dataclass(frozen=True)
class DataTable:
    """The cells of a CSV file, by column. They become numbers only when asked for."""

    path: Path
    names: tuple[str, ...]
    """The header; empty if the file has none."""
    lines: tuple[int, ...]
    """The file's line number for each row."""
    columns: tuple[tuple[str, ...], ...]
    delimiter: str

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def column(self, name: str) -> Array:
        """The finite numbers under `name`."""
        return self._numbers(self._index(name))

    def cells(self, name: str) -> list[str]:
        """The text under `name`, with numbers respelt to have a decimal point."""
        return self._respelt(self._index(name))

    def number(self, cell: str, row: int, name: str) -> float:
        """One of `cells(name)` as a finite number."""
        try:
            if not math.isfinite(value := parse_number(cell)):
                raise ValueError(f"'{cell}' is not finite")
        except ValueError as error:
            raise self._fault(row, name, f"{error}; put a number there") from None
        return value

    def matrix(self, names: Sequence[str]) -> Array:
        """Shape (rows, names): by the header if it has these names, otherwise by position."""
        found = [self._find(name, names) for name in names]
        indices = [index for index in found if index is not None]
        if len(indices) < len(names):
            indices = [i for i, cells in enumerate(self.columns) if any(map(is_number, cells))]
            if len(indices) != len(names) or any(
                at not in (None, index) for at, index in zip(found, indices, strict=True)
            ):
                raise InputError(
                    f"{self.path}: expected the {len(names)} columns {', '.join(names)}, but "
                    f"{len(indices)} hold numbers; name the ones to use in a header row"
                )
        return np.column_stack([self._numbers(index) for index in indices])

    def _find(self, name: str, others: Sequence[str] = ()) -> int | None:
        with located(str(self.path)):
            return layout.position(name, self.names, others)

    def _index(self, name: str) -> int:
        if (index := self._find(name)) is None:
            cure = suggest(name, filter(None, self.names)) if self.names else "add a header row"
            raise InputError(f"{self.path}: there is no column '{name}'; {cure}")
        return index

    def _label(self, index: int) -> str:
        return (self.names[index] if self.names else "") or str(index + 1)

    def _fault(self, row: int, label: str, message: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}, column {label}: {message}")

    def _numbers(self, index: int) -> Array:
        label = self._label(index)
        return np.array(
            [self.number(cell, i, label) for i, cell in enumerate(self._respelt(index))]
        )

    @cached_property
    def _decimal(self) -> str:
        proved, _ = marks_in(cell for cells in self.columns for cell in cells[:1000])
        # Semicolons come from the countries where a point may group thousands.
        return proved or ("" if self.delimiter == ";" else ".")

    def _respelt(self, index: int) -> list[str]:
        decimal, grouping = marks_in(self.columns[index])
        decimal = decimal or self._decimal.strip(grouping)
        cells = []
        for row, cell in enumerate(self.columns[index]):
            try:
                cells.append(with_point(cell, decimal, grouping))
            except ValueError as error:
                raise self._fault(row, self._label(index), str(error)) from None
        return cells


def read_table(path: str | Path, required: Sequence[str] = ()) -> DataTable:
    """Read a CSV file of at most 64 MB, whose header (if `required`) has those names."""
    return _parsed(read_text(path, MAX_BYTES), path, required)


def read_column(path: Path, name: str) -> Array:
    """The numbers under `name`, or else in the file's only column of numbers."""
    text = read_text(path, MAX_BYTES)
    first, *rest = [*filter(None, map(str.strip, text.splitlines()))] or [""]
    # Under a header of one cell, a comma can only be a decimal one.
    if not re.search(r"[,;\t]|^[-+\d]", first) and all(map(_ONE_NUMBER.fullmatch, rest)):
        text = text.replace(",", ".")
    table = _parsed(text, path, ())
    if not table.has(name) and sum(any(map(is_number, each)) for each in table.columns) > 1:
        raise InputError(f"{path}: several columns hold numbers; call the one to use '{name}'")
    return table.matrix([name])[:, 0]


def _parsed(text: str, path: str | Path, required: Sequence[str]) -> DataTable:
    with located(str(path)):
        delimiter, rows = layout.split(text)
        header, body = _divide(rows, required)
        width = max(len(row.cells) for row in [header, *body])
        names, *cells = (row.cells + [""] * (width - len(row.cells)) for row in [header, *body])
    columns = list(zip(*cells, strict=True))
    used = [i for i in range(width) if names[i] or any(columns[i])]
    return DataTable(
        path=Path(path),
        names=tuple(names[i] for i in used) if header.cells else (),
        lines=tuple(row.line for row in body),
        columns=tuple(columns[i] for i in used),
        delimiter=delimiter,
    )


def table_of(columns: Mapping[str, Iterable[object]], label: str) -> DataTable:
    """Columns from Python as a table. Messages call it `label`, and count its rows from 1."""
    try:
        cells = {str(n): tuple("" if x is None else str(x) for x in columns[n]) for n in columns}
        (count,) = set(map(len, cells.values()))
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{label}: give a mapping from names to columns of equal length") from None
    return DataTable(Path(label), (*cells,), (*range(1, count + 1),), (*cells.values(),), ",")


def _divide(rows: list[Row], required: Sequence[str]) -> tuple[Row, list[Row]]:
    if not rows:
        raise InputError("the file is empty; add rows of numbers")
    # NumPy writes its header as a comment.
    rows = [_uncommented(row) if set(row.cells[1:]) & set(required) else row for row in rows]
    rows = [row for row in rows if not re.match(r"#(\s|$)", row.cells[0]) or _is_index(row)]
    at: int | None
    if required and rows:
        at = layout.named_header(rows, required)
        start = at + 1 + (at + 1 < len(rows) and layout.is_units(rows[at + 1]))
    else:
        at, start = layout.guessed_header(rows) if rows else (None, 0)
    if not (body := rows[start:]):
        raise InputError("there are no rows of numbers; add some below the header")
    for row in rows[:start][-1:] if not required and body[0].filled == 1 else ():
        if row.filled == 1 and _MARKED_NUMBER.fullmatch(row.cells[0]):
            raise InputError(
                f"line {row.line}: '{row.cells[0]}' may be a value or a heading; make it a plain "
                "number, or start a heading with a word"
            )
    if at is None:
        _refuse_split_decimals(rows[:start], body)
        return Row(0, []), body
    _refuse_long_rows(rows[at], body)
    return _uncommented(rows[at]), body


def _uncommented(row: Row) -> Row:
    return Row(row.line, [row.cells[0].lstrip("# ") or row.cells[0], *row.cells[1:]])


def _is_index(row: Row) -> bool:
    """A header that starts with a hash, unlike a comment, names several columns in few words."""
    return row.filled > 1 and not row.numbers and all(c.count(" ") < 2 for c in row.cells)


def _refuse_long_rows(header: Row, body: list[Row]) -> None:
    for row in body:
        if any(map(is_number, row.cells[len(header.cells) :])):
            raise InputError(
                f"line {row.line} has {row.filled} values, but the header on line {header.line} "
                f"has {header.filled} names; name every column, and write decimals with a point"
            )


def _refuse_split_decimals(titles: list[Row], body: list[Row]) -> None:
    one_name = titles and len(titles[-1].cells) == 1 and " " not in titles[-1].cells[0]
    if one_name and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in body):
        raise InputError(
            f"line {body[0].line}: '{','.join(body[0].cells)}' may be one number or two; write "
            "decimals with a point, or name both columns"
        )


def csv_text(names: Sequence[str], rows: Iterable[Sequence[float | str | None]]) -> str:
    """CSV with numbers that read back exactly; None and NaN are empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: float | str | None) -> str:
    if isinstance(value, str):
        # Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
        return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", value)
    if value is None or math.isnan(value):
        return ""
    return str(value) if isinstance(value, int) else repr(float(value))
