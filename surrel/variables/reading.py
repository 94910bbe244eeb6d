"""From the entries of `[variables]` to `Variables`, with each vector written out as elements."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.expressions import NAME
from surrel.expressions.vectors import elements, vector_of
from surrel.files.tables import DataTable
from surrel.schema import located
from surrel.variables import tables
from surrel.variables.collection import Variables, ordered
from surrel.variables.copulas import DependenceTable
from surrel.variables.couplings import Copula, Coupling, FieldCoupling
from surrel.variables.definitions import Definition
from surrel.variables.dependence import Correlation
from surrel.variables.fields import Field, read_points
from surrel.variables.names import listed_names, refuse_names

MAX_VARIABLES, MAX_ELEMENTS = 1000, 10_000
# From an element set's name and the central values that are known: its numbers and its centres.
Centres = Callable[[str, Mapping[str, float]], tuple[list[int], Array]]


def check_name(name: str) -> None:
    if not re.fullmatch(NAME, name) or name in ("and", "or"):
        raise InputError("a name has letters, digits and _ only, and starts with no digit")


def read_variables(
    entries: Mapping[str, object], correlation: Sequence[Correlation], folder: Path,
    dependence: Sequence[DependenceTable] = (), centres: Centres | None = None,
) -> Variables:  # fmt: skip
    if len(entries) > MAX_VARIABLES:
        raise InputError(f"variables: at most {MAX_VARIABLES} are supported, not {len(entries)}")
    written = {}
    for name, entry in entries.items():
        spec = tables.parse_variable(entry, f"variables.{name}")
        with located(f"variables.{name}"):
            check_name(name)
            written[name] = Definition(spec, folder, listed_names(spec, entries))
    named = [name for name, each in written.items() if each.names]
    graph, parts, vectors = {}, {}, dict[str, tuple[int, ...]]()
    for name, definition in written.items():
        with located(f"variables.{name}"):
            graph[name] = definition.refers_to(written)
            refuse_names(graph[name], named)
    couplings: list[Coupling] = []
    for name in ordered(graph):
        with located(f"variables.{name}"):
            spec = written[name].spec
            labels: Sequence[int] = range(spec.size or 0)
            if field := getattr(spec, "field", None):
                with located("field"):
                    found, numbers = _field(
                        field, folder, centres, written, graph, written[name].files
                    )
                    lengths = field.length if isinstance(field.length, list) else [field.length]
                    couplings += [FieldCoupling(name, elements(name, len(numbers)), found, lengths)]
                labels = numbers
            sizes = {each: len(own) for each, own in vectors.items()}
            parts[name] = written[name].written_out(name, sizes, len(labels))
            if name not in parts[name]:
                alike = (vectors[n] for n in graph[name] if sizes.get(n) == len(parts[name]))
                vectors[name] = tuple(labels or next(alike))
            if sum(map(len, vectors.values())) > MAX_ELEMENTS:
                raise InputError(f"vectors can have {MAX_ELEMENTS} elements in all; use fewer")
    definitions = {n: each for name in written for n, each in parts[name].items()}
    for index, each in enumerate(dependence):
        with located(f"dependence.{index}"):
            couplings.append(Copula(each, f"dependence.{index}"))
    _check_members(couplings, correlation, definitions)
    return Variables(definitions, correlation, {}, couplings, vectors)


def tables_of(variables: Variables) -> list[DataTable]:
    """The tables that the variables were read from."""
    files = {vector_of(name): each.files for name, each in variables.definitions.items()}
    return [table for own in files.values() for table in own]


def _field(
    spec: tables.FieldTable, folder: Path, centres: Centres | None,
    written: Mapping[str, Definition], graph: Mapping[str, Sequence[str]], files: list[DataTable],
) -> tuple[Field, Sequence[int]]:  # fmt: skip
    """The field, and a number for each point: its element's, or its place.

    A table of points is added to `files`.
    """
    if not isinstance(spec.at, str):
        points = spec.points()
        labels = [f"row {row + 1}" for row in range(len(points))]
    elif centres and not (Path(spec.at).suffix or (folder / spec.at).is_file()):
        scalars: dict[str, Definition] = {}
        for name in ordered(graph):
            own = written[name].spec
            if not (own.size or getattr(own, "field", None)) and scalars.keys() >= {*graph[name]}:
                scalars |= written[name].written_out(name, {}, 0)
        numbers, points = centres(spec.at, Variables(scalars, (), {}).nominal)
        return Field(points, spec.kernel, [f"element {n}" for n in numbers]), numbers
    else:
        table, labels = read_points(folder / spec.at)
        points = table.matrix()
        files.append(table)
    return Field(points, spec.kernel, labels), range(len(points))


def _check_members(
    couplings: Sequence[Coupling], pairs: Sequence[Correlation], defined: Mapping[str, Definition]
) -> None:
    owners = {name: "correlation" for pair in pairs for name in pair[:2]}
    random = [name for name, each in defined.items() if hasattr(each.spec, "random")]
    for name in [name for name in owners if name not in random][:1]:
        raise InputError(f"correlation: '{name}' is no random variable; {suggest(name, random)}")
    for coupling in couplings:
        for name in coupling.members:
            if name not in defined or not isinstance(defined[name].spec, tables.ShapedTable):
                known = [vector_of(n) for n, d in defined.items() if hasattr(d.spec, "random")]
                cure = "name its elements" if name in known else suggest(name, known)
                raise InputError(f"{coupling.key}: '{name}' is no single random variable; {cure}")
            if name in owners:
                raise InputError(
                    f"{coupling.key}: '{name}' is in {owners[name]} already; a variable can be in "
                    "one dependence, correlation or field, so join them or remove one"
                )
            owners[name] = coupling.key
    for name, key in owners.items():
        with located(key):
            refuse_names([name], [name] * bool(defined[name].names))
    for names in (*(pair[:2] for pair in pairs), *(each.members for each in couplings)):
        if len({getattr(defined[n].spec, "renewed", False) for n in names if n in defined}) > 1:
            raise InputError(
                f"{owners[names[0]]}: {', '.join(names)} are not renewed at the same steps; "
                "give all of them the same `renewed`, or none"
            )
