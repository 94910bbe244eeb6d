"""The structure at another moment: a copy of every variable that changes with time.

An observation, and a past that was survived, each speak of a moment other than that of failure. The
copies of renewed variables are new draws, with the same fields, copulas and correlations.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from surrel.errors import InputError
from surrel.expressions.vectors import vector_of
from surrel.search.pieces import SolverCall
from surrel.variables.collection import Variables
from surrel.variables.definitions import Definition
from surrel.variables.tables import ShapedTable, VariableTable


class Moment(NamedTuple):
    variables: Variables
    """With the copies added."""
    names: dict[str, str]
    """The name of the copy, for each variable and each output that has one."""
    call: SolverCall
    """The solver at that moment."""


def at_moment(
    variables: Variables, solver: SolverCall, time: str | None, wanted: Iterable[str], label: str,
    step: VariableTable,
) -> Moment:  # fmt: skip
    """The moment at which time is `step`, as far as the `wanted` variables and outputs need it."""
    wanted = set(wanted)
    solved = bool(wanted.intersection(solver.outputs))
    needed = variables.only([*wanted, *solver.inputs * solved])
    changing = {*needed.renewed, *({time} & needed.definitions.keys())}
    for name, sources in needed.dependent.items():
        if changing.intersection(sources):
            changing.add(name)
    if solved and changing.intersection(solver.inputs):
        changing.update(solver.outputs)
    # No variable of a user's has a space in its name, and an index stays at the end.
    names = {n: n.replace(vector_of(n), f"{vector_of(n)} {label}", 1) for n in changing if n}
    copies = {}
    for name, definition in needed.definitions.items():
        if name == time and name in names:
            copies[names[name]] = Definition(step, Path())
        elif name in names:
            # A variable that lasts keeps its quantile, even if its distribution changes with time.
            lasts = isinstance(definition.spec, ShapedTable) and name not in needed.renewed
            copies[names[name]] = definition.copied(names, name if lasts else None)
    couplings = []
    for each in needed.couplings:
        if each.members[0] in needed.renewed:
            couplings.append(each.copied(names))
        elif changing.intersection(each.depends(needed.definitions)):
            raise InputError(
                f"the dependence of {each.name} changes with time, although they are not renewed; "
                "make it constant"
            )
    pairs = [(names[a], names[b], x) for a, b, x in needed.correlation if a in needed.renewed]
    call = SolverCall(*(tuple(names.get(n, n) for n in each) for each in solver))
    return Moment(
        variables.adding(copies, pairs, couplings) if copies else variables,
        names,
        solver if call.outputs == solver.outputs else call,
    )
