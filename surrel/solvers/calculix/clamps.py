"""Reactions where a beam or a shell is held against rotation, or takes a moment.

CalculiX 2.20 ties such a node's rotation to the solid that replaces the element, and then leaves
one force of that tie out of the reaction. The displacements are right, but the reaction of a plain
column can have the wrong sign. All the nodal forces of a model add up to 0, so what they add up
to instead is the error of all such nodes together.
"""

import re
from dataclasses import replace

import numpy as np

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import Deck
from surrel.solvers.calculix.forces import is_mixed
from surrel.solvers.calculix.mesh import BEAMS, SHELLS, Mesh
from surrel.solvers.calculix.targets import Target

# The first version that is known to be right.
_MENDED = (2, 23)
# With these, the nodal forces of the elements need not add up to 0.
_UNBALANCED = ("RIGIDBODY", "COUPLING", "PRE-TENSIONSECTION", "CYCLICSYMMETRYMODEL", "CONTACTPAIR")
# A shell lies in a plane of the axes if its extent along one is below this share of its size.
_FLAT = 1e-7


def has_fault(printed: str) -> bool:
    """Whether the CalculiX that printed this text, which names its version, may have the fault."""
    found = re.search(r"CalculiX +(?:Version +)?(\d+)\.(\d+)", printed)
    return not found or (int(found[1]), int(found[2])) < _MENDED


def faulty_nodes(deck: Deck, mesh: Mesh, target: Target) -> set[int]:
    """All the nodes whose reaction may be wrong, if the target reads one of them; else none."""
    if target.reader.read != "reaction" or not (mesh.has((*BEAMS, *SHELLS)) or deck.having("MPC")):
        return set()
    turned = set[int]()
    for card in deck.having("BOUNDARY", "CLOAD"):
        for where, *words in card.rows():
            dofs = [int(w) for w in words[: 2 if card.keyword == "BOUNDARY" else 1] if w.isdigit()]
            if dofs and dofs[0] <= 6 and max(dofs) >= 4:
                turned.update([int(where)] if where.isdigit() else mesh.nodes(where))
    found = {
        node
        for kind, nodes in mesh.elements_at(turned)
        if kind.startswith(BEAMS) or (kind.startswith(SHELLS) and not _is_flat(mesh, nodes))
        for node in turned.intersection(nodes)
    }
    for card in deck.having("MPC"):
        if "MEANROT" in card.data.upper():
            found.update(int(word) for row in card.rows() for word in row if word.isdigit())
    return set() if found.isdisjoint(mesh.nodes(target.set)) else found


def _is_flat(mesh: Mesh, nodes: list[int]) -> bool:
    """In a plane of the axes, the force that CalculiX leaves out is 0."""
    sizes = np.ptp([mesh.places[node] for node in nodes], axis=0)
    return bool(sizes.min() <= _FLAT * sizes.max())


def whole_model(target: Target) -> Target:
    """The same reading at every node."""
    return replace(target, set=None)


def needs_correction(deck: Deck, mesh: Mesh, target: Target) -> bool:
    """Whether the sum of all nodal forces is the reading's error. RunFailed if that is unknown."""
    if not (faulty := faulty_nodes(deck, mesh, target)):
        return False
    nodes = set(mesh.nodes(target.set))
    is_total = target.reader.reduction == "sum" or not (len(nodes) > 1 or deck.having("TRANSFORM"))
    is_open = deck.having(*_UNBALANCED) or mesh.has(("SPRING1",)) or is_mixed(mesh)
    if faulty <= nodes and is_total and not is_open:
        return True
    raise RunFailed(
        f"this CalculiX gives wrong reactions where a beam or a sloping shell is held against "
        f"rotation or takes a moment, as at node {min(faulty & nodes)}; use CalculiX 2.23, read "
        "the sum over one set of all such nodes, or read a beam's section-force"
    )
