"""Gives every row of a sheet its role: data, header, units, a title or a note, or a summary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from surrel.errors import InputError
from surrel.files.cells import SAMPLE, Row, Sheet, Wanted, is_date, stands_for_value
from surrel.files.headings import is_unit_cell
from surrel.files.layout import Layout
from surrel.files.numbers import is_number
from surrel.files.pattern import Pattern, is_comment, is_numeric
from surrel.files.summaries import find_summaries, may_be_data, names_a_statistic

HEADER, UNITS, NOTE, SUMMARY = "the header", "units", "a title or a note", "a summary"
_DATA = "data"
_NO_UNIT = {"", "-", "–"}


class Left(NamedTuple):
    """A row that is no data."""

    row: Row
    role: str


@dataclass(frozen=True)
class Roles:
    data: list[Row]
    left: list[Left]
    warnings: list[str]


def give_roles(sheet: Sheet, layout: Layout, wanted: Wanted) -> Roles:
    """A row counts as data unless it is plainly something else, so a bad cell is an error later."""
    above, below = sheet.rows[: layout.start], sheet.rows[layout.start :]
    columns = list(layout.columns.values()) or [0]
    numeric = [row for row in below[:SAMPLE] if any(is_numeric(row.at(c)) for c in columns)]
    likely = list(filter(may_be_data, numeric)) or numeric
    pattern, left, data = Pattern(likely, columns), _above(above, layout), list[Row]()
    _refuse_data_above([row for row, role in left if role == NOTE], layout, pattern)
    for row in below:
        role = _role(row, layout.header, pattern, is_first=not data)
        data.append(row) if role == _DATA else left.append(Left(row, role))
    summaries, doubts = find_summaries(data, pattern, wanted)
    left = sorted(left + [Left(row, SUMMARY) for row in data if row.line in summaries])
    if not (data := [row for row in data if row.line not in summaries]):
        raise InputError("there are no rows of numbers; add some below the header")
    _refuse_second_table(left, data, columns)
    if layout.header and sheet.delimiter:
        _refuse_shifted_cells(data, layout.header, columns, sheet.delimiter)
    guesses = _guesses(left, data, layout, pattern)
    return Roles(data, left, [*_warnings(left, data[0], columns), *doubts, *guesses])


def _guesses(left: list[Left], data: list[Row], layout: Layout, pattern: Pattern) -> Iterator[str]:
    """Warnings about rows whose role nothing in the file settles."""
    for row, role in left:
        if role == UNITS and len(row.filled) == 1 and row.filled[0] in _NO_UNIT:
            yield f"line {row.line}: the dash was taken as a unit, and not as a lost value."
        is_right_above = row.line < data[0].line < row.line + 2 and not layout.header
        if is_right_above and pattern.has_like_label(row):
            yield f"line {row.line}: '{row.text}' has no value, and was taken as a title."
    is_worded = pattern.label_column is not None and not pattern.is_numbered
    if is_worded and not layout.is_named and any(row.apart for row in data[1:4]):
        yield (
            f"line {data[0].line}: '{data[0].text}' stands apart from the rows below, and was "
            "taken as data; if it is a note, start it with '# '."
        )


def _above(rows: list[Row], layout: Layout) -> list[Left]:
    line = layout.header.line if layout.header else None
    return [Left(row, HEADER if row.line == line else NOTE) for row in rows]


def _role(row: Row, header: Row | None, pattern: Pattern, is_first: bool) -> str:
    """Of a row below the header. Summaries that hold numbers count as data here."""
    cells = [row.at(c) for c in pattern.columns]
    if is_comment(row):
        return NOTE
    if all(map(is_number, cells)):
        return _DATA
    if header and row.filled == header.filled:
        return HEADER
    if not re.search(r"[\w*#?]", row.text) and len(row.filled[0]) > 2:
        return NOTE  # a rule
    is_own = pattern.has_numbered_label(row) or pattern.has_other_numbers(row)
    if is_first and not is_own and _holds_units(row, cells):
        return UNITS
    if (
        names_a_statistic(pattern.first_cell(row))
        and not is_own
        and not any(map(is_numeric, cells))
    ):
        return SUMMARY
    if is_own or any(stands_for_value(row.at(c), own) for c, own in pattern.values.items()):
        return _DATA
    remarks = header.cells[max(pattern.columns) + 1 :] if header else []
    is_remark = any(map(all, zip(remarks, row.cells[max(pattern.columns) + 1 :], strict=False)))
    if pattern.has_like_label(row) or (is_remark and len(row.filled) == 1):
        return _DATA
    # Alone in a column of results, a date or a single word is more likely a result than a note.
    lone = row.filled[0] if len(row.filled) == 1 == len(cells) else ""
    is_result = lone in cells and re.fullmatch(r"[^\s`]*[^\s:`]", lone) and not pattern.is_numbered
    return (
        _DATA if is_result or (any(map(is_date, cells)) and len(row.filled) == len(cells)) else NOTE
    )


def _holds_units(row: Row, cells: list[str]) -> bool:
    """A dash stands for no unit, unless its row has a label: then it is a missing value."""
    has_unit = not set(cells) <= _NO_UNIT
    return all(map(is_unit_cell, cells if has_unit else row.cells))


def _refuse_data_above(notes: list[Row], layout: Layout, pattern: Pattern) -> None:
    notes = [row for row in notes if not is_comment(row)]
    # One word with a number, set apart from a header, is a fact even if it is of the data's size.
    is_lone = layout.header and layout.header.apart and sum(map(pattern.is_data, notes)) < 2
    for row in notes:
        if pattern.is_data(row, by_words=not (layout.is_named or is_lone)):
            below = f"'{layout.header.text}' on line {layout.header.line}" if layout.header else ""
            raise InputError(
                f"line {row.line}: '{row.text}' looks like data, but stands above "
                f"{below or 'the table'}; keep one table in the file, with a number in each cell, "
                "or start that line with '# '"
            )


def _refuse_second_table(left: list[Left], data: list[Row], columns: list[int]) -> None:
    """Joined files repeat their header. Under a new title, it begins a new table."""
    among = [each for each in left if data[0].line < each.row.line < data[-1].line]
    among = [each for each in among if not is_comment(each.row)]
    for before, (row, role) in zip([None, *among], among, strict=False):
        titled = (
            before
            and before.role == NOTE
            and not any(before.row.line < each.line < row.line for each in data)
        )
        heads = len(row.filled) > 1 and all(row.at(c) for c in columns)
        if (role == HEADER and titled) or (role == NOTE and heads and re.search(r"\w", row.text)):
            raise InputError(
                f"line {row.line}: '{row.text}' may begin a second table; keep one table in the "
                "file, or remove that line to join them"
            )


def _refuse_shifted_cells(data: list[Row], header: Row, columns: list[int], delimiter: str) -> None:
    """A decimal comma, or a missing cell between spaces, moves cells under the wrong names."""
    named = max(c for c, cell in enumerate(header.cells) if cell) + 1
    for row in data:
        longer = any(row.cells[named:]) or len(row.cells) > len(header.cells)
        split_number = (
            delimiter == ","
            and longer
            and any(
                re.fullmatch(r"-?\d+,\d+(\.\d*)?", f"{a},{b}")
                for a, b in pairwise(row.cells[: max(columns) + 2])
            )
            and (len(row.cells) > len(header.cells) or is_number(row.at(named)))
            and any(re.fullmatch(r"-?\d+", row.at(c)) for c in columns)
        )
        miscounted = delimiter == " " and len(row.cells) != len(header.cells) and len(row.cells) > 1
        if split_number or miscounted or is_number(row.at(len(header.cells))):
            written = delimiter.join(row.cells)
            raise InputError(
                f"line {row.line} has {len(row.filled)} values ('{written[:60]}'), but the header "
                f"on line {header.line} has {len(header.filled)} names; name every column, and "
                "write decimals with a point"
            )


def _warnings(left: list[Left], first: Row, columns: list[int]) -> list[str]:
    """Rows that were left out though they hold something where the numbers are."""
    found = []
    for role in (SUMMARY, NOTE):
        rows = [
            row
            for row, own in left
            if own == role
            and (role == SUMMARY or row.line > first.line)
            and any(re.search(r"\w", row.at(c)) for c in columns)
            and not is_comment(row)
        ]
        if rows:
            listed = ", ".join(f"line {row.line} ('{row.text}')" for row in rows[:4])
            more = f" and {len(rows) - 4} more" if len(rows) > 4 else ""
            found.append(f"left out as {role}: {listed}{more}.")
    return found
