"""Numbers and lists as the summary and the report write them."""

import math
from collections.abc import Mapping


def number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "none"
    # A probability just below 1 must not read as 1.
    nines = int(-math.log10(1 - value)) if 0.99 < value < 1 else 0
    return f"{value:.{max(digits, nines + 2)}g}"


def assignments(values: Mapping[str, float | None], digits: int = 6) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
