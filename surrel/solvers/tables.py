"""An output from a column of a table: CSV, bare numbers, or a printed table under a heading."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from surrel.arrays import Array
from surrel.solvers.base import STDOUT, RunFailed
from surrel.solvers.cells import Layout, is_comment, is_number, is_row, split
from surrel.solvers.listing import Cursor, last_lines, nearest_lines, pieces, quoted, result_path
from surrel.solvers.outputs import Reader
from surrel.solvers.readers import numbers, reduce

# Fortran marks a new page with a 1 in the first column, and a skipped line with a 0.
_PAGED = re.compile(r"\n1 .*PAGE +\d+ *\n")
_CONTROL = re.compile(r"\n[01](?= |\n)")
_PAGE = re.compile(r"\f|\bpage:? +\d+", re.IGNORECASE)
# A minus sign that fills its field touches the number before it.
_TOUCHING = re.compile(r"-(?<=[.\d]\d-)(?=\d*\.\d)")
_BLANK = re.compile(r"(?:[ \t]*+\n)++")
# A table starts within so many lines of text below its heading, and a page's head is no longer.
_LONGEST_HEAD = 40
# Cells are converted so many at a time. Of a longer column, only a summary is kept.
_BATCH = 100_000


def read_column(reader: Reader, folder: Path, notes: list[str]) -> float:
    name = reader.file or STDOUT
    path = result_path(folder, name)
    scan = _Scan(reader, Cursor(_tidied(path)))
    try:
        found = scan.read_all()
        if found and scan.column.count:
            notes += scan.doubts[:1]
            return scan.column.reduced(reader.reduce)
    except RunFailed as failure:
        raise RunFailed(f"in {name}, {failure}") from None
    if not found:
        raise RunFailed(f"no heading in {name} matches '{reader.table}'; "
                        f"{nearest_lines(path, str(reader.table))}")  # fmt: skip
    if scan.ends:
        raise RunFailed(f"the table in {name} has no row {reader.row!r} with a value in column "
                        f"{reader.column!r}; its rows run from {quoted(scan.ends[:1])} to "
                        f"{quoted(scan.ends[1:])}")  # fmt: skip
    said = f"below the heading it has {quoted(scan.head[:4])}" if reader.table else last_lines(path)
    raise RunFailed(f"{name} has no rows of numbers; {said}")


def _tidied(path: Path) -> Iterator[str]:
    """The file's text, without a printer's control characters and with all numbers set apart."""
    paged = False
    for piece in pieces(path):
        paged = paged or bool(_PAGED.search("\n" + piece))
        yield _TOUCHING.sub(" -", _CONTROL.sub("\n ", "\n" + piece)[1:] if paged else piece)


class _Scan:
    """One pass over a file, which gathers the reader's cells from every table that it means."""

    def __init__(self, reader: Reader, cursor: Cursor) -> None:
        self.reader, self.cursor, self.column = reader, cursor, _Column()
        self.heading = re.compile(reader.table, re.MULTILINE) if reader.table else None
        self.row = "" if reader.row is None else str(reader.row).strip()
        # For messages: the first and the last row, and the text above the latest table.
        self.ends: list[str] = []
        self.head: list[str] = []
        self.doubts: list[str] = []
        self._indices: dict[tuple[object, ...], int] = {}

    def read_all(self) -> bool:
        """Returns whether the heading was found, or none is needed."""
        if self.heading is None:
            self._read_table([], [])
            return True
        count = 0
        while found := self.cursor.find(self.heading):
            self._read_table(found[0].splitlines(), found[1].splitlines()[-1:])
            count += 1
        return count > 0

    def _read_table(self, above: list[str], heading: list[str]) -> None:
        self.head = heading
        if (first := self._first_row()) is None:
            return
        layout = Layout(first, self.head)
        key = (*self.head, len(layout.cells))
        if key not in self._indices:
            self._indices = {key: layout.index(self.reader.column or 0)}
        line: str | None = first
        while line is not None:
            self._take_row(layout, line, self._indices[key])
            while self.cursor.has_more() and (rows := self.cursor.take(layout.alike)):
                self._take_rows(layout, rows, self._indices[key])
            line = self._next_row(layout, above)

    def _first_row(self) -> str | None:
        while self.cursor.has_more() and (not self.heading or len(self.head) < _LONGEST_HEAD):
            line = self.cursor.line()
            if is_row(line, self.head[-1] if self.head else "", self.row):
                return line
            if re.search(r"\w", line):
                self.head = [*self.head[-_LONGEST_HEAD:], line.rstrip("\n")]
        return None

    def _next_row(self, layout: Layout, above: list[str]) -> str | None:
        """The next row, past blank lines and a page's head; None at the table's end."""
        cursor, strange, start = self.cursor, list[str](), self.cursor.place
        while cursor.has_more() and (not self.heading or len(strange) < _LONGEST_HEAD):
            if cursor.take(_BLANK):
                continue
            line = cursor.line()
            if layout.holds(line):
                if not strange:
                    return line
                self._interrupted(layout, strange, line)
                break
            if self.heading and self.heading.search(line):
                break
            if not _is_page_head(line, self.head[bool(self.heading) :], above):
                strange.append(line)
        # The next heading may be among the lines that were passed.
        cursor.back_to(start)
        return None

    def _interrupted(self, layout: Layout, between: list[str], row: str) -> None:
        """Other text has come between the table's rows and a later row of numbers."""
        cells, last = split(row, layout.delimiter), split(self.ends[1], layout.delimiter)
        if self.heading is None:
            raise RunFailed(f"more rows follow {quoted(between[:2])}; name the heading of the "
                            "table that you mean in 'table'")  # fmt: skip
        numbered = cells[0].isdecimal() and last[0].isdecimal() and len(cells) == len(last)
        if numbered and int(cells[0]) == int(last[0]) + 1 and not self.row:
            self.doubts.append(f"is read down to row {last[0]}, where {quoted(between[:1])} ends "
                               "its table; if the rows below belong to it, let 'table' match "
                               "that line too")  # fmt: skip

    def _take_row(self, layout: Layout, line: str, index: int) -> None:
        self.ends = [*(self.ends[:1] or [line]), line]
        if self.row and not _matching(split(line, layout.delimiter)[:1], self.row):
            return
        if (cell := layout.cell(line, index, aligned=bool(self.heading))) is not None:
            self.column.add([cell])

    def _take_rows(self, layout: Layout, rows: str, index: int) -> None:
        self.ends[1] = rows[rows.rfind("\n", 0, -1) + 1 :]
        if not self.row.isidentifier() or self.row in rows:
            names, cells = layout.columns(rows, 0, index)
            self.column.add([cells[i] for i in _matching(names, self.row)] if self.row else cells)


def _is_page_head(line: str, head: list[str], above: list[str]) -> bool:
    """Whether a line among a table's rows is a comment, a rule, or part of a new page's head.

    Such a head repeats the table's `head`, or the lines `above` its heading with other figures.
    """
    if not re.search(r"\w", line) or is_comment(line) or _PAGE.search(line):
        return True
    if line.split() in (each.split() for each in head):
        return True
    for each in reversed(above):
        if is_row(each):  # this and all above it belong to an earlier table
            return False
        if re.sub(r"[\d\s]", "", each) == re.sub(r"[\d\s]", "", line):
            return True
    return False


def _matching(names: list[str], row: str) -> list[int]:
    """The places of the names that are `row`, as text or as the same number."""
    if is_number(row):
        try:
            return list(np.flatnonzero(numbers(names) == numbers([row])))
        except RunFailed:
            pass
    return [index for index, name in enumerate(names) if name == row]


class _Column:
    """The numbers of a column as they arrive, in bounded memory."""

    def __init__(self) -> None:
        self.count = 0
        self._cells: list[str] = []
        # For each batch: its first, least, greatest and last number, and their sum.
        self._batches: list[list[float]] = []

    def add(self, cells: list[str]) -> None:
        self.count += len(cells)
        self._cells += cells
        if len(self._cells) > _BATCH:
            self._summarise()

    def _summarise(self) -> None:
        if self._cells:
            values, self._cells = numbers(self._cells), []
            self._batches.append([values[0], values.min(), values.max(), values[-1], values.sum()])

    def reduced(self, how: str | None) -> float:
        if self._batches:
            self._summarise()
            batches = np.array(self._batches)
            if how in ("sum", "mean"):
                return math.fsum(batches[:, -1]) / (self.count if how == "mean" else 1)
            values: Array = batches[:, :-1].ravel()
        else:
            values = numbers(self._cells)
        if how is None and len(np.unique(values)) > 1:
            raise RunFailed(f"the column has {self.count} values, from {values.min():g} to "
                            f"{values.max():g}; choose with 'row', or with reduce = \"absmax\", "
                            '"last", "max", ...')  # fmt: skip
        value = reduce(values, how or "last")
        return float(value) if self._batches else value
