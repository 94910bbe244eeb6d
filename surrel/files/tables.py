"""The one reader of users' tables, and a CSV writer whose cells never become formulas."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.files import delimited, headings, workbook
from surrel.files.cells import SAMPLE, Exact, Row, Sheet, Unusable, Wanted
from surrel.files.layout import find_layout, guessed_header, named_header
from surrel.files.numbers import marks_in, parse_number, with_point
from surrel.files.pattern import is_numeric
from surrel.files.roles import UNITS, Left, give_roles
from surrel.files.text import read_bytes, text_of
from surrel.schema import located

MAX_BYTES = 64 * 2**20
# `surrel check` lists at most so many of the rows and columns that were left.
_LISTED = 12
# Fortran's 1.2345-108 has no letter before its exponent. With few decimals, such a cell is a range.
_RANGE = re.compile(r"[+-]?(\d{2,}\.\d+|\d*\.\d{1,2})[+-]\d{3}")


@dataclass(frozen=True)
class DataTable:
    """The rows of data in a file. Their cells become numbers only when asked for."""

    path: Path
    header: Sequence[str]
    """As written; empty if the file has none."""
    rows: Sequence[Row]
    delimiter: str = ""
    sheet: str = ""
    left: Sequence[Left] = ()
    """All the other rows that hold something."""
    warnings: Sequence[str] = ()
    taken: dict[str, int] = field(default_factory=dict)
    """The column of each name that has been asked for so far."""

    @property
    def names(self) -> tuple[str, ...]:
        """The header, without units."""
        return tuple(headings.split_heading(each)[0] for each in self.header)

    @cached_property
    def lines(self) -> tuple[int, ...]:
        """The file's line number for each row."""
        return tuple(row.line for row in self.rows)

    @property
    def source(self) -> str:
        return _source(self.path, self.sheet)

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def column(self, name: str, percentages: bool = False) -> Array:
        """The finite numbers under `name`. With `percentages`, 30% is 0.3."""
        cells = self.cells(name, percentages)
        return np.array([self.number(cell, row, name) for row, cell in enumerate(cells)])

    def matrix(self) -> Array:
        """Shape (rows, columns): the wanted columns. Only a mass may be a percentage."""
        return np.column_stack([self.column(name, name == "mass") for name in self.taken])

    def cells(self, name: str, percentages: bool = False) -> list[str]:
        """The text under `name`, with numbers respelt to have a decimal point and no unit."""
        cells = [row.at(self._take(name)) for row in self.rows]
        unit = self._unit_in_cells(cells)
        if unit and (unit not in "%‰" or percentages):
            cells = [headings.split_value(cell)[0] for cell in cells]
        decimal, grouping = marks_in(cell for cell in cells if not isinstance(cell, Exact))
        # Beside 998, 1.002 is as likely to be a thousand and two.
        hundreds = any(re.fullmatch(r"\d{3}", cell) for cell in cells)
        decimal = decimal or ("" if hundreds else self._decimal.strip(grouping))
        for row, cell in enumerate(cells):
            try:
                cells[row] = (
                    cell if isinstance(cell, Exact) else with_point(cell, decimal, grouping)
                )
            except ValueError as error:
                raise self._fault(row, name, str(error)) from None
        return [f"{cell}e-2" for cell in cells] if percentages and unit == "%" else cells

    def number(self, cell: str, row: int, name: str) -> float:
        """One of `cells(name)` as a finite number."""
        try:
            if math.isfinite(value := parse_number(cell)) and not _RANGE.fullmatch(cell):
                return value
        except ValueError:
            value = 0.0
        written = self.rows[row].at(self._take(name))
        if isinstance(written, Unusable):
            raise self._fault(row, name, written.reason)
        fault = f"'{written[:40]}' is not {'a number' if math.isfinite(value) else 'finite'}"
        fault = fault if written else f"the value is empty in '{self.rows[row].text}'"
        raise self._fault(row, name, f"{fault}; put a number there, or remove the row")

    def account(self) -> list[str]:
        """Lines that say which rows and columns were taken, and why the others were left."""
        taken = [self._label(column) for column in self.taken.values()]
        width = max(len(row.cells) for row in self.rows)
        others = [
            self._label(column)
            for column in range(width)
            if column not in self.taken.values() and any(row.at(column) for row in self.rows)
        ]
        lines = [
            f"{_source(Path(self.path.name), self.sheet)}: took {len(self.rows)} "
            f"row{'s' * (len(self.rows) > 1)}, lines {self.lines[0]} to {self.lines[-1]}, of "
            f"column{'s' * (len(taken) > 1)} {', '.join(taken)}",
            *(f"  line {row.line} is {role}: {row.text}" for row, role in self.left[:_LISTED]),
        ]
        if len(self.left) > _LISTED:
            lines.append(f"  {len(self.left) - _LISTED} more lines are no data")
        if others:
            listed = ", ".join(others[:_LISTED]) + ", ..." * (len(others) > _LISTED)
            lines.append(f"  column{'s' * (len(others) > 1)} not used: {listed}")
        return lines

    def require_one_unit(self, names: Iterable[str]) -> None:
        units = {name: unit for name in names if name in self.taken and (unit := self._unit(name))}
        if len({unit.casefold() for unit in units.values()}) > 1:
            listed = ", ".join(f"{name} is in {unit}" for name, unit in units.items())
            raise InputError(
                f"{self.source}: {listed}; units are not converted, so use one for all"
            )

    def _unit(self, name: str) -> str:
        column = self.taken[name]
        found = [headings.unit_in(row.at(column)) for row, role in self.left if role == UNITS]
        found += [headings.unit_of(heading, name) for heading in self.header[column : column + 1]]
        return next(filter(None, found), "") or self._unit_in_cells(
            [r.at(column) for r in self.rows]
        )

    @staticmethod
    def _unit_in_cells(cells: Sequence[str]) -> str:
        """The unit behind the numbers of a column, if all of them have the same one."""
        units = (headings.split_value(cell)[1] for cell in cells if is_numeric(cell))
        first = next(units, "")
        return first if first and all(unit == first for unit in units) else ""

    def _find(self, name: str) -> int | None:
        if name in self.taken:
            return self.taken[name]
        with located(self.source):
            return headings.positions([name], self.header, self.taken.values(), False).get(name)

    def _take(self, name: str) -> int:
        if (column := self._find(name)) is None:
            cure = suggest(name, filter(None, self.names)) if self.header else "add a header row"
            raise InputError(f"{self.source}: there is no column '{name}'; {cure}")
        return self.taken.setdefault(name, column)

    def _label(self, column: int) -> str:
        heading = self.header[column] if column < len(self.header) else ""
        return " ".join(heading.split()) or str(column + 1)

    def _fault(self, row: int, name: str, message: str) -> InputError:
        place = f"line {self.lines[row]}, column {self._label(self._take(name))}"
        return InputError(f"{self.source}: {place}: {message}")

    @cached_property
    def _decimal(self) -> str:
        cells = (cell for row in self.rows[:SAMPLE] for cell in row.cells)
        proved, _ = marks_in(cell for cell in cells if not isinstance(cell, Exact))
        # Semicolons come from the countries where a point may group thousands.
        return proved or ("" if self.delimiter == ";" else ".")


def read_table(path: str | Path, wanted: Wanted | Sequence[str]) -> DataTable:
    """The table in a CSV file or a workbook, of at most 64 MB. `book.xlsx#Tests` names a sheet.

    `wanted` may be just the names that its header must have.
    """
    wanted = wanted if isinstance(wanted, Wanted) else Wanted(wanted)
    path, sheet = _read_sheet(Path(path), wanted)
    with located(_source(path, sheet.name)):
        if len(sheet.rows) == wanted.most_lines:
            raise wanted.too_many()
        layout = find_layout(sheet.rows, wanted)
        roles = give_roles(sheet, layout, wanted)
        if wanted.most_rows and len(roles.data) > wanted.most_rows:
            raise wanted.too_many()
    warnings = [f"{path.name}: {w}" for w in (*sheet.warnings, *layout.warnings, *roles.warnings)]
    table = DataTable(
        path, layout.header.cells if layout.header else (), roles.data, sheet.delimiter, sheet.name,
        roles.left, warnings, dict(layout.columns),
    )  # fmt: skip
    table.require_one_unit(wanted.alike)
    return table


def _source(path: Path, sheet: str) -> str:
    return f"{path}, sheet '{sheet}'" if sheet else str(path)


def _read_sheet(path: Path, wanted: Wanted) -> tuple[Path, Sheet]:
    """The file, without the name of a sheet, and its sheet."""
    name = ""
    if found := re.fullmatch(r"(.+\.xls[xm])#(.+)", path.name, re.IGNORECASE):
        path, name = path.with_name(found[1]), found[2]
    data = read_bytes(path, MAX_BYTES)
    if not data.startswith(workbook.SIGNATURE):
        text = text_of(data, path, "save it as CSV, or as .xlsx without a password")
        with located(str(path)):
            return path, delimited.split(text, wanted)
    with located(str(path)):
        sheets = workbook.read_sheets(data, name, wanted, MAX_BYTES) or [Sheet([])]
        ranks = [_promise(each.rows[:SAMPLE], wanted) for each in sheets]
        best = [each for each, rank in zip(sheets, ranks, strict=True) if rank == max(ranks)]
        if len(best) > 1 and max(ranks):
            listed = ", ".join(f"'{each.name}'" for each in best[:_LISTED])
            raise InputError(
                f"the sheets {listed} could each be meant; name one, as in "
                f'"{path.name}#{best[0].name}"'
            )
    return path, max(best, key=lambda each: len(each.rows))


def _promise(rows: list[Row], wanted: Wanted) -> int:
    """2 if a sheet holds such a table, even a faulty one; 1 for labelled numbers alone; else 0."""
    numeric = [row for row in rows if any(map(is_numeric, row.cells))]
    try:
        named = named_header(rows, wanted)[1]
    except InputError:  # a name stands twice in its header
        return 2
    if numeric and named and (wanted.partly or len(named) == len(wanted.names)):
        return 2
    if not wanted.by_place or len(numeric) < 2:
        return int(wanted.by_place and bool(numeric))
    numbered = sum(bool(re.search(r"\d", row.filled[0])) for row in numeric)
    return 1 + (numbered > 1 or guessed_header(rows)[0] is not None)


def table_of(columns: Mapping[str, Iterable[object]], label: str) -> DataTable:
    """Columns from Python as a table. Messages call it `label`, and count its rows from 1."""
    try:
        cells = {str(name): list(map(_from_python, columns[name])) for name in columns}
        (_,) = set(map(len, cells.values()))
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{label}: give a mapping from names to columns of equal length") from None
    rows = [Row(line, row) for line, row in enumerate(zip(*cells.values(), strict=True), 1)]
    return DataTable(Path(label), tuple(cells), rows)


def _from_python(value: object) -> str:
    return value if isinstance(value, str) else "" if value is None else Exact(value)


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
