"""Which CalculiX values in a cache can be believed, if the first version of a reader gave them.

That version read the last block of the .dat file that had the right header, and took every
table of eigenvalues to have the same columns.
"""

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import Deck, keyword_lines, keyword_of
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.calculix.targets import is_printed, resolve
from surrel.solvers.outputs import Reader

_ODD_TABLES = {"SELECTCYCLICSYMMETRYMODES", "COMPLEXFREQUENCY"}
_ODD_BLOCKS = {"STEADYSTATEDYNAMICS", "HEATTRANSFER", "SENSITIVITY", *_ODD_TABLES}


def was_read_rightly(reader: Reader, template: str, deck: Deck | None) -> bool:
    """`deck` is the template filled in at the centre, if that could be done."""
    keywords = {keyword_of(line[0]) for line in keyword_lines(template)}
    keywords |= {card.keyword for card in deck.cards} if deck else set()
    if reader.read == "frequency":
        return not keywords & _ODD_TABLES
    if deck is None or reader.read == "buckling-factor" or keywords & _ODD_BLOCKS:
        return False
    mesh = Mesh(deck)
    try:
        target = resolve(deck, mesh, reader)
    except RunFailed:
        return False
    if reader.read not in ("displacement", "reaction", "stress") or target.source != "dat":
        return True  # that version had no such reader
    # Mode shapes and a buckling step's own loads could pass for a load step's result.
    if reader.mode and (
        "BUCKLE" in keywords or any(c.number(1, 0) for c in deck.having("FREQUENCY"))
    ):
        return False
    thinned = any(
        "TIMEPOINTS" in card.parameters or card.parameters.get("FREQUENCY", "1") != "1"
        for card in deck.cards
    )
    if thinned and "MODALDYNAMIC" in keywords:
        return False
    return all(is_printed(deck, mesh, target, step) for step in target.steps)
