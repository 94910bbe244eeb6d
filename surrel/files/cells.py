"""The cells of a table before its rows have a role, and what a single cell looks like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from surrel.errors import InputError
from surrel.files.numbers import is_number, parse_number, with_point

# The header is looked for in so many rows, and so many more than a limit may be no data.
SAMPLE = 500
_DATE = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,9})\1\d{2,4}\b.*|\d{1,2}:\d\d\b.*")
_NO_RESULT = re.compile(
    r"[-–—?/x]{1,2}|\*+|#{2,}|#(n/?a|nv|[\w/]+[!?])|err:\d+|n[./]? ?[ad]\.?|k\. ?a\.|none|null|"
    r"missing|lost|void|invalid|error|broken?|cracked|fail(ed)?|run.?out|(not|no) \w+",
    re.IGNORECASE,
)
# A number with a mark, one word or a bracketed remark: 301.5*, <21, (355), 21 MPa, 30 (wet).
_MARKED = re.compile(r"[<>≤≥~≈=*('\[\s]*[-+−]?[.,]?\d[\d.,]*\s*(\S*|[(\[].*[)\]]|[-–±] ?[\d.,]+)")
_FREE_NUMBER = re.compile(r"(?<![^\s<>~≈(])[-+]?\d+([.,]\d+)?(?![\d%/:-])")


class Exact(str):
    """A workbook's number, whose point is a decimal point whatever its neighbours use."""


class Summed(Exact):
    """A workbook's number that a formula made from the cells above or below it."""


class Unusable(str):
    """A workbook's cell that stands for a number but gives none."""

    reason: str
    """Why, and the cure."""

    def __new__(cls, shown: str, reason: str) -> Self:
        cell = super().__new__(cls, shown)
        cell.reason = reason
        return cell


class Row(NamedTuple):
    line: int
    cells: Sequence[str]
    apart: bool = False
    """True if an empty row stands above it."""

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        """Its beginning, for a message."""
        text = ", ".join(" ".join(cell.split()) for cell in self.filled[:20])
        return text if len(text) <= 60 else text[:57] + "..."


@dataclass(frozen=True)
class Sheet:
    """The rows of a CSV file, or of a workbook's sheet, that hold something."""

    rows: list[Row]
    delimiter: str = ""
    """Empty for a workbook, and for a file of one column."""
    name: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Wanted:
    """What a table has to give."""

    names: Sequence[str]
    by_place: bool = False
    """True if a file without these names may give its columns of numbers in this order."""
    partly: bool = False
    """True if any of the columns will do, as with coordinates."""
    alike: Sequence[str] = ()
    """The columns that must have the same unit."""
    most_rows: int | None = None
    cure: str = "thin them out"
    """What to do about too many rows."""

    @property
    def is_sample(self) -> bool:
        """Whether the rows are repeated measurements of one quantity."""
        return self.by_place and len(self.names) == 1

    @property
    def most_lines(self) -> int | None:
        """Reading can stop after so many rows of any kind, as the table is too long for certain."""
        return self.most_rows and self.most_rows + SAMPLE

    def too_many(self) -> InputError:
        return InputError(f"at most {self.most_rows} rows are supported; {self.cure}")


def has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def rough_value(cell: str) -> float | None:
    """The number in a cell, with a lone comma or point taken as decimal; None if it has none."""
    try:
        return parse_number(with_point(cell, decimal=".,"))
    except ValueError:
        return None


def is_near(value: float | None, others: Sequence[float]) -> bool:
    """Whether a value is of the size of the others, within a factor of two."""
    sizes = [abs(each) for each in others]
    return value is not None and bool(sizes) and min(sizes) / 2 <= abs(value) <= 2 * max(sizes)


def stands_for_value(cell: str, column: Sequence[float]) -> bool:
    """Whether a cell is a number, a marked number or a missing one, rather than words.

    `column` holds the other numbers of its column. They tell "about 355" from "Series 2".
    """
    if isinstance(cell, Unusable) or is_number(cell) or _NO_RESULT.fullmatch(cell):
        return True
    if is_date(cell) or len(cell) > 100:
        return False
    return bool(_MARKED.fullmatch(cell)) or any(
        is_near(rough_value(found[0]), column) and (found[1] or len(cell.split()) <= 2)
        for found in _FREE_NUMBER.finditer(cell)
    )


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(list(cells) == [str(n + start) for n in range(len(cells))] for start in (0, 1))
