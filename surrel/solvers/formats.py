"""How templates write numbers, and whether a fixed format does them justice."""

import contextlib
import math
import re
import string
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, NamedTuple

import jinja2
import numpy as np

from surrel.solvers.vectors import Vector

_PERCENT = re.compile(r"%(?:\((\w+)\))?([-+ #0]*(\d*)(?:\.\d*)?[a-zA-Z%])")
_BRACE_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(\d*)")
# Rounding by these shares of a value's range is refused, or draws a warning. The range is about
# seven standard deviations, so the first means steps of one deviation.
_RUINOUS, _COARSE = 0.07, 0.005
# A constant may be rounded by this share of itself.
_CONSTANT_ROUNDING = 0.01
# No field of a deck is wider than a card.
_WIDEST = 80


class Field(NamedTuple):
    """One number that a format wrote."""

    spec: str
    width: int
    value: float
    text: str

    @property
    def rounding(self) -> float:
        """How far the text is from the value. A format for whole numbers rounds on purpose."""
        with contextlib.suppress(ValueError):
            return abs(float(self.text) - self.value) if self.spec.rstrip("}")[-1] != "d" else 0.0
        return 0.0


_fields: ContextVar[list[Field]] = ContextVar("fields")


@contextlib.contextmanager
def recording() -> Iterator[list[Field]]:
    """A list that gets every number which a format writes inside the block."""
    token = _fields.set(fields := list[Field]())
    try:
        yield fields
    finally:
        _fields.reset(token)


def written(value: Any) -> Any:
    """A placeholder's value, as it goes into the file."""
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"a placeholder came out as {value}")
    if callable(value) and not isinstance(value, jinja2.Undefined):
        raise ValueError("a placeholder names a function, not a variable")
    if isinstance(value, Vector):
        raise ValueError("a placeholder names a whole vector; loop over it, or index it")
    # Thirteen digits fit a 20-character field; CalculiX cuts a longer repr() without a word.
    return f"{value:.12e}" if isinstance(value, float) else value


def percent(left: Any, right: Any) -> Any:
    """`left % right`, with its numbers recorded if it is a format."""
    result = left % right
    if isinstance(left, str) and not re.search(r"%[-+ #0.\d]*\*", left):
        listed = iter(right if isinstance(right, tuple) else (right,))
        for key, spec, width in _PERCENT.findall(left):
            if spec != "%":
                value = right[key] if key else next(listed, None)
                if isinstance(value, int | float):
                    _record(Field(f"%{spec}", int(width or 0), value, f"%{spec}" % value))
    return result


def in_width(value: float, width: int) -> str:
    """The most digits of `value` that fit in exactly `width` characters, with a decimal point."""
    if isinstance(value, jinja2.Undefined | str) or not math.isfinite(value := float(value)):
        raise ValueError(f"width() takes a finite number, not {value!r}")
    if not isinstance(width, int) or not 0 < width <= _WIDEST:
        raise ValueError(f"width() takes a whole number of characters up to {_WIDEST}")
    exact = Decimal(repr(value + 0.0))
    # Moving the point can save a digit of the exponent: .1235E-9 holds more than 1.23E-10.
    lead = exact.adjusted()
    powers = [0, lead, lead + 1, *range(lead - 1, lead - width, -1), -9, -99]
    texts = [text for power in powers if (text := _fitted(exact, power, width))]
    best = min(texts, key=lambda text: abs(Decimal(text) - exact), default="")
    if not best or abs(Decimal(best) - exact) > abs(exact) / 2:
        raise ValueError(f"{value:g} does not fit in {width} characters")
    _record(Field(f"width({width})", width, value, best))
    return best


def _fitted(value: Decimal, power: int, width: int) -> str:
    """The value with this exponent and as many decimals as fit; nothing if it cannot fit."""
    exponent = f"E{power}" * bool(power)
    for decimals in range(width - len(exponent) - 1, -1, -1):
        digits = f"{value.scaleb(-power):.{decimals}f}" + "." * (not decimals)
        text = re.sub(r"^(-?)0(?=\.\d)", r"\1", digits) + exponent
        if len(text) <= width:
            return text.rjust(width)
    return ""


def watching_braces(text: str, method: Callable[..., str]) -> Callable[..., str]:
    """The `format` method of `text`, with its numbers recorded."""

    def watched(*listed: Any, **named: Any) -> str:
        result, count = method(*listed, **named), 0
        arguments = {**{str(i): value for i, value in enumerate(listed)}, **named}
        for _, name, spec, _ in string.Formatter().parse(text):
            value = arguments.get(name or str(count)) if name is not None else None
            count += name == ""
            if spec and "{" not in spec and isinstance(value, int | float):
                width = (match[1] if (match := _BRACE_WIDTH.match(spec)) else "") or 0
                _record(Field(f"{{:{spec}}}", int(width), value, format(value, spec)))
        return result

    return watched


def _record(field: Field) -> None:
    _fields.get([]).append(field)


def overflow(fields: Sequence[Field], text: str) -> str:
    """What is wrong if a number is wider than its field. Between commas, that does no harm."""
    for field in dict.fromkeys(each for each in fields if len(each.text) > each.width > 0):
        number = re.escape(field.text)
        if not re.search(rf"(?m)(?:^|[,=(] *){number} *[,)]|[,=] *{number} *$", text):
            return (
                f"the format {field.spec} writes {field.text}, which is wider than its "
                f"{field.width} columns; use fewer decimals or an exponent, or leave the width out"
            )
    return ""


def rounding_fault(
    rounds: Sequence[Sequence[Field]], points: Sequence[Mapping[str, float]]
) -> tuple[bool, str]:
    """Whether a format rounds a value away, and what to say of it; nothing if all is well.

    `rounds` holds the fields that were written at each of the `points`.
    """
    coarse, given = "", {x for point in points for value in point.values() for x in np.ravel(value)}
    largest = max((abs(field.value) for field in rounds[0]), default=0.0)
    # Loops may write more numbers at one point than at another; the first ones still match.
    for fields in zip(*rounds, strict=False):
        if len({field.spec for field in fields}) > 1:
            break
        worst, values = max(fields, key=lambda each: each.rounding), [f.value for f in fields]
        spread = max(values) - min(values)
        said = (
            f"the format {worst.spec} writes {worst.value:.6g} as {worst.text.strip()}; "
            "give it more decimals, or an exponent"
        )
        # Less than this is round-off, as in the cosine of a right angle.
        if spread > 1e-14 * largest or (spread and worst.value in given):
            if worst.rounding > _RUINOUS * spread:
                return True, said
            coarse = coarse or said * (worst.rounding > _COARSE * spread)
        elif worst.value in given and worst.rounding > _CONSTANT_ROUNDING * abs(worst.value):
            return True, said
    return False, coarse
