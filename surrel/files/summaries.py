"""Tells the mean, the total and the like, which people put among their data, from the data.

A row is known by its label, by a workbook's formula, or by arithmetic. A row that could be either
is an error, as a lost test and a counted mean both change pf.
"""

import re
from collections.abc import Sequence

import numpy as np

from surrel.errors import InputError
from surrel.files.cells import Row, Summed, Unusable, Wanted, has_digit, is_near, rough_value
from surrel.files.headings import split_value
from surrel.files.numbers import last_digit, with_point
from surrel.files.pattern import Pattern, is_comment

_STATISTIC = re.compile(
    r"((grand|sub|sample|overall|arith\w*\.?|\d+ ?%)[- ]?)?"
    r"(mean|average|avg|median|totals?|sum|count|variance|std?\.? ?dev\w*|std|deviation|"
    r"standard ?(dev|err|ab)\w*|c\.?o\.?v|coeff?\w*\.? (of|de) var\w*|characteristic|"
    r"fractile|quantile|percentile|mittel(wert)?|summe|gesamt|anzahl|stabw\w*|"
    r"variationskoeff\w*|moyenne|somme|"
    r"[ée]cart.type|m[eé]dia|promedio|suma|totale|desv\w*|gemiddelde|totaal)(?![^\W_])",
    re.IGNORECASE,
)
# These may also name a specimen, a load case or an expert.
_SHORT_NAME = re.compile(
    r"(?:(?P<min>min)|(?P<max>max))(?:imum|\.)?(?: \S+)?:?|(?P<count>n)|(?P<std>s|sd|σ)|"
    r"(?P<cov>c?v)|(?P<range>range)|(?P<mean>[µμ])",
    re.IGNORECASE,
)
# A summary without labels has at most so many rows.
_MOST_ROWS = 8
_CENTRES, _SPREADS = {"mean", "sum"}, {"std", "cov", "variance"}


def names_a_statistic(label: str) -> bool:
    return _STATISTIC.match(label) is not None


def may_be_data(row: Row) -> bool:
    """False for a comment, and for a row whose label may be that of a summary."""
    label = row.filled[0]
    return not (is_comment(row) or names_a_statistic(label) or _SHORT_NAME.fullmatch(label))


def find_summaries(
    rows: list[Row], pattern: Pattern, wanted: Wanted
) -> tuple[set[int], tuple[str, ...]]:
    """The lines of the summaries among rows that look like data, and warnings about other rows."""
    summaries = _labelled(rows, pattern)
    data = [row for row in rows if row.line not in summaries]
    for count in range(min(_MOST_ROWS, len(data) - 2), 0, -1):
        if _is_summary_of(data[-count:], data[:-count], pattern, wanted):
            summaries |= {row.line for row in data[-count:]}
            del data[-count:]
            break
    summaries |= {row.line for row in _strangers(data, summaries, pattern)}
    data = [row for row in data if row.line not in summaries]
    is_long = len(data) > 4 and not wanted.partly
    if is_long and (same := _statistics(data[-1], data[:-1], pattern) & _CENTRES):
        return summaries, (
            f"line {data[-1].line}: '{data[-1].text}' was taken as data, though it is the "
            f"{min(same)} of the rows above; if it is a summary, remove it.",
        )
    return summaries, ()


def _in_doubt(row: Row) -> InputError:
    if unusable := [cell for cell in row.cells if isinstance(cell, Unusable)]:
        return InputError(f"line {row.line}: {unusable[0].reason}")
    return InputError(
        f"line {row.line}: '{row.text}' may be data, or a summary or a note; start it with '# ' to "
        "leave it out, or else label it like the other rows"
    )


def _strangers(data: list[Row], summaries: set[int], pattern: Pattern) -> list[Row]:
    """The last rows, if a word labels them where the others are numbered, as in "Required, 300".

    They belong to the summary if they follow it, or stand apart with numbers of another size.
    """

    def is_worded(row: Row) -> bool:
        return (
            pattern.is_numbered and bool(pattern.label(row)) and not has_digit(pattern.label(row))
        )

    if len(data) > 2 and is_worded(data[0]):
        raise _in_doubt(data[0])
    end = len(data)
    while end > 1 and is_worded(data[end - 1]):
        end -= 1
    last = data[end - 1] if data else None
    for row in data[end:]:
        follows = any(last and last.line < line < row.line for line in summaries)
        if not follows and (pattern.is_near(row) or not data[end].apart):
            raise _in_doubt(row)
    # Without numbered labels, nothing tells a further figure of a summary from a further test.
    summary_between = any(data and data[0].line < line for line in summaries)
    if (
        last
        and summary_between
        and last.line > max(summaries)
        and not pattern.has_numbered_label(last)
    ):
        raise _in_doubt(next(row for row in data if row.line > max(summaries)))
    return data[end:]


def _labelled(rows: list[Row], pattern: Pattern) -> set[int]:
    """The lines of the summaries that a label or a formula gives away."""
    named = {row.line: label for row in rows if (label := _label(row, pattern)) is not None}
    data = [row for row in rows if row.line not in named]
    found: set[int] = set()
    group: list[Row] = []
    for above, row in zip([None, *rows], rows, strict=False):
        follows = above is not None and above.line in found
        if row.line not in named:
            group = [] if follows else group
            group.append(row)
            continue
        label, at_end = named[row.line], not data or row.line > data[-1].line
        if (short := _SHORT_NAME.fullmatch(label)) and not (at_end or follows):
            group.append(row)
            continue
        is_plain, is_first = names_a_statistic(label), label == row.filled[0]
        # Where words label the data too, "average" may be a grade and "total" a load case.
        unlike = is_first and (pattern.is_numbered or pattern.label_column is None)
        certain = not label or follows or (is_plain and (unlike or (at_end and row.apart)))
        equal = (
            set() if certain else _statistics(row, group, pattern) | _statistics(row, data, pattern)
        )
        if certain or (short.lastgroup in equal if short else equal):
            found.add(row.line)
        elif is_plain and (is_first or at_end):
            raise _in_doubt(row)
        else:
            group.append(row)
    return found


def _label(row: Row, pattern: Pattern) -> str | None:
    """The word by which a row may be a summary; empty if its formulas say so; else None."""
    cells = [row.at(c) for c in pattern.columns if row.at(c)]
    if cells and all(isinstance(cell, Summed) for cell in cells):
        return ""
    if pattern.has_numbered_label(row) and not names_a_statistic(pattern.label(row)):
        return None
    first = pattern.first_cell(row)
    if names_a_statistic(first) or _SHORT_NAME.fullmatch(first):
        return first
    # A remark such as "mean of two readings" stands beside data, so only the bare word counts.
    words = (re.sub(r"(?i) value$|[:.]$", "", cell) for cell in row.filled)
    return next((w for w in words if _STATISTIC.fullmatch(w) or _SHORT_NAME.fullmatch(w)), None)


def _is_summary_of(block: list[Row], data: list[Row], pattern: Pattern, wanted: Wanted) -> bool:
    """Whether the last rows are statistics of those above, too plainly for a coincidence."""
    if any(map(pattern.has_numbered_label, block)):
        return False
    if not (found := [_statistics(block[0], data, pattern)])[0]:
        return False
    found += [_statistics(row, data, pattern) for row in block[1:]]
    if not (kinds := set().union(*found)) & (_CENTRES | _SPREADS):
        return False
    first = block[0]
    cells = [first.at(c) for c in pattern.columns]
    if pattern.is_numbered and pattern.label(first):
        return True
    if "mean" in kinds and kinds & _SPREADS and len(block) > 1 and len(data) > 2:
        return all(found[:2]) and (first.apart or bool(found[0] & {"mean"}) or all(found))
    if not all(found):
        return False
    if not all(cells) or pattern.is_numbered:
        return True
    if first.apart and not wanted.is_sample:
        raise _in_doubt(first)
    if not wanted.is_sample or not (first.apart or len(block) == 1 < len(data) - 1):
        return False
    digits = [_precision(row.at(pattern.columns[0])) for row in (first, *data)]
    is_far = not is_near(rough_value(cells[0]), _values(data, pattern.columns[0]))
    return first.apart or is_far or ("mean" in kinds and digits[0] < min(digits[1:]))


def _values(rows: Sequence[Row], column: int) -> list[float]:
    return [x for row in rows if (x := _value(row.at(column))) is not None]


def _value(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return rough_value(split_value(cell)[0])


def _precision(cell: str) -> float:
    return last_digit(with_point(split_value(cell)[0], decimal=".,"))


def _statistics(row: Row, data: Sequence[Row], pattern: Pattern) -> set[str]:
    """The statistics of `data` that every number of `row` equals, to the digits that it shows."""
    found: set[str] | None = None
    for column in pattern.columns:
        if not (own := _values([row], column)):
            continue
        if len(x := np.array(_values(data, column))) < 2:
            return set()
        with np.errstate(all="ignore"):
            stds = np.array([x.std(), x.std(ddof=1)])
            known = {
                "mean": x.mean(), "sum": x.sum(), "std": stds, "variance": stds**2,
                "cov": np.outer([1, 100], stds / x.mean()), "median": np.median(x),
                "min": x.min(), "max": x.max(), "range": np.ptp(x), "count": len(x),
            }  # fmt: skip
            slack = 0.501 * _precision(row.at(column)) + 1e-12 * abs(own[0])
            equal = {name for name, y in known.items() if np.any(np.abs(y - own[0]) <= slack)}
        if not (found := equal if found is None else found & equal):
            break
    return found or set()
