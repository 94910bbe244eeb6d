"""What a table's rows of data have in common, by which other rows are told from them."""

import re
from collections.abc import Sequence
from itertools import pairwise

from surrel.files.cells import (
    SAMPLE,
    Row,
    Unusable,
    has_digit,
    is_near,
    rough_value,
    stands_for_value,
)
from surrel.files.headings import split_value
from surrel.files.numbers import is_number


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number, even with a unit or a star, or a formula that lacks one."""
    return (
        is_number(cell.strip("<>~≈*†?") if has_digit(cell) else cell)
        or isinstance(cell, Unusable)
        or is_number(split_value(cell)[0])
    )


def is_comment(row: Row) -> bool:
    """A hash begins a comment, unless it begins a spreadsheet's error or a label such as #3."""
    first = row.cells[0]
    if len(row.filled) == 1 and re.fullmatch(r"#[^\W\d].*[^!?]|#+ .*|#", first):
        return first.upper() not in ("#N/A", "#NV", "#NA")
    return first == "#" or first.startswith("# ")


def shape(label: str, keep_letters: bool = True) -> str:
    """The label with each run of digits as 0 and, if asked, each word as a: "T0" or "a0"."""
    digits = re.sub(r"\d+", "0", label)
    return digits if keep_letters else re.sub(r"[^\W\d]+", "a", digits)


class Pattern:
    def __init__(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        """From rows that hold numbers in some of the `columns` that are to be taken."""
        rows, self.columns = rows[:SAMPLE], columns
        width = max((len(row.cells) for row in rows), default=0)
        others = {c: [row.at(c) for row in rows] for c in range(width) if c not in columns}
        full = {c: cells for c, cells in others.items() if 2 * sum(map(bool, cells)) > len(rows)}
        self._numeric = [c for c in full if 2 * sum(map(is_number, full[c])) > len(rows)]
        numbered = [c for c in full if _are_numbered(full[c])]
        # Words to the right of the numbers are remarks.
        worded = [c for c in full if c < min(columns) and c not in self._numeric]
        self.label_column = min(numbered or worded, default=None)
        self.is_numbered = bool(numbered)
        """True if the rows have labels such as T1 and T2, or 1 and 2."""
        labels = [row.at(self.label_column) for row in rows if self.label_column is not None]
        labels = [each for each in labels if each and has_digit(each) >= self.is_numbered]
        # Labels such as A1, B1 and C2 vary in their letters, so a new one may do so too.
        self._keep_letters = self.is_numbered and len(set(map(shape, labels))) == 1
        self._shapes = {shape(each, self._keep_letters) for each in labels}
        rows = [row for row in rows if not self.is_numbered or has_digit(self.label(row))]
        self.values = {
            c: [x for row in rows if (x := rough_value(split_value(row.at(c))[0])) is not None]
            for c in columns
        }
        """The numbers in each of the columns to be taken."""

    def label(self, row: Row) -> str:
        return "" if self.label_column is None else row.at(self.label_column)

    def first_cell(self, row: Row) -> str:
        """The first that holds something, leaving out the remarks to the right of the numbers."""
        return next(filter(None, row.cells[: max(self.columns) + 1]), "")

    def begins_with_value(self, row: Row) -> bool:
        column = row.cells.index(row.filled[0])
        return stands_for_value(row.filled[0], self.values.get(column, []))

    def has_like_label(self, row: Row) -> bool:
        return shape(self.label(row), self._keep_letters) in self._shapes

    def has_numbered_label(self, row: Row) -> bool:
        return self.is_numbered and self.has_like_label(row)

    def has_other_numbers(self, row: Row) -> bool:
        """Whether it has a number in a column of numbers that is not to be taken."""
        return any(is_number(row.at(c)) for c in self._numeric)

    def is_near(self, row: Row) -> bool:
        """Whether each column to be taken holds a number of the usual size."""
        return all(is_near(rough_value(row.at(c)), own) for c, own in self.values.items())

    def is_data(self, row: Row, by_words: bool = True) -> bool:
        """Whether a row that stands apart from the table still looks like one of its rows.

        A word and a number may be a fact such as "Temperature, 20". They count only `by_words`.
        """
        if not all(stands_for_value(row.at(c), own) for c, own in self.values.items()):
            return False
        if self.has_numbered_label(row) or is_numeric(row.filled[0]):
            return True
        plausible = self.is_near(row) or not is_number(row.at(self.columns[0]))
        return self.has_like_label(row) and (len(self.columns) > 1 or (by_words and plausible))


def _are_numbered(cells: list[str]) -> bool:
    labels = [each for each in cells if has_digit(each)]
    numbers = [each for each in labels if is_number(each)]
    if 2 * len(numbers) > len(labels):  # measured values are no labels
        whole = all(each.isdigit() for each in numbers)
        return whole and len(numbers) > 1 and all(float(a) < float(b) for a, b in pairwise(numbers))
    return len(set(labels)) > max(1, (len(cells) - 1) / 2)
