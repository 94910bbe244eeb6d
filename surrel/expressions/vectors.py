"""Formulas over vectors, written out element by element. Element 3 of R is the name "R[3]"."""

from collections.abc import Mapping

from surrel.errors import InputError
from surrel.expressions import REDUCTIONS, Call, Expression, Program

Sizes = Mapping[str, int]
# The least of more elements than this is not searched or scaled one by one.
_MOST_APART = 32
_WHOLE = {"min": "least", "max": "greatest"}


def elements(name: str, size: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(size)]


def vector_of(name: str) -> str:
    """The vector of which `name` is an element; else `name` itself."""
    return name.partition("[")[0]


def written_out(formula: Expression, sizes: Sizes) -> Expression | list[Expression]:
    """The formula over elements alone; a list of them, if it is a vector."""
    stack: list[tuple[list[Program], bool]] = []
    for step in formula.program:
        if not isinstance(step, Call):
            is_vector = isinstance(step, str) and _is_vector(step, sizes)
            names = elements(str(step), sizes[str(step)]) if is_vector else [step]
            stack.append(([[each] for each in names], is_vector))
            continue
        arguments, stack = stack[-step.arity :], stack[: -step.arity]
        counts = {len(programs) for programs, is_vector in arguments if is_vector}
        if len(counts) > 1:
            raise InputError(
                f"'{formula.text[:70]}' joins vectors of {min(counts)} and {max(counts)} elements; "
                "give them one size, or reduce each"
            )
        if step.name in REDUCTIONS and step.arity == 1:
            if not counts:
                raise InputError(f"{step.name} takes a vector, or at least 2 arguments")
            stack.append(([_reduced(step.name, arguments[0][0])], False))
            continue
        rows = ([p[i * v] for p, v in arguments] for i in range(max(counts, default=1)))
        stack.append(([_applied(step, row) for row in rows], bool(counts)))
    ((programs, is_vector),) = stack
    found = [Expression(formula.text, program) for program in programs]
    return found if is_vector else found[0]


def scalar(formula: Expression, sizes: Sizes) -> Expression:
    """`written_out`, where only a number will do."""
    if isinstance(found := written_out(formula, sizes), list):
        name = next(name for name in formula.names() if name in sizes)
        raise InputError(
            f"'{name}' is a vector, and a number is needed here; reduce it with min, max, mean or "
            f"sum, or index it, as in {name}[0]"
        )
    return found


def _is_vector(name: str, sizes: Sizes) -> bool:
    if (vector := vector_of(name)) != name:
        if vector not in sizes:
            raise InputError(f"'{vector}' is no vector, so {name} has no meaning; remove the index")
        if int(name[len(vector) + 1 : -1]) >= sizes[vector]:
            raise InputError(f"there is no {name}; use an index from 0 to {sizes[vector] - 1}")
    return name in sizes


def _applied(call: Call, parts: list[Program]) -> Program:
    if call.name in ("sum", "mean"):
        return _reduced(call.name, parts)
    return [*(step for part in parts for step in part), call]


def _reduced(name: str, parts: list[Program]) -> Program:
    operation = name if len(parts) <= _MOST_APART else _WHOLE.get(name)
    join = Call(str(operation) if name in _WHOLE else "+", 2)
    program = [*parts[0], *(step for part in parts[1:] for step in (*part, join))]
    return [*program, float(len(parts)), Call("/", 2)] if name == "mean" else program
