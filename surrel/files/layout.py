"""Finds the table in a sheet: its header, its units, and the columns to take."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from surrel.errors import InputError, suggest
from surrel.files import headings
from surrel.files.cells import (
    SAMPLE,
    Row,
    Wanted,
    counts_up,
    has_digit,
    is_date,
    is_near,
    rough_value,
    stands_for_value,
)
from surrel.files.numbers import is_number
from surrel.files.pattern import Pattern, is_comment, is_numeric, shape
from surrel.files.summaries import may_be_data, names_a_statistic

# Beside "Value", such a word heads a list of facts more often than the tests.
_FACTS = re.compile(r"property|parameter|attribute|setting|key|field", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    header: Row | None
    start: int
    """The index of the first row below the header, or of the first row of data."""
    columns: dict[str, int]
    """The column of each wanted name."""
    warnings: tuple[str, ...] = ()
    is_named: bool = False
    """True if the header was found by its names, and not guessed."""


def find_layout(rows: list[Row], wanted: Wanted) -> Layout:
    if not rows:
        raise InputError("the file is empty; add rows of numbers")
    head = rows[:SAMPLE]
    at, named = named_header(head, wanted)
    if named and (wanted.partly or len(named) == len(wanted.names)):
        row = _uncommented(head[at])
        warnings = _other_coordinates(row, head[at + 1 :], named, wanted) if wanted.partly else ()
        return Layout(row, at + 1, named, warnings, is_named=True)
    _refuse_transposed(head, wanted)
    if wanted.names and not wanted.by_place:
        raise _no_column(head[at], named, wanted)
    guess, start = guessed_header(head)
    header = None if guess is None else _uncommented(head[guess])
    if not wanted.names:
        return Layout(header, start, {})
    return _by_place(header, start, head[start:], wanted)


def named_header(rows: list[Row], wanted: Wanted) -> tuple[int, dict[str, int]]:
    """The index of the row that names the most wanted columns, and those columns."""
    best, found, rank = 0, {}, (-1, False, 0)
    for index, row in enumerate(rows):
        if all(map(is_number, row.filled)):
            continue
        cells = _uncommented(row).cells
        named = headings.positions(wanted.names, cells)
        # A fact such as "x, 5" is no header, and the first row of a transposed table is none.
        if len(named) < 2 and len(row.filled) > 1 and all(map(is_number, row.filled[1:])):
            named = {}
        if wanted.is_sample and _FACTS.fullmatch(row.filled[0]):
            named = {}
        below = rows[index + 1 : index + 4]
        heads = any(is_numeric(each.at(c)) for each in below for c in named.values())
        own = len(named), heads, 0 if named else len(row.filled)
        if own > rank:
            best, found, rank = index, named, own
        if heads and len(named) == len(wanted.names):
            break
    return best, found


def guessed_header(rows: list[Row]) -> tuple[int | None, int]:
    """The index of the header, if there is one, and that of the first row that may be data."""
    if not (typical := _typical_rows(rows)):
        raise InputError("there are no rows of numbers; add some, or name another file")
    columns = [c for c, cell in enumerate(typical[0].cells) if is_numeric(cell)]
    pattern, start = Pattern(typical, columns), rows.index(typical[0])
    while start and _continues_upward(rows[:start], rows[start], pattern):
        start -= 1
    # With its first cell empty, the header of pandas may number the columns.
    if not rows[start].cells[0] and rows[start].cells[1:2] == ["0"] == typical[0].cells[:1]:
        return start, start + 1
    for index in reversed(range(start)):
        row = _uncommented(rows[index])
        if (index and all(map(headings.is_unit_cell, row.cells))) or not re.search(r"\w", row.text):
            continue
        # The first of several columns may be an index without a name.
        names = [row.at(c) for c in columns[len(columns) > 1 and not row.at(columns[0]) :]]
        if all(name and not (is_number(name) or is_date(name)) for name in names):
            return index, index + 1
        break
    return None, start


def _typical_rows(rows: list[Row]) -> list[Row]:
    """Rows that are data almost for certain. Facts about the tests hold numbers too."""

    def kind(row: Row) -> tuple[object, ...]:
        label = "" if is_numeric(row.filled[0]) else shape(row.filled[0], keep_letters=False)
        return label, *(c for c, cell in enumerate(row.cells) if is_numeric(cell))

    runs: list[list[Row]] = [[]]
    for row in rows:
        if not any(map(is_numeric, row.cells)):
            runs.append([])
        elif may_be_data(row):
            runs += [[]] * row.apart
            runs[-1].append(row)
    # A fact begins with a word, and most rows of data with a number or a numbered label.
    numbered = [row for run in runs for row in run if has_digit(row.filled[0])]
    likely = numbered if len(numbered) > 1 else max(runs[::-1], key=len)
    if not likely:
        return []
    counts = Counter(map(kind, likely))
    commonest = max(counts, key=lambda each: (counts[each], len(each)))
    return [row for row in likely if kind(row) == commonest]


def _continues_upward(above: list[Row], first: Row, pattern: Pattern) -> bool:
    """Whether the last of the rows `above` may be data too, however marked or incomplete."""
    row = above[-1]
    if is_comment(row):
        earlier = [each for each in above if not is_comment(each)]
        return bool(earlier) and pattern.is_data(earlier[-1])
    if len(above) > 1 and len(row.filled) > 1 and all(map(headings.is_unit_cell, row.cells)):
        return False
    if pattern.has_numbered_label(row):
        return True
    valued = any(stands_for_value(row.at(c), values) for c, values in pattern.values.items())
    if valued and first.apart and not pattern.begins_with_value(row):
        # Above an empty row, words with numbers are facts unless all of them look like data.
        block = [row]
        for each in above[-2::-1]:
            if block[-1].apart or not any(map(is_numeric, each.cells)):
                break
            block.append(each)
        return all(map(pattern.is_data, block))
    is_header = row.apart and all(map(row.at, pattern.columns))
    if valued or is_header or len(above) < 2:
        return valued
    # A row without its value lies inside the table if data or a header stand right above it.
    is_inside = not (row.apart or any(map(row.at, pattern.columns)))
    return pattern.is_data(above[-2]) or (is_inside and all(map(above[-2].at, pattern.columns)))


def _by_place(header: Row | None, start: int, rows: list[Row], wanted: Wanted) -> Layout:
    data = [r for r in rows if may_be_data(r)]
    data = [row for row in data if any(map(is_numeric, row.cells))]
    # Words stand under the header of a column of labels, and beside the figures of a summary.
    typical = _typical_rows(rows) or data
    cells = {
        c: [row.at(c) for row in typical]
        for c in range(max((len(row.cells) for row in typical), default=0))
        if any(
            is_numeric(row.at(c)) and not (c and names_a_statistic(row.at(c - 1)))
            for row in data
            if has_digit(row.filled[0]) or row in typical
        )
    }
    numbering = [c for c in cells if _numbers_the_rows([row.at(c) for row in data], header, c)]
    is_alone = all(len(row.filled) == 1 for row in typical)
    if (len(cells) > len(wanted.names) or (wanted.is_sample and not is_alone)) and not numbering:
        numbering = [c for c in cells if counts_up([r.at(c) for r in data if r.at(c).isdigit()])][
            :1
        ]
        numbering = [c for c in numbering if all(each.isdigit() for each in cells[c])]
    columns = [c for c in cells if c not in numbering]
    named = headings.positions(wanted.names, header.cells) if header else {}
    fits = len(columns) == len(wanted.names) or (
        wanted.partly and 0 < len(columns) < len(wanted.names)
    )
    taken = dict(zip(wanted.names, columns, strict=False))
    if wanted.partly and (not fits or (header and len(columns) > 1)):
        raise InputError(f"name the columns of the coordinates {_listed(wanted.names)} in a header")
    if not fits or any(taken[name] != column for name, column in named.items()):
        found = [f"'{header.at(c)}'" if header and header.at(c) else str(c + 1) for c in columns]
        held = f"{len(columns)} hold numbers" + (f" ({', '.join(found[:8])})" if found else "")
        if wanted.is_sample:
            raise InputError(
                f"expected one column of numbers, but {held}; call the one to use "
                f"'{wanted.names[0]}' in a header row"
            )
        raise InputError(
            f"expected the {len(wanted.names)} columns {', '.join(wanted.names)}, but {held}; name "
            "the ones to use in a header row"
        )
    return Layout(header, start, taken, () if header else _doubts(data, taken, wanted))


def _numbers_the_rows(cells: Sequence[str], header: Row | None, column: int) -> bool:
    """Whether a column has the heading of an index, and whole numbers that suit it."""
    numbers = [each for each in cells if is_number(each)]
    if not (header and all(each.isdigit() for each in numbers)):
        return False
    if headings.names_an_identifier(header.at(column)):
        return True
    # "Test" may also stand over the results, which are the last column and do not rise.
    rises = all(float(a) <= float(b) for a, b in pairwise(numbers))
    is_plausible = counts_up(numbers) or (rises and any(header.cells[column + 1 :]))
    return is_plausible and headings.names_an_index(header.at(column))


def _doubts(rows: list[Row], columns: dict[str, int], wanted: Wanted) -> tuple[str, ...]:
    """Without a header, a first row of numbers may be headings, and a first column an index."""
    first, *rest = ([row.at(c) for c in columns.values()] for row in rows)
    cure = f"put a header above it that names {_listed(list(columns))}"
    others = [x for cells in rest if (x := rough_value(cells[0])) is not None]
    if wanted.is_sample and first[0].isdigit() and len(rows[0].filled) == 1 and len(others) > 2:
        value, spread = float(first[0]), max(others) - min(others)
        if not is_near(value, others) and min(abs(value - x) for x in others) > 3 * spread:
            raise InputError(
                f"line {rows[0].line}: '{first[0]}' may be a value or a heading; remove it, or "
                f"{cure}"
            )
    # pandas numbers unnamed columns from 0, and writes every value with a decimal point.
    has_points = len(rest) > 1 and all("." in cell for cells in rest for cell in cells)
    if len(first) > 1 and first[0] == "0" and counts_up(first) and has_points:
        return (f"line {rows[0].line} was taken as data, but may number the columns; {cure}.",)
    leads = len(first) == len(rows[0].filled) > 1 and first[0] == "1"
    if wanted.partly and leads and counts_up([first[0], *(cells[0] for cells in rest)]):
        return ("The first column was taken as x, but may number the rows; add a header row.",)
    return ()


def _other_coordinates(
    header: Row, rows: list[Row], named: dict[str, int], wanted: Wanted
) -> tuple[str, ...]:
    """A column of numbers under another name may be a coordinate that the header lacks."""
    absent, warnings = [name for name in wanted.names if name not in named], []
    for column, heading in enumerate(header.cells) if absent else ():
        cells = [row.at(column) for row in rows if is_numeric(row.at(column))]
        is_index = all(map(str.isdigit, cells)) and (
            counts_up(cells) or (heading and headings.names_an_index(heading))
        )
        if column in named.values() or len(cells) <= len(rows) / 2:
            continue
        if is_index and not (heading and not headings.names_an_index(heading) and column > 0):
            continue
        said = f"line {header.line}: column '{heading or column + 1}' may be a coordinate"
        cure = f"if it is one, name it {' or '.join(absent)}"
        letters = "".join(absent)
        if re.search(rf"(?i:(\b|_)[{letters}](\b|_|\d|c|pos))|[a-z][{letters.upper()}]\b", heading):
            raise InputError(f"{said}; {cure}, and otherwise remove it")
        warnings.append(f"{said}, and was left out; {cure}.")
    return tuple(warnings)


def _refuse_transposed(rows: list[Row], wanted: Wanted) -> None:
    wide = [row for row in rows if len(row.filled) > 2 and all(map(is_number, row.filled[1:]))]
    for row in wide if wanted.names else ():
        labels = [headings.split_heading(each.filled[0])[0].casefold() for each in wide]
        names = {name.casefold() for name in wanted.names}
        if names <= set(labels) or (wanted.partly and set(labels) <= names):
            raise InputError(
                f"line {row.line}: '{row.text}' runs along a row; give each quantity a column"
            )
        break


def _no_column(header: Row, named: dict[str, int], wanted: Wanted) -> InputError:
    absent = next(name for name in wanted.names if name not in named)
    cure = f"the header row must name {', '.join(wanted.names)}"
    spare = [cell for c, cell in enumerate(header.cells) if cell and c not in named.values()]
    if (hint := suggest(absent, spare)).endswith("?"):
        cure += f" (line {header.line}: {hint})"
    return InputError(f"there is no column '{absent}'; {cure}")


def _uncommented(row: Row) -> Row:
    """NumPy writes its header as a comment."""
    return row._replace(cells=[row.cells[0].lstrip("# ") or row.cells[0], *row.cells[1:]])


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
