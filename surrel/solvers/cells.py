"""The lines of a table that a solver printed: which are rows, and which cell is in a column."""

import csv
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surrel.arrays import Array
from surrel.solvers.base import RunFailed
from surrel.solvers.listing import quoted
from surrel.solvers.readers import as_plain

# Also what solvers print in the place of a number, so that such a row fails the run.
_NUMBER = re.compile(
    r"[-+\u2212]?(?:\d+[.,]?\d*|[.,]\d+)(?:[EDQ][-+]?\d+|[-+]\d{3})?"
    r"|[-+]?(?:NAN(?:\(\w*\))?|INF(?:INITY)?|1\.#\S+)|\*{3,}",
    re.IGNORECASE,
)
_NUMERIC = r"[-+.]{0,2}+\d\S*+"
_COMMENT = re.compile(r"\s*(?:[#!%$]|//)+")
# A name in a printed header may stand so many characters beside its column.
_BESIDE = 4
Span = tuple[int, int]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def delimiter_of(line: str) -> str:
    """The character between a row's cells; nothing if it is white space."""
    for mark in ";|":
        if mark in line:
            return mark
    if "\t" in line.strip() and not re.search(r"\d +[-+.\d]|,\t", line):
        return "\t"
    # Numbers with decimal commas may be set apart by spaces.
    words = line.split()
    spaced = len(words) > 1 and not any(word.endswith(",") for word in words)
    return "," * ("," in line and not (spaced and all(map(is_number, words))))


def split(line: str, delimiter: str) -> list[str]:
    if not delimiter:
        return line.split()
    line = line.strip("\n\f").strip(" |" if delimiter == "|" else "")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


@functools.lru_cache(maxsize=256)  # the same lines head every page
def is_row(line: str, above: str = "", name: str = "") -> bool:
    """Whether a line holds data. `above` is the text before it, and `name` a row that is sought."""
    delimiter = delimiter_of(line)
    cells = [cell for cell in split(line, delimiter) if cell]
    numbers = [cell for cell in cells if is_number(cell)]
    if not any(cell.strip("*") for cell in numbers) or is_comment(line):
        return False
    if len(numbers) == len(cells) or (cells[0] == name and not is_number(name)):
        return True
    if "=" in line or any(cell.endswith(":") for cell in cells):
        return False
    # Titles such as "SUBCASE 1" have whole numbers only.
    measured = not all(cell.isdigit() for cell in numbers)
    if len(split(_bare(above), delimiter)) == len(split(line, delimiter)):
        return measured or bool(delimiter)
    return measured and 2 * len(numbers) >= len(cells)


def _bare(header: str) -> str:
    """The header with spaces for the mark of a comment, so that its names keep their places."""
    mark = _COMMENT.match(header)
    return " " * mark.end() + header[mark.end() :] if mark else header


def _spans(line: str) -> list[Span]:
    return [word.span() for word in re.finditer(r"\S+", line)]


def _gap(first: Span, second: Span) -> int:
    """The characters between two spans; negative if they overlap."""
    return max(first[0], second[0]) - min(first[1], second[1])


@dataclass
class Layout:
    """The columns of a table, as its first row and the lines of text above that show them."""

    first: str
    head: Sequence[str]

    def __post_init__(self) -> None:
        self.delimiter = delimiter_of(self.first)
        self.cells = split(self.first, self.delimiter)
        shape = _cell_patterns(self.delimiter, self.cells)
        between = rf" *+{re.escape(self.delimiter)} *+" if self.delimiter else r"[ \t]++"
        self._whole = rf"[ \t]*+{between.join(shape)}[ \t]*+\n"
        # Matches a run of rows that `column` can take apart at once.
        self.alike = re.compile(f"(?:{self._whole})++", re.ASCII)
        self._is_numbered = any(map(is_number, self.cells[:1]))
        self._is_ragged, self._pickers = False, dict[int, re.Pattern[str]]()

    def column(self, rows: str, *indices: int) -> list[list[str]]:
        """The cells at each index, of rows that `alike` has matched. A blank one is empty."""
        if self._is_ragged:
            return [self._ragged_column(rows, index) for index in indices]
        cells = (rows.replace(self.delimiter, " ") if self.delimiter else rows).split()
        return [cells[index :: len(self.cells)] for index in indices]

    def numbers(self, rows: str, *indices: int) -> list[Array]:
        """The numbers at each index; ValueError unless all rows are whole, and those are plain."""
        kinds = [(f"c{i}", "f8" if i in indices else "S1") for i in range(len(self.cells))]
        lines = (rows if self.delimiter == "," else as_plain(rows)).splitlines()
        table = np.loadtxt(lines, kinds, comments=None, delimiter=self.delimiter or None, ndmin=1)
        return [table[f"c{index}"] for index in indices]

    def _ragged_column(self, rows: str, index: int) -> list[str]:
        """What `cell` gives for each row. One pattern does its usual cases far more quickly."""
        if index not in self._pickers:
            start, end = _spans(self.first)[index]
            whole = rf"(?={self._whole})[ \t]*+(?:\S++[ \t]++){{{index}}}"
            below = rf".{{{max(start - 2, 0)}}} {{1,3}}+(?=\S)|(?=.{{{start}}} {{{end - start}}})"
            self._pickers[index] = re.compile(rf"(?m)^(?:{whole}|{below})(\S*+).*\n", re.ASCII)
        cells = self._pickers[index].findall(rows)
        if len(cells) == rows.count("\n"):
            return cells
        return [self.cell(line, index, aligned=True) for line in rows.splitlines(keepends=True)]

    def holds(self, line: str) -> bool:
        """Whether a line is one more row, and not a total or a maximum below numbered rows."""
        if self.alike.match(line):
            return True
        first = "".join(split(line, self.delimiter)[:1])
        if self._is_numbered and first and not is_number(first):
            return False
        return is_row(line, self.first)

    def cell(self, line: str, index: int, aligned: bool) -> str:
        """A row's cell. In an `aligned` table, a row may leave some of them blank."""
        cells = split(line, self.delimiter)
        if len(cells) == len(self.cells) or (self.delimiter and index < len(cells) and aligned):
            return cells[index]
        if self.delimiter and index < len(cells) and line.endswith("\n"):
            named = len(split(self.head[-1], self.delimiter)) if self.head else 0
            if (
                line.count(self.delimiter) == self.first.count(self.delimiter)
                or len(cells) == named
            ):
                return cells[index]
        if aligned and not self.delimiter and line.endswith("\n"):
            if not self._is_ragged:
                short = rf" *+{_NUMERIC}(?: ++{_NUMERIC})++ *+\n"
                self.alike = re.compile(f"(?:{self._whole}|{short})++", re.ASCII)
                self._is_ragged = True
            column = _spans(self.first)[index]
            under = [span for span in _spans(line) if _gap(span, column) < 0]
            if not under:
                return ""
            start, end = under[0]
            if len(under) == 1 and (abs(start - column[0]) <= 1 or end == column[1]):
                return line[start:end]
        raise RunFailed(f"the row {quoted([line])} has {len(cells)} cells, but the first has "
                        f"{len(self.cells)}; the file may be cut short")  # fmt: skip

    def index(self, column: int | str) -> int:
        """The place of a column, from its number or its name in the header."""
        if isinstance(column, str):
            for flags in (0, re.IGNORECASE):
                for line in reversed(self.head):
                    if (index := self._named(line, column.strip(), flags)) is not None:
                        return index
        if str(column).isdecimal() and 1 <= int(column) <= len(self.cells):
            return int(column) - 1
        header = f"under {quoted(self.head[-3:])}" if self.head else "and no header"
        raise RunFailed(f"there is no column {column!r}; the table has {len(self.cells)} columns "
                        f"{header}, and starts with {quoted([self.first])}")  # fmt: skip

    def _named(self, line: str, name: str, flags: int) -> int | None:
        pattern = re.compile(r"\s+".join(map(re.escape, name.split())), flags)
        # The mark of a comment may have shifted the names from their columns.
        by_place, line = not is_comment(line) and self._is_aligned(line), _bare(line)
        ways = [
            split(line, self.delimiter or "\t"),
            re.split(r"\s{2,}", line.strip()),
            line.split(),
        ]
        for names in ways:
            found = [index for index, each in enumerate(names) if pattern.fullmatch(each)]
            if len(names) == len(self.cells) and len(found) == 1 and not by_place:
                return found[0]
        if self.delimiter:
            # Empty cells at the end of the first row leave it shorter than the header.
            found = [index for index, each in enumerate(ways[0]) if pattern.fullmatch(each)]
            whole = line.count(self.delimiter) == self.first.count(self.delimiter)
            if whole and len(found) == 1 and found[0] < len(self.cells):
                return found[0]
        else:
            spans = re.finditer(rf"(?<!\S){pattern.pattern}(?!\S)", line, flags)
            places = [self._under(each.span(), line) for each in spans]
            if len(places) == 1 and places[0] is not None:
                return places[0]
            found = [0] * len(places)
        if found:
            raise RunFailed(f"it is not clear which column of {quoted([self.first])} is '{name}' "
                            f"in {quoted([line])}; give the column's number")  # fmt: skip
        return None

    def _is_aligned(self, header: str) -> bool:
        """Whether most names of a header stand each over a column of its own.

        Their places then count, and not their order: a column may have no name on this line.
        """
        names = [name.span() for name in re.finditer(r"\S+(?: \S+)*", header)]
        # Only a row of fixed fields starts with padding.
        columns = _spans(self.first) if self.first.startswith("  ") and not self.delimiter else []
        under = [[each for each in columns if _gap(each, name) < 0] for name in names]
        taken = [each[0] for each in under if len(each) == 1]
        if not len(set(taken)) == len(taken) >= max(len(names) / 2, 3):
            return False
        return names[-1][1] > columns[-1][0]  # the header reaches the last column

    def _under(self, name: Span, header: str) -> int | None:
        """The column that stands below a name, if no other name of the header is nearer to it."""
        columns = _spans(self.first)
        index = min(range(len(columns)), key=lambda each: _gap(columns[each], name))
        gap = _gap(columns[index], name)
        nearest = min(_gap(columns[index], word) for word in _spans(header))
        return index if gap < 0 or nearest == gap <= _BESIDE else None


def _cell_patterns(delimiter: str, cells: list[str]) -> list[str]:
    """For each cell, a pattern for others of its kind: numbers, or plain words."""
    if not delimiter:
        return [_NUMERIC if is_number(each) else r"[^\s#!%$]\S*+" for each in cells]
    rest = rf'[^\s"{delimiter}]'
    return [rf"[-+.]{{0,2}}+\d{rest}*+" if is_number(each) else f"{rest}++" for each in cells]
