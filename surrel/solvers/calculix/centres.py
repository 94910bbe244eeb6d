"""The centres of a set's elements, for a field over them."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.solvers.base import RunFailed
from surrel.solvers.bundle import Bundle
from surrel.solvers.calculix.deck import Deck
from surrel.solvers.calculix.includes import Includes, joined
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.vectors import Unknown


def set_centres(
    path: Path, names: Iterable[str], name: str, known: Mapping[str, float]
) -> tuple[list[int], Array]:
    """The elements' numbers and centres, with the variables among `names` at the `known` values."""
    values = {each: known.get(each, Unknown(1.0)) for each in names}
    values |= {each: int(x) for each, x in known.items() if float(x).is_integer()}
    templates = Includes(path, Bundle()).templates
    try:
        mesh = Mesh(Deck(joined(lambda each: templates[each].render(values))))
        if name.upper() not in mesh.element_sets:
            cure = suggest(name, mesh.element_sets)
            raise InputError(f"at: '{name}' is no file, and no element set of {path.name}; {cure}")
        if not (numbers := mesh.elements(name.upper(), ("",))):
            raise InputError(f"at: the set {name} has no elements; name another")
        return numbers, mesh.centres(numbers)
    except RunFailed as failure:
        raise InputError(f"at: {failure}") from None
