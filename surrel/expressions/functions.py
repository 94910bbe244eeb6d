"""A Python function of arrays in the place of a formula."""

import inspect
from collections.abc import Callable, Collection
from itertools import islice

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.errors import InputError
from surrel.expressions import Call, Expression
from surrel.expressions.vectors import Sizes, elements

FUNCTION = "function"


def of_function(
    function: Callable[..., object], variables: Collection[str], sizes: Sizes
) -> Expression:
    """Its parameters are the names. One with a default counts only if it is a variable.

    A vector comes as an array of shape (points, elements).
    """
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"{function!r:.80} has no named parameters; wrap it in a lambda") from None
    if any(p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in parameters):
        raise InputError("name each of the function's parameters, without *, ** or /")
    if not (
        names := [
            p.name for p in parameters if p.default is p.empty or p.name in {*variables, *sizes}
        ]
    ):
        raise InputError("the function takes no variable; give it a parameter for each")
    label = f"{getattr(function, '__name__', 'function').strip('<>')}({', '.join(names)})"

    used = [each for n in names for each in (elements(n, sizes[n]) if n in sizes else [n])]

    def apply(*values: Numeric) -> Array:
        arrays = np.broadcast_arrays(*values)
        flat = (each.astype(float).ravel() for each in arrays)
        columns = {
            n: np.column_stack([*islice(flat, sizes[n])]) if n in sizes else next(flat)
            for n in names
        }
        try:
            found = np.asarray(function(**columns))
            if found.dtype.kind not in "fiu":
                raise TypeError(
                    f"it returned {found.dtype}, not a margin that is negative at failure"
                )
            if found.shape != (arrays[0].size,):
                raise ValueError(f"it returned shape {found.shape} for {arrays[0].size} points")
        except Exception as error:
            raise InputError(
                f"failure: {label} failed ({type(error).__name__}: {error}). It gets an array for "
                "each name, and must return one; use NumPy's functions, such as minimum and where"
            ) from error
        return found.astype(float).reshape(arrays[0].shape)

    return Expression(label, [*used, Call(FUNCTION, len(used), apply)])
