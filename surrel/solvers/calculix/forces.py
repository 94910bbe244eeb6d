"""Reactions and section forces as statics has them, where CalculiX prints something else."""

import numpy as np

from surrel.arrays import Array
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.mesh import BEAMS, EXPANDED, PLANES, Mesh

# CalculiX takes the loads of an axisymmetric model for 360°, but prints the forces on 2°.
_SECTORS = 180
# Plane elements whose faces CalculiX 2.20 integrates over two of their four Gauss points.
HALVED = frozenset(family + nodes for family in PLANES for nodes in ("4", "8R"))
# CalculiX replaces the first elements by solids with new nodes, and keeps the second as they are.
_REPLACED, _KEPT = (*EXPANDED, *PLANES), ("C3D", "SPRINGA", "SPRING2", "DASHPOT", "GAP")
# A centre further from the plane z = 0 than this share of the section's size is no round-off.
_OFF_PLANE = 1e-9
# The parts of a beam's forces that CalculiX gets wrong: B31R has no stress away from its axis,
# and the shear of a slender B32 came out at 3 to 5 times the load.
WRONG_IN_BEAMS = {"B31R": ("moment", "torque"), "B32": ("shear", "magnitude")}
_ROUGH_MOMENT = (
    "The moment at the end of a B31 or B32 beam can be over 10% too low on a coarse mesh; B32R "
    "gives it exactly."
)
_ROUGH_CIRCLE = "CalculiX gives moments and torques in a CIRC section up to 10% too high."


def ring_factor(mesh: Mesh, nodes: str | None = None, surface: str | None = None) -> int:
    """What turns the printed force on a node set or surface into that on the whole structure."""
    if not mesh.has(("CAX",)):
        return 1
    if mesh.has(("C3D", *BEAMS)):
        kinds = mesh.face_types(surface) if surface else mesh.types_at(nodes)
        if any(kind.startswith(("C3D", *BEAMS)) for kind in kinds):
            raise RunFailed("beside axisymmetric elements, CalculiX divides some loads on solids "
                            "and beams by 180, so their forces cannot be read; model them as "
                            "axisymmetric or plane stress elements")  # fmt: skip
    return _SECTORS


def whole_section(printed: list[list[float]], mesh: Mesh, surface: str) -> Array:
    """One row from a *SECTION PRINT: the force, the moment about the centre, the unit normal."""
    total, place, moment = printed[:3]
    row = np.array([total[:3], moment, place[3:]])
    row[2] /= np.linalg.norm(row[2]) or 1.0
    row[:2] *= ring_factor(mesh, surface=surface)
    # Both Gauss points of a halved face lie behind the plane z = 0, and so does the printed
    # centre. That shows the fault in the output itself, whichever version wrote it.
    x, y, z = place[:3]
    if mesh.types & HALVED and abs(z) > _OFF_PLANE * np.hypot(x, y):
        kinds = mesh.face_types(surface)
        if kinds <= HALVED:
            # The missing half mirrors the printed one, so all that leaves the plane cancels.
            row *= [[2, 2, 0], [0, 0, 2], [1, 1, 0]]
        elif kinds & HALVED:
            raise RunFailed(f"this CalculiX halves the section force on {min(kinds & HALVED)} "
                            f"elements but not on {min(kinds - HALVED)}, and {surface} has both; "
                            "cut through one kind, or use CalculiX 2.23")  # fmt: skip
    return row.reshape(1, -1)


def is_mixed(mesh: Mesh) -> bool:
    """Whether CalculiX expands some elements of the model to solids, and keeps others."""
    return mesh.has(_REPLACED) and mesh.has(_KEPT)


def require_whole_nodes(mesh: Mesh, name: str | None) -> None:
    """Refuse nodes of an expanded element and of another: only the first one's force is printed."""
    if is_mixed(mesh):
        near = mesh.elements_at(nodes := set(mesh.nodes(name)))
        replaced, kept = (
            {node for kind, own in near if kind.startswith(family) for node in own}
            for family in (_REPLACED, _KEPT)
        )
        if shared := nodes & replaced & kept:
            raise RunFailed(f"at node {min(shared)}, a beam, truss, shell or plane element meets a "
                            "solid or a spring, whose force CalculiX leaves out of the reaction; "
                            "give each of them a held node of its own")  # fmt: skip


def require_sound_beams(mesh: Mesh, name: str | None, part: str) -> None:
    """Refuse a part of the forces in a set of beams that CalculiX cannot give."""
    for kind, parts in WRONG_IN_BEAMS.items():
        if part in parts and kind in mesh.types and kind in mesh.types_at(name):
            what = "shear" if part == "magnitude" else part
            raise RunFailed(f"CalculiX's {what} in {kind} beams is far from statics; use B32R, "
                            "or read another component of the section force")  # fmt: skip


def beam_doubts(mesh: Mesh, sections: set[str], part: str) -> list[str]:
    """Warnings about a part of the beams' forces. `sections` are the shapes in the deck."""
    rough = part == "moment" and bool(mesh.types & {"B31", "B32"})
    circle = part in ("moment", "torque") and "CIRC" in sections
    return [_ROUGH_MOMENT] * rough + [_ROUGH_CIRCLE] * circle
