"""The names and units in a table's header. Units are recognised, and never converted."""

import re
from collections.abc import Collection, Sequence

from surrel.errors import InputError

_SYMBOL = (
    r"(?:[µμumcdkMG]?(?:m|N|Pa|g|s|J|W|Hz|Nm|rad|K)|(?i:[km]pa|gpa|kn|knm|[kp]s[if]|lbf?s?|kips?|"
    r"kgf|in|inch(?:es)?|ft|bar|deg|days?|years?|cycles?|sec|met(?:er|re)s?|microstrain)|"
    r"t|h|d|[µμ]ε|°[CF]?|%|‰)(?:\^?-?[234]|[²³⁴])?"
)
_UNIT = rf"(?:1/)?{_SYMBOL}(?: ?[/·*.-] ?{_SYMBOL}){{0,3}}"
# Digits alone in brackets are the index of a vector's element.
_BRACKETED = r"[(\[{](?!\d+\])([^()\[\]{}]*)[)\]}]"
_WITH_UNIT = re.compile(
    rf"(.+?)(?:\s*{_BRACKETED}|(?:\s+in\s+|\s*/\s*|\s*,(?=..)\s*|\s+)({_UNIT}))", re.S
)
_NUMBER_WITH_UNIT = re.compile(rf"(.*\d)\s*({_UNIT})")
_PLACE_WORDS = re.compile(r"[ck]oord\w*|pos(ition)?|cent(re|er|roid)|location|axis", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(\w+[ _])?(#|n[or]\.?|n[°º]|id)", re.IGNORECASE)
_INDEX = re.compile(
    r"(\w+ )?num(ber|mer)?|n|i|index|unnamed: 0|row|run|test|specimen|sample|"
    r"core|coupon|probe|batch|node|point|element|label|expert|source|date|datum|year|",
    re.IGNORECASE,
)
# No heading is longer, and the patterns above would be slow on a whole page of text.
_LONGEST = 200


def is_unit(text: str) -> bool:
    return re.fullmatch(_UNIT, text) is not None


def is_unit_cell(cell: str) -> bool:
    """Whether a cell can stand in a row of units: MPa, [any words], or a dash for none."""
    bracketed = re.fullmatch(_BRACKETED, cell)
    if bracketed and re.match(r"[-+]?\d[\d.,]*$", bracketed[1]) and bracketed[1] != "1":
        return False
    return bool(bracketed) or cell in ("", "-", "–") or is_unit(cell.removeprefix("in "))


def unit_in(cell: str) -> str:
    """The known unit in a cell of a row of units, or else nothing."""
    return unit if is_unit(unit := cell.strip("()[]{} ").removeprefix("in ")) else ""


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit of "z (m)", "z [m]", "z/m", "z in m" and the like."""
    found = _WITH_UNIT.fullmatch(heading) if len(heading) <= _LONGEST else None
    return (found[1].rstrip(" ,/"), unit_in(found[2] or found[3] or "")) if found else (heading, "")


def split_value(cell: str) -> tuple[str, str]:
    """The number and the unit of "355.2 MPa"; without a known unit, the cell and nothing."""
    found = _NUMBER_WITH_UNIT.fullmatch(cell) if len(cell) <= _LONGEST else None
    for end in range(1, len(cell)) if found else ():
        if cell[end - 1].isdigit() and is_unit(cell[end:].strip()):
            return cell[:end], cell[end:].strip()
    return cell, ""


def names_an_index(heading: str) -> bool:
    """Whether a heading is empty, or one under which people number their rows."""
    return _INDEX.fullmatch(heading) is not None or names_an_identifier(heading)


def names_an_identifier(heading: str) -> bool:
    """Whether a heading such as "ID" or "Core no." can stand over labels only, in any order."""
    return _IDENTIFIER.fullmatch(heading) is not None


def _bare(heading: str) -> tuple[str, str]:
    """The name and the unit, also of "z_mm" and "Z-coordinate (m)"."""
    name, unit = split_heading(heading)
    words = [each for each in re.split(r"[-_ .]+", name) if not _PLACE_WORDS.fullmatch(each)]
    if len(words) > 1 and not unit and is_unit(words[-1]):
        unit = words.pop()
    return "_".join(words), unit


def unit_of(heading: str, name: str) -> str:
    """The unit that the heading of the column `name` gives, if any."""
    return "" if heading.casefold() == name.casefold() else _bare(heading)[1]


def positions(
    names: Sequence[str], headings: Sequence[str], taken: Collection[int] = (), loose: bool = True
) -> dict[str, int]:
    """The column of each name that the header has, apart from the columns that are `taken`.

    An exact heading comes first, then one with a unit, then one in another letter case.
    """
    spellings = [list(headings), [split_heading(each)[0] for each in headings]]
    spellings += [[_bare(each)[0] for each in headings]] if loose else []
    found: dict[str, int] = {}
    for fold in (str, str.casefold):
        for written in spellings:
            columns: dict[str, list[int]] = {}
            used = {*taken, *found.values()}
            for column, heading in enumerate(written):
                if column not in used:
                    columns.setdefault(fold(heading), []).append(column)
            sought = [name for name in names if name not in found and fold(name) in columns]
            for name in sought:
                if len(own := columns[fold(name)]) > 1:
                    quoted = ", ".join(f"'{headings[column]}'" for column in own[:5])
                    raise InputError(
                        f"{len(own)} columns are named '{name}' ({quoted}); rename or remove the "
                        "others"
                    )
                # A heading "e" cannot be given to "E" while another name could mean it too.
                if fold is str or [fold(each) for each in sought].count(fold(name)) == 1:
                    found[name] = own[0]
    return {name: found[name] for name in names if name in found}
