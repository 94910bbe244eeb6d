"""An output from a column of a table: CSV, bare numbers, or a printed table under a heading."""

import contextlib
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
from surrel.solvers.panels import Panels
from surrel.solvers.readers import numbers, reduce

# Fortran marks a new page with a 1 in the first column, and a skipped line with a 0.
_PAGED = re.compile(r"\n1 .*PAGE +\d+ *\n")
_CONTROL = re.compile(r"\n[01](?= |\n)")
_PAGE = re.compile(r"\f|\bpage:? +\d+", re.IGNORECASE)
# A minus sign that fills its field touches the number before it.
_TOUCHING = re.compile(r"-(?<=[.\d]\d-)(?=\d*\.\d)")
_NUMBERED_LINES = re.compile(r"(?:[ \t]*+[-+.]{0,2}+\d.*+\n)++", re.ASCII)
# Below so many characters, NumPy's start takes longer than it saves.
_LONG_BLOCK = 50_000
_WORD = re.compile(r"\w")
# A table starts within so many lines of text below its heading, and a page's head is no longer.
_LONGEST_HEAD = 15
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
        start = f" (the first row is {quoted(scan.ends[:1])})" * bool(scan.ends)
        raise RunFailed(f"in {name}, {failure}{start}") from None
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
        self._layout, self._index = Layout("", []), 0
        self._panels, self._tries_blocks = Panels([], "", 0), True

    def read_all(self) -> bool:
        """Returns whether the heading was found, or none is needed."""
        if self.heading is None:
            self._read_table("", [])
            return True
        count = 0
        while found := self.cursor.find(self.heading):
            self._read_table(found[0], found[1].splitlines()[-1:])
            count += 1
        return count > 0

    def _read_table(self, above: str, heading: list[str]) -> None:
        self.head = heading
        more = self._to_first_row()
        while more:
            while self.cursor.has_more() and (self._take_block() or self._take_rows()):
                pass
            more = self._to_next_row(above)

    def _to_first_row(self) -> bool:
        """Pass the table's head, and settle its layout. Returns whether it has any rows."""
        cursor, known = self.cursor, self._layout
        while cursor.has_more() and (not self.heading or len(self.head) < _LONGEST_HEAD):
            if self.ends and self.head == known.head and self._take_rows():
                return True  # one more page of the same table
            line = cursor.line()
            if is_row(line, self.head[-1] if self.head else "", self.row):
                if not self.ends or self.head != known.head or not known.holds(line):
                    self._settle(Layout(line, self.head))
                self._take_row(line)
                return True
            if _WORD.search(line):
                self.head = [*self.head[-_LONGEST_HEAD:], line.rstrip("\n")]
        return False

    def _settle(self, layout: Layout) -> None:
        """Take up a new table. A column's number must mean the same as in the one before it."""
        old, column = self._layout, self.reader.column or 0
        headers = {re.sub(r"[\d\s]", "", each.head[-1]) for each in (old, layout) if each.head[1:]}
        differs = len(old.cells) != len(layout.cells) or len(headers) > 1
        if self.ends and differs and isinstance(column, int):
            raise RunFailed(f"'{self.reader.table}' matches unlike tables, under "
                            f"{quoted(old.head[:1])} and {quoted(layout.head[:1])}; narrow it, or "
                            "give the column by its header")  # fmt: skip
        self._layout = layout
        self._panels = Panels([] if layout.delimiter else layout.head, layout.first, column)
        self._index = 0 if self._panels else layout.index(column)

    def _to_next_row(self, above: str) -> bool:
        """Pass blank lines, a page's head or one odd row. Returns whether the table goes on."""
        cursor, start, between = self.cursor, self.cursor.place, list[str]()
        while cursor.has_more() and (not self.heading or len(between) < _LONGEST_HEAD):
            line = cursor.line()
            if not _WORD.search(line):
                continue
            if "\f" not in line and self._layout.holds(line):
                head = self.head[bool(self.heading) :]
                if strange := [each for each in between if not _is_page_head(each, head, above)]:
                    self._interrupted(self._layout, strange, line)
                    break
                self._take_row(line)
                return True
            if self.heading and self.heading.search(line):
                break
            between = [*between[:_LONGEST_HEAD], line]
        # The next heading may be among the lines that were passed.
        cursor.back_to(start)
        return False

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

    def _take_row(self, line: str) -> None:
        self.ends = [*(self.ends[:1] or [line]), line]
        if self._panels:
            self._add(*self._panels.cells(line)[: len(self._wanted)])
        else:
            self._add(*([self._layout.cell(line, i, bool(self.heading))] for i in self._wanted))

    def _take_rows(self) -> bool:
        """Take the rows that come next and are like the first. Returns whether there were any."""
        rows = self.cursor.take(self._layout.alike)
        if self._panels:
            for line in rows.splitlines(keepends=True):
                self._take_row(line)
        elif rows:
            self.ends[1] = rows[rows.rfind("\n", 0, -1) + 1 :]
            self._add(*self._layout.column(rows, *self._wanted))
        return bool(rows)

    def _take_block(self) -> bool:
        """Like `_take_rows` but twice as fast, for a long run of rows that NumPy can read."""
        if self._panels or not self._tries_blocks:
            return False
        start, rows = self.cursor.place, self.cursor.take(_NUMBERED_LINES)
        try:
            if len(rows) > _LONG_BLOCK:
                values, *names = self._layout.numbers(rows, *self._wanted)
                self.column.add_numbers(values[names[0] == float(self.row)] if names else values)
                self.ends[1] = rows[rows.rfind("\n", 0, -1) + 1 :]
                return True
        except ValueError:
            self._tries_blocks = False
        self.cursor.back_to(start)
        return False

    @property
    def _wanted(self) -> list[int]:
        return [self._index, 0] if self.row else [self._index]

    def _add(self, cells: list[str], names: list[str] | None = None) -> None:
        if names is not None:
            cells = [cells[place] for place in _matching(names, self.row)]
        # A blank in a printed table has no value, but an empty cell of a CSV file is a fault.
        self.column.add(cells if self._layout.delimiter else list(filter(None, cells)))


def _is_page_head(line: str, head: list[str], above: str) -> bool:
    """Whether a line among a table's rows is a comment, a rule, or part of a new page's head.

    Such a head repeats the table's `head`, or the lines `above` its heading with other figures.
    """
    if is_comment(line) or _PAGE.search(line):
        return True
    if line.split() in (each.split() for each in head):
        return True
    for each in reversed(above.splitlines()):
        if is_row(each):  # this and all above it belong to an earlier table
            return False
        if re.sub(r"[\d\s]", "", each) == re.sub(r"[\d\s]", "", line):
            return True
    return False


def _matching(names: list[str], row: str) -> list[int]:
    """The places of the names that are `row`, as text or as the same number."""
    # Numbers that all have the form of a node's are the same only if their text is.
    if is_number(row) and not (row.isdecimal() and "".join(names).isdecimal()):
        filled = [name if name else "nan" for name in names]
        with contextlib.suppress(RunFailed):
            return list(np.flatnonzero(numbers(filled) == numbers([row])))
    return [index for index, name in enumerate(names) if name == row] if row in names else []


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

    def add_numbers(self, values: Array) -> None:
        self.count += len(values)
        # Rows that were read as numbers have settled what a comma means.
        self._cells = [cell.replace(",", ".") for cell in self._cells]
        self._summarise(values)

    def _summarise(self, *later: Array) -> None:
        for values in filter(len, [numbers(self._cells), *later]):
            self._batches.append([values[0], values.min(), values.max(), values[-1], values.sum()])
        self._cells = []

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
