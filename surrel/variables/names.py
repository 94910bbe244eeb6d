"""Discrete variables whose values are names, such as those of earthquake records.

Inside surrel such a variable is the place of its name in the sorted list, so the order in which a
study lists the names changes nothing. Only a solver sees the text.
"""

from collections.abc import Collection, Iterable

from surrel.errors import InputError
from surrel.expressions import Expression
from surrel.variables import tables


def listed_names(spec: tables.VariableTable, defined: Collection[str]) -> tuple[str, ...]:
    """The sorted names; none where the values are numbers, or formulas over `defined`."""
    if not isinstance(spec, tables.DiscreteTable) or isinstance(spec, tables.StepsTable):
        return ()
    texts = [each for each in spec.values if isinstance(each, str)]
    used = [_used(text, defined) for text in texts]
    if len(texts) < len(spec.values) or all(names is not None and not names for names in used):
        return ()
    if any(name in defined for names in used for name in names or ()):
        return ()
    for key in ("size", "field", "membership", "maximum_of", "minimum_of", "characteristic"):
        if getattr(spec, key) is not None:
            raise InputError(f"{key}: the values are names, which have no order or size; remove it")
    if not all(text.strip() and text.isprintable() for text in texts):
        raise InputError("values: a name is empty, or holds a line break; mend it")
    return tuple(sorted(set(texts)))


def _used(text: str, defined: Collection[str]) -> tuple[str, ...] | None:
    """The variables that the text needs as a formula; None if it is no formula."""
    try:
        return Expression(text).names(defined)
    except InputError:
        return None


def refuse_names(used: Iterable[str], named: Collection[str]) -> None:
    """Raise `InputError` if something computes with one of the `named` variables."""
    for name in used:
        if name in named:
            raise InputError(
                f"the values of '{name}' are names, which only a solver can take; give it numbers "
                "or, if they are meant as formulas, add what they use to [variables]"
            )
