"""Interval arithmetic over arrays: the range of each operation, and of its derivatives.

See Moore, Kearfott and Cloud, "Introduction to Interval Analysis" (2009). An end is NaN where
the operation may be undefined. Ends are not rounded outward, so bounds hold to round-off.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from surrel.expressions import CONSTANTS, NUMBERS, Call, Expression

# The lower and the upper end. They are one object where the interval is a point.
Interval = tuple[Any, Any]
ONE: Interval = (np.float64(1.0),) * 2
# Where the gamma function has its least value.
_GAMMA_LEAST = 1.4616321449683623


def point(value: Any) -> Interval:
    return value, value


def _ordered(a: Any, b: Any) -> Interval:
    return np.minimum(a, b), np.maximum(a, b)


def _at_corners(function: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    """The range of a function that is monotone in each argument while the other is held."""
    if a[0] is a[1] or b[0] is b[1]:
        return _ordered(function(a[0], b[0]), function(a[1], b[1]))
    low, high = (_ordered(function(end, b[0]), function(end, b[1])) for end in a)
    return np.minimum(low[0], high[0]), np.maximum(low[1], high[1])


def _unless(condition: Any, instead: Interval, a: Interval) -> Interval:
    if not np.any(condition):
        return a
    return np.where(condition, instead[0], a[0]), np.where(condition, instead[1], a[1])


def _holds_zero(a: Interval) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


def multiply(a: Interval, b: Interval) -> Interval:
    if a is ONE or b is ONE:
        return a if b is ONE else b
    return _at_corners(np.multiply, a, b)


def _divide(a: Interval, b: Interval) -> Interval:
    pole = np.where(_holds_zero(a), np.nan, np.inf)
    return _unless(_holds_zero(b), (-pole, pole), _at_corners(np.divide, a, b))


def _size(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    if b[0] is not b[1] or np.ndim(b[0]) or b[0] % 1:
        return _unless(a[0] < 0, point(np.nan), _at_corners(np.power, a, b))
    if b[0] < 0:
        return _divide(ONE, _power(a, point(-b[0])))
    low, high = a if b[0] % 2 else _size(a)
    return np.power(low, b[0]), np.power(high, b[0])


def _reaches(a: Interval, place: float, period: float) -> Any:
    return np.floor((a[1] - place) / period) >= np.ceil((a[0] - place) / period)


def _wave(function: Callable[[Any], Any], crest: float, a: Interval) -> Interval:
    low, high = _ordered(function(a[0]), function(a[1]))
    low = np.where(_reaches(a, crest + np.pi, 2 * np.pi), -1.0, low)
    return low, np.where(_reaches(a, crest, 2 * np.pi), 1.0, high)


def _monotone(name: str, *arguments: Interval) -> Interval:
    """For a function that rises in all its arguments, or falls in all."""
    return _ordered(*(NUMBERS[name](*ends) for ends in zip(*arguments, strict=True)))


def _truth(a: Interval) -> Interval:
    low, high = _size(a)
    return np.sign(low), np.sign(high)


def _where(condition: Interval, yes: Interval, no: Interval) -> Interval:
    surely, perhaps = _truth(condition)
    choices = (NUMBERS["where"](each, yes[0], no[0]) for each in (surely, perhaps))
    low = np.minimum(*choices)
    return low, np.maximum(*(NUMBERS["where"](each, yes[1], no[1]) for each in (surely, perhaps)))


def _subtract(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


def _angle(y: Interval, x: Interval) -> Interval:
    return _unless(_holds_zero(y) & (x[0] <= 0), (-np.pi, np.pi), _at_corners(np.arctan2, y, x))


def _gamma(a: Interval) -> Interval:
    low, high = _monotone("gamma", a)
    low = np.minimum(low, NUMBERS["gamma"](np.clip(_GAMMA_LEAST, *a)))
    return _unless(a[0] <= 0, point(np.nan), (low, high))


def _interpolated(a: Interval, *table: Interval) -> Interval:
    """It rises with each y, and is extreme at an end or at a point of the table."""
    if any(low is not high for low, high in table[::2]):
        return point(np.nan)
    spots = [*a, *(np.clip(x, *a) for x, _ in table[::2])]
    lows, highs = ([NUMBERS["interp"](x, *(e[i] for e in table)) for x in spots] for i in (0, 1))
    return reduce(np.minimum, lows), reduce(np.maximum, highs)


# The derivative by each argument, as a formula in the arguments x, y and z and the value f.
_SMOOTH_MONOTONE = {
    "sqrt": "0.5 / f", "cbrt": "1 / (3 * f**2)", "exp": "f", "expm1": "f + 1", "log": "1 / x",
    "log10": "1 / (log(10) * x)", "log2": "1 / (log(2) * x)", "log1p": "1 / (1 + x)",
    "sinh": "cosh(x)", "tanh": "1 - f**2", "radians": "pi / 180", "degrees": "180 / pi",
    "arcsin": "1 / sqrt(1 - x**2)", "arccos": "-1 / sqrt(1 - x**2)", "arctan": "1 / (1 + x**2)",
    "normcdf": "exp(-x**2 / 2) / sqrt(2 * pi)", "norminv": "sqrt(2 * pi) * exp(f**2 / 2)",
    "erf": "2 / sqrt(pi) * exp(-x**2)",
    "arcsinh": "1 / hypot(1, x)", "arccosh": "1 / sqrt(x**2 - 1)", "arctanh": "1 / (1 - x**2)",
}  # fmt: skip
_DERIVATIVES: dict[str, Sequence[str]] = {
    **{name: [text] for name, text in _SMOOTH_MONOTONE.items()},
    "+": ["1", "1"],
    "-": ["1", "-1"],
    "*": ["y", "x"],
    "/": ["1 / y", "-f / y"],
    "negative": ["-1"],
    "pow": ["y * x**(y - 1)", "f * log(x)"],
    "abs": ["sign(x)"],
    "sin": ["cos(x)"],
    "cos": ["-sin(x)"],
    "tan": ["1 + f**2"],
    "cosh": ["sinh(x)"],
    "min": ["x <= y", "x > y"],
    "max": ["x >= y", "x < y"],
    "least": ["x <= y", "x > y"],
    "greatest": ["x >= y", "x < y"],
    "hypot": ["x / f", "y / f"],
    "arctan2": ["y / (x**2 + y**2)", "-x / (x**2 + y**2)"],
    "where": ["0", "x != 0", "x == 0"],
}
# The width of a range that spans a pole or a branch cut, across which a slope's sign misleads.
_LEAPS = {"tan": np.inf, "/": np.inf, "pow": np.inf, "arctan2": 2 * np.pi}
RANGES: dict[str, Callable[..., Interval]] = {
    **{name: partial(_monotone, name) for name in (*_SMOOTH_MONOTONE, "min", "max")},
    **{name: partial(_monotone, name) for name in ("negative", "sign", "floor", "ceil")},
    **{name: partial(_monotone, name) for name in ("least", "greatest", "sum", "mean")},
    "gamma": _gamma,
    "interp": _interpolated,
    **{name: partial(_at_corners, NUMBERS[name]) for name in ("<", "<=", ">", ">=")},
    "+": add,
    "-": _subtract,
    "*": multiply,
    "/": _divide,
    "pow": _power,
    "abs": _size,
    "sin": partial(_wave, np.sin, np.pi / 2),
    "cos": partial(_wave, np.cos, 0.0),
    "tan": lambda a: _unless(_reaches(a, np.pi / 2, np.pi), (-np.inf, np.inf), _monotone("tan", a)),
    "cosh": lambda a: _monotone("cosh", _size(a)),
    "hypot": lambda a, b: _monotone("hypot", _size(a), _size(b)),
    "arctan2": _angle,
    "where": _where,
    "!=": lambda a, b: _truth(_subtract(a, b)),
    "==": lambda a, b: _subtract(ONE, _truth(_subtract(a, b))),
    "and": lambda a, b: _monotone("min", _truth(a), _truth(b)),
    "or": lambda a, b: _monotone("max", _truth(a), _truth(b)),
}


def enclose(formula: Expression, values: dict[str, Interval]) -> Interval:
    """An interval that holds the formula's value wherever its names lie in theirs.

    >>> enclose(Expression("x**2 - y"), {"x": (-1.0, 2.0), "y": (0.0, 1.0)})
    (np.float64(-1.0), np.float64(4.0))
    """
    stack: list[Interval] = []
    for step in formula.program:
        if isinstance(step, Call):
            stack[-step.arity :] = [apply(step.name, stack[-step.arity :])]
        elif isinstance(step, str):
            stack.append(values[step] if step in values else point(CONSTANTS[step]))
        else:
            stack.append(ONE if step == 1 else point(step))
    return stack[0]


def apply(operation: str, arguments: Sequence[Interval]) -> Interval:
    if all(low is high for low, high in arguments):
        return point(NUMBERS[operation](*(low for low, _ in arguments)))
    return RANGES[operation](*arguments)


def slope(operation: str, which: int, arguments: Sequence[Interval], value: Interval) -> Interval:
    """The range of the derivative by one argument. It is unbounded where the value may jump."""
    if operation not in _DERIVATIVES:
        return _unless(value[0] != value[1], (-np.inf, np.inf), point(np.float64(0.0)))
    names = dict(zip("fxyz", [value, *arguments], strict=False))
    found = enclose(_derivative(operation, which), names)
    if operation == "where" and which == 0:
        return _unless(np.not_equal(*_truth(arguments[0])), (-np.inf, np.inf), found)
    if operation in _LEAPS:
        return _unless(value[1] - value[0] >= _LEAPS[operation], (-np.inf, np.inf), found)
    return found


@cache
def _derivative(operation: str, which: int) -> Expression:
    return Expression(_DERIVATIVES[operation][which])
