"""The error budget of a probability: one entry for each source, and the interval they give."""

from collections.abc import Iterable
from math import hypot
from typing import NamedTuple

SAMPLING, SEARCH, SURROGATE = "sampling", "search", "surrogate"
FAILED_RUNS, UNDEFINED_G, STAND_IN = "failed runs", "undefined g", "surrogate's fit"
# These errors are random and independent of each other, so they add as squares. Every other source
# is an allowance for what may have been missed, and is added in full.
RANDOM = (SAMPLING, SURROGATE)
# One side of an interval may be this much wider than was asked, if the other side is narrower.
_LOPSIDED = 1.4


class Error(NamedTuple):
    """How far the true probability may lie from the estimate because of one source, at 95%."""

    source: str
    below: float
    above: float

    def times(self, factor: float) -> "Error":
        return Error(self.source, factor * self.below, factor * self.above)


def by_source(errors: Iterable[Error]) -> tuple[Error, ...]:
    """The same budget, with one entry for each source."""
    found: dict[str, Error] = {}
    for source, below, above in errors:
        _, *before = found.get(source, Error(source, 0.0, 0.0))
        sides = zip(before, (max(below, 0.0), max(above, 0.0)), strict=True)
        found[source] = Error(source, *(hypot(*e) if source in RANDOM else sum(e) for e in sides))
    return tuple(found.values())


def interval(pf: float, errors: Iterable[Error]) -> tuple[float, float]:
    """The 95% interval that all the errors give together.

    >>> interval(0.5, [Error(SAMPLING, 0.03, 0.03), Error(SURROGATE, 0.04, 0.04)])
    (0.45, 0.55)
    """
    random, allowances = list[Error](), list[Error]()
    for each in errors:
        (random if each.source in RANDOM else allowances).append(each)
    below = hypot(*(each.below for each in random)) + sum(each.below for each in allowances)
    above = hypot(*(each.above for each in random)) + sum(each.above for each in allowances)
    return float(max(pf - below, 0.0)), float(min(pf + above, 1.0))


def half_width(value: float, lower: float, upper: float) -> float:
    """The size of an interval around `value`, as it is held against a tolerance."""
    lower, upper = min(lower, value), max(upper, value)
    return max((upper - lower) / 2, (upper - value) / _LOPSIDED, (value - lower) / _LOPSIDED)
