"""Formulas from study files, parsed into a small stack program over NumPy arrays.

Python's own parser is not used: `lambda` must be an ordinary name, and nothing may execute.
"""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.errors import InputError, suggest

MAX_LENGTH = 20_000
MAX_NESTING = 60
CONSTANTS = {"pi": np.pi, "inf": np.inf}
_ROUND_OFF = 1e-13
NAME = r"[^\W\d]\w*"

Operation = Callable[..., Any]


def _strict(test: Operation) -> Operation:
    """A test as 0 or 1 that keeps NaN, so that an undefined value cannot pick a safe branch."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _compared(test: Operation) -> Operation:
    """A comparison to which values that differ by round-off alone are equal, as 0.1 * 3 and 0.3."""

    def compare(a: Array, b: Array) -> Any:
        is_tied = np.abs(a - b) < _ROUND_OFF * np.minimum(np.abs(a), np.abs(b))
        return test(np.where(is_tied, b, a), b)

    return _strict(compare)


def _where(condition: Array, yes: Array, no: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _special(name: str) -> Operation:
    """SciPy is imported on first use, as workers must start fast."""
    return lambda x: getattr(import_module("scipy.special"), name)(x)


def _interpolated(x: Array, *table: Array) -> Any:
    """Linear between the points (x0, y0, x1, y1, ...), and level beyond them."""
    found = table[1] + 0 * x
    for x0, y0, x1, y1 in zip(table[::2], table[1::2], table[2::2], table[3::2], strict=False):
        share = np.where(x1 > x0, np.clip((x - x0) / (x1 - x0), 0, 1), np.nan)
        found = found + share * (y1 - y0)
    return found


_UNARY = "sqrt cbrt exp expm1 log log10 log2 log1p sin cos tan sinh cosh tanh abs sign floor ceil"
# Name -> (function, number of arguments); None means two or more.
_FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (getattr(np, name), 1) for name in [*_UNARY.split(), "radians", "degrees"]},
    **{
        prefix + name: (getattr(np, "arc" + name), 2 if name == "tan2" else 1)
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
        for prefix in ("a", "arc")
    },
    "ln": (np.log, 1),
    "pow": (np.power, 2),
    "hypot": (lambda *terms: reduce(np.hypot, terms), None),
    "min": (lambda *terms: reduce(np.minimum, terms), None),
    "max": (lambda *terms: reduce(np.maximum, terms), None),
    "sum": (lambda *terms: reduce(np.add, terms), None),
    "mean": (lambda *terms: reduce(np.add, terms) / len(terms), None),
    "where": (_where, 3),
    "normcdf": (_special("ndtr"), 1),
    "norminv": (_special("ndtri"), 1),
    "erf": (_special("erf"), 1),
    "gamma": (_special("gamma"), 1),
    "interp": (_interpolated, None),
}
# With one argument, these take a vector.
REDUCTIONS = ("min", "max", "sum", "mean")
_COMPARISONS: dict[str, Operation] = {
    "<": _compared(np.less),
    "<=": _compared(np.less_equal),
    ">": _compared(np.greater),
    ">=": _compared(np.greater_equal),
    "==": _compared(np.equal),
    "!=": _compared(np.not_equal),
}
_LEVELS: tuple[dict[str, Operation], ...] = (
    {"or": _strict(np.logical_or)},
    {"and": _strict(np.logical_and)},
    _COMPARISONS,
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide},
)
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|\S")
_TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
_CURES = {"^": "write powers as **", "=": "write only the right-hand side, or == to compare"}


# What each operation of a program does to numbers.
NUMBERS: dict[str, Operation] = {
    **{name: function for name, (function, _) in _FUNCTIONS.items()},
    **{name: function for level in _LEVELS for name, function in level.items()},
    "negative": np.negative,
    "least": np.minimum,
    "greatest": np.maximum,
}
_ALIASES = {"ln": "log"} | {f"a{name[3:]}": name for name in _FUNCTIONS if name.startswith("arc")}


class Call(NamedTuple):
    name: str
    arity: int
    function: Operation | None = None
    """A user's own, which is not in `NUMBERS`."""


Program = list[float | str | Call]
_BELOW = [Call(sign, 2) for sign in ("<", "<=")]
_ABOVE = [Call(sign, 2) for sign in (">", ">=")]


class Expression:
    """A formula, called with a mapping from names to numbers or arrays.

    >>> float(Expression("2 * lambda + sqrt(σ)")({"lambda": 1.0, "σ": 9.0}))
    5.0
    """

    def __init__(self, text: str, program: Program | None = None) -> None:
        """With a `program`, the text is only its label."""
        if program is None and len(text) > MAX_LENGTH:
            raise InputError(f"the formula is longer than {MAX_LENGTH} characters; shorten it")
        self.text = text
        self.program = program or _Parser(text).parse()
        used = dict.fromkeys(step for step in self.program if isinstance(step, str))
        self._used = tuple(used)

    def names(self, defined: Any = ()) -> tuple[str, ...]:
        """The names that need a value; `pi` counts only where the study defines it."""
        return tuple(name for name in self._used if name not in CONSTANTS or name in defined)

    def renamed(self, names: Mapping[str, str]) -> "Expression":
        """The same formula over other names. Those that are not listed stay."""
        program = [
            names.get(step, step) if isinstance(step, str) else step for step in self.program
        ]
        return Expression(self.text, program)

    def require(self, defined: Any) -> None:
        for name in self.names():
            if name not in defined:
                raise InputError(f"unknown name '{name}'; {suggest(name, defined)}")

    @property
    def is_comparison(self) -> bool:
        """Whether its value is only true or false."""
        last = self.program[-1]
        return isinstance(last, Call) and last.name in (*_COMPARISONS, "and", "or")

    @property
    def is_inequality(self) -> bool:
        return self.program[-1] in _BELOW + _ABOVE

    def size(self, values: Mapping[str, Numeric]) -> float:
        """The larger side of an inequality, against which its slack is small or not."""
        return float(np.abs(_execute(self.program[:-1], values)).max())

    def slack(self, values: Mapping[str, Numeric]) -> Array:
        """How well an inequality holds: positive where it does."""
        left, right = _execute(self.program[:-1], values)
        return right - left if self.program[-1] in _BELOW else left - right

    def __call__(self, values: Mapping[str, Numeric]) -> Array:
        return _execute(self.program, values)[0]


def _execute(program: Program, values: Mapping[str, Numeric]) -> list[Array]:
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for step in program:
            if isinstance(step, Call):
                stack[-step.arity :] = [
                    (step.function or NUMBERS[step.name])(*stack[-step.arity :])
                ]
            elif isinstance(step, str):
                stack.append(values[step] if step in values else CONSTANTS[step])
            else:
                stack.append(step)
    return [np.asarray(value, dtype=float) for value in stack]


class _Parser:
    """Recursive descent that emits postfix steps, so that long sums need no recursion later."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = ["", *reversed(_TOKEN.findall(text.translate(_TYPOGRAPHY)))]
        self.program: Program = []
        self.depth = 0

    def parse(self) -> Program:
        self.binary(0)
        self.expect("", "an operator such as *")
        return self.program

    def binary(self, level: int) -> None:
        if level == len(_LEVELS):
            self.signed()
            return
        self.binary(level + 1)
        middle: Program = []
        while (operator := self.tokens[-1]) in _LEVELS[level]:
            self.tokens.pop()
            # "a < b < c" means "a < b and b < c", so b is written once more.
            self.program += middle
            start = len(self.program)
            self.binary(level + 1)
            right = self.program[start:]
            self.program += [Call(operator, 2), *[Call("and", 2)] * bool(middle)]
            middle = right if operator in _COMPARISONS else []
            if len(self.program) > 4 * MAX_LENGTH:
                self.fail("it nests too many chained comparisons; name some parts in [variables]")

    def signed(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it nests more than {MAX_NESTING} deep; name some parts in [variables]")
        if self.take("-"):
            self.signed()
            self.program.append(Call("negative", 1))
        elif self.take("+"):
            self.signed()
        else:
            self.atom()
            if self.take("**"):
                self.signed()
                self.program.append(Call("pow", 2))
        self.depth -= 1

    def atom(self) -> None:
        token = self.tokens[-1]
        if self.take("("):
            self.binary(0)
            self.expect(")", "')'")
        elif re.match(r"\.?[0-9]", token):
            self.program.append(float(self.tokens.pop()))
        elif re.match(NAME, token):
            self.tokens.pop()
            if self.take("("):
                self.call(token)
            elif self.take("["):
                if not (self.tokens[-1].isascii() and self.tokens[-1].isdigit()):
                    self.unexpected("a whole number from 0 as the index")
                self.program.append(f"{token}[{int(self.tokens.pop()[:9])}]")
                self.expect("]", "']'")
            else:
                self.program.append(token)
        else:
            self.unexpected("a number, a name or '('")

    def call(self, name: str) -> None:
        if name.lower() not in _FUNCTIONS:
            self.fail(f"unknown function '{name}'; {suggest(name, _FUNCTIONS)}")
        if name.lower() == "interp":
            self.table()
            return
        arity = _FUNCTIONS[name.lower()][1]
        count = 0
        while count == 0 or self.take(","):
            self.binary(0)
            count += 1
        self.expect(")", "',' or ')'")
        if count != (arity or max(count, 1 if name.lower() in REDUCTIONS else 2)):
            self.fail(f"{name} takes {arity or 'at least 2'} argument(s), not {count}")
        self.program.append(Call(_ALIASES.get(name.lower(), name.lower()), count))

    def table(self) -> None:
        """The rest of interp(x, [x0, x1, ...], [y0, y1, ...]), or of interp(x, x0, y0, ...)."""
        self.binary(0)
        lists: list[list[Program]] = []
        single: list[Program] = []
        while self.take(","):
            if not self.take("["):
                single.append(self.apart())
                continue
            lists.append([self.apart()])
            while self.take(","):
                lists[-1].append(self.apart())
            self.expect("]", "',' or ']'")
        self.expect(")", "',' or ')'")
        lists += [single[::2], single[1::2]] * bool(single)
        if len(lists) != 2 or not 1 < len(lists[0]) == len(lists[1]):
            self.fail("write interp(x, [x0, x1, ...], [y0, y1, ...]), with lists of one length")
        numbers = [each[0] for each in lists[0] if len(each) == 1 and isinstance(each[0], float)]
        if np.any(np.diff(numbers) <= 0):
            self.fail("interp needs rising x values; sort them")
        self.program += [step for x, y in zip(*lists, strict=True) for step in x + y]
        self.program.append(Call("interp", 1 + 2 * len(lists[0])))

    def apart(self) -> Program:
        """The steps of the next argument, kept out of the program."""
        start = len(self.program)
        self.binary(0)
        steps, self.program = self.program[start:], self.program[:start]
        return steps

    def take(self, token: str) -> bool:
        found = self.tokens[-1] == token
        if found:
            self.tokens.pop()
        return found

    def expect(self, token: str, wanted: str) -> None:
        if not self.take(token):
            self.unexpected(wanted)

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.tokens[-1]
        found = f"'{token[:40]}'" if token else "the end"
        self.fail(f"found {found}; {_CURES.get(token, f'expected {wanted}')}")

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"cannot read the formula {self.text[:70]!r}: {cause}")
