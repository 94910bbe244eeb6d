"""From the text of a CSV file to its cells. A comma or a space may be part of a number."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from surrel.errors import InputError
from surrel.files import headings
from surrel.files.cells import SAMPLE, Row, Sheet, Wanted, counts_up, rough_value
from surrel.files.numbers import is_number
from surrel.files.pattern import is_numeric

# No line splits at this character, as a file that holds it is refused as binary.
_NO_DELIMITER = "\x01"
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)


def split(text: str, wanted: Wanted) -> Sheet:
    warnings: tuple[str, ...] = ()
    if declared := _DECLARED.match(text):
        delimiter = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        lines = list(islice(filter(str.strip, _lines(text)), SAMPLE))
        delimiter = _delimiter("".join(lines))
        if delimiter in ", " and (wanted.partly or len(wanted.names) <= 1):
            is_one, warnings = _is_one_column(text, delimiter, wanted)
            delimiter = _NO_DELIMITER if is_one else delimiter
    rows = list(islice(_rows(text, delimiter), wanted.most_lines))
    if len(rows) == wanted.most_lines:
        raise wanted.too_many()
    return Sheet(rows, delimiter.strip(_NO_DELIMITER), warnings=warnings)


def _delimiter(sample: str) -> str:
    """The first that sets numbers apart in most rows. A comma or a space may be part of one."""
    numeric = {
        delimiter: [
            r for r in _rows(sample, delimiter, strict=False) if any(map(is_numeric, r.cells))
        ]
        for delimiter in "\t;|, "
    }
    most = max(len(rows) for delimiter, rows in numeric.items() if delimiter != " ")
    for delimiter, rows in numeric.items():
        # A spreadsheet pads a short row with delimiters; blanks at the end of a line mean nothing.
        split_up = [r for r in rows if len(r.cells if delimiter in ";," else r.filled) > 1]
        if not split_up or 2 * len(rows) <= most or (delimiter == " " and _has_units(split_up)):
            continue
        # Where only some rows have a remark, the delimiter stands in those alone.
        among = any(is_numeric(row.cells[0]) for row in split_up) and delimiter in "\t;"
        if among or len(split_up) > len(rows) / 2:
            return delimiter
    return max(",;\t", key=sample.count)


def _has_units(rows: list[Row]) -> bool:
    """Whether a space stands between a number and its unit, as in "355 MPa"."""
    return any(
        is_number(a) and headings.is_unit(b.rstrip(",;")) for a, b in pairwise(rows[-1].cells)
    )


def _is_one_column(text: str, delimiter: str, wanted: Wanted) -> tuple[bool, tuple[str, ...]]:
    """Whether lines such as "355,2" or "35 520" hold one number each, and any warning."""
    lines = list(islice(_rows(text, _NO_DELIMITER, strict=False), SAMPLE))
    parted = islice(_rows(text, delimiter, strict=False), SAMPLE)
    split_lines = {row.line for row in parted if len(row.filled) > 1}
    data = [row for row in lines if re.match(r"[-+−]?\d", row.cells[0])]
    numbers = [row for row in data if is_number(row.cells[0])]
    pairs = [row for row in numbers if row.line in split_lines and delimiter in row.cells[0]]
    if not pairs or len(numbers) <= len(data) / 2:
        return False, ()
    above = [row.cells[0] for row in lines if row.line < numbers[0].line and row not in data]
    above = [each for each in above if not all(map(headings.is_unit_cell, each.split(delimiter)))]
    # A line such as "Bridge 12, span 3" is a title, and says nothing of the columns.
    heading = "" if not above or re.search(r"\s\d", above[-1]) else above[-1]
    name, unit = headings.split_heading(heading)
    if len(words := name.split(delimiter)) > 1 and (
        delimiter == ","
        or (len(words) == 2 and not unit and headings.positions(wanted.names, words))
    ):
        return False, ()
    left, right = zip(*(row.cells[0].split(delimiter, 1) for row in pairs), strict=True)
    if (
        headings.positions(wanted.names, [heading])
        or len(pairs) <= len(numbers) / 2
        or any(re.match(r"0\d", each) for each in right)
        or not all(re.fullmatch(r"[-+−]?[\d.]+", each) for each in left)
    ):
        return True, ()
    doubt = (
        f"line {pairs[0].line}: '{pairs[0].cells[0]}' may be one number or two, as a "
        f"{'comma' if delimiter == ',' else 'space'} can be part of a number"
    )
    example = "'x' or 'x,y'" if wanted.partly else "'value'"
    cure = f"put a header above them that names each column, such as {example}"
    as_two = False, (f"{doubt}, and was taken as two. To settle it, {cure}.",)
    if wanted.partly and not unit:
        if any("." in each for each in right):
            return False, ()
        if _may_lie_on_a_line(left, right, [rough_value(row.cells[0]) or 0 for row in numbers]):
            raise InputError(f"{doubt}; {cure}")
        return as_two
    # The first parts could be the numbers of specimens if they rise from row to row.
    if len(pairs) == len(numbers) and counts_up(left):
        return as_two
    if len(pairs) == len(numbers) and not heading and _rises(left):
        raise InputError(f"{doubt}; {cure}")
    return True, ()


def _rises(cells: tuple[str, ...]) -> bool:
    return all(a < b for a, b in pairwise(rough_value(each) or 0 for each in cells))


def _may_lie_on_a_line(left: tuple[str, ...], right: tuple[str, ...], values: list[float]) -> bool:
    """Whether pairs of whole numbers are as likely to be stations along a member as points."""
    steps = {round(b - a, 9) for a, b in pairwise(values)}
    if set(right) == {"0"} or not (all(s > 0 for s in steps) or all(s < 0 for s in steps)):
        return False
    is_grid = len(set(left)) > 1 and len(set(left)) * len(set(right)) == len(values)
    return len(steps) == 1 or not is_grid


def _lines(text: str) -> Iterator[str]:
    """One by one, so that a file past its limit is never split as a whole."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Those that hold something."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    line, apart = 1, False
    try:
        for written in reader:
            if strict and reader.line_num > line and _swallows_rows(written, delimiter):
                raise csv.Error("a quote is not closed")
            cells = [cell.strip().strip("\ufeff\u200b") for cell in written]
            if any(cells):
                yield Row(line, _with_units(cells) if delimiter == " " else cells, apart)
            line, apart = reader.line_num + 1, not any(cells)
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line}: {error}; check its quotes") from None


def _with_units(words: list[str]) -> list[str]:
    """Between spaces, a bracketed unit belongs to the name before it, and so does a hash."""
    cells: list[str] = []
    for word in filter(None, words):
        is_unit = word[0] in "([" and headings.is_unit_cell(word)
        if cells == ["#"] or (cells and is_unit and cells[-1][0].isalpha()):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    inner = [line.split(delimiter) for cell in cells for line in cell.split("\n")[1:]]
    return any(is_number(parts[-1]) or sum(map(is_number, parts)) > 1 for parts in inner)
