"""The one number parser, and the decimal marks that spreadsheets put in front of it."""

import re
from collections.abc import Iterable

_PLAIN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EeDdQq]([+-]?\d+))?", re.ASCII)
# Fortran drops the letter from a three-digit exponent.
_LETTERLESS = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.ASCII)
_SPECIAL = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# The typographic minus, and the full-width digits and marks of East Asian keyboards.
_TYPESET = str.maketrans("−０１２３４５６７８９．，＋－", "-0123456789.,+-")


def parse_number(text: str) -> float:
    """A number as C, Python or Fortran print it; ValueError says why `text` is none."""
    word = _tidy(text)
    if match := _PLAIN.fullmatch(word) or _LETTERLESS.fullmatch(word):
        return float(f"{match[1]}e{match[2] or 0}")
    if _SPECIAL.fullmatch(word):
        return float(word)
    if word and not word.strip("*"):
        raise ValueError(f"'{word[:40]}' is a number too wide for its field; widen the format")
    raise ValueError(f"'{word[:40]}' is not a number" if word else "the value is empty")


def last_digit(text: str) -> float:
    """The worth of the last digit written: 0.01 for 1.25, and 100 for 1.25e4."""
    match = _PLAIN.fullmatch(text) or _LETTERLESS.fullmatch(text)
    if match is None:
        return 0.0
    return float(f"1e{int(match[2] or 0) - len(match[1].partition('.')[2])}")


def is_number(text: str) -> bool:
    """Whether `text` is a number under some convention for marks."""
    if _PLAIN.fullmatch(text):
        return True
    try:
        parse_number(with_point(text, decimal=".,"))
    except ValueError:
        return False
    return True


def marks_in(cells: Iterable[str]) -> tuple[str, str]:
    """The marks that some cell proves to be decimal, and those proved to group thousands."""
    decimal, grouping = set(), set()
    for word in map(_tidy, cells):
        if _EITHER.fullmatch(word) or not is_number(word):
            continue
        groups = {mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(word)}
        grouping |= groups
        decimal |= {mark for mark in ".," if mark in word} - groups
    return "".join(sorted(decimal)), "".join(sorted(grouping))


def with_point(text: str, decimal: str, grouping: str = "") -> str:
    """`text` with a decimal point and no thousands marks. The known marks settle `1,234`."""
    word = _tidy(text)
    if _SPACED.fullmatch(word):
        return re.sub(r"[^\d.,+-]", "", word).replace(",", ".")
    if match := _EITHER.fullmatch(word):
        mark = match[1]
        if (mark in decimal) == (mark in grouping):
            small, large = word.replace(mark, "."), word.replace(mark, "")
            raise ValueError(f"'{word}' may mean {small} or {large}; write {small}0 or {large}")
        return word.replace(mark, "." if mark in decimal else "")
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(word):
            return word.replace(mark, "").replace(",", ".")
    return word.replace(",", ".") if _PLAIN.fullmatch(word.replace(",", ".")) else word


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else text.strip().translate(_TYPESET)
