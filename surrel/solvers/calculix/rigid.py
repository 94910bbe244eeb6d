"""Which of a step's lowest modes are rigid-body motions, and not vibrations.

Their frequency is not always round-off: the spin of a taut wire came out at 0.4% of its first
vibration. A mass on soft springs has as wide a gap above a real mode, so the supports decide.
"""

from collections.abc import Sequence

import numpy as np

from surrel.arrays import Array
from surrel.solvers.calculix.deck import Deck, Step
from surrel.solvers.calculix.mesh import BEAMS, PLANES, SHELLS, Mesh

# Modes that the supports leave free are rigid below this share of the next frequency.
_FREE_GAP = 0.05
# Any mode below this share of the next frequency is round-off.
_ROUND_OFF_GAP = 1e-4
# Springs can be softer than any material, so with them the share is this one.
_SPRUNG_GAP = 1e-6
# A mode below this share of the next frequency may be a mechanism, and draws a warning.
_SUSPECT_GAP = 0.01
# With these cards, a support may hold other nodes or directions than those that it names.
_LINKS = (
    "EQUATION",
    "MPC",
    "TRANSFORM",
    "RIGIDBODY",
    "COUPLING",
    "DISTRIBUTINGCOUPLING",
    "CYCLICSYMMETRYMODEL",
)
_NAMED_SUPPORTS = {"ENCASTRE": (1, 6), "PINNED": (1, 3)}
_RIGID_MOTIONS = 6


def _gaps(sizes: Sequence[float]) -> list[float]:
    """For each mode but the last, the highest frequency so far over the next one."""
    return [max(sizes[:n]) / sizes[n] if sizes[n] else np.inf for n in range(1, len(sizes))]


def is_suspect(sizes: Sequence[float]) -> bool:
    """Whether the first few modes lie so far below the rest that they may be a mechanism."""
    return any(gap < _SUSPECT_GAP for gap in _gaps(sizes)[:_RIGID_MOTIONS])


def rigid_modes(sizes: Sequence[float], deck: Deck, mesh: Mesh, step: Step) -> int:
    """How many of the first modes are rigid. `sizes` are the frequencies, real or imaginary."""
    gaps = _gaps(sizes)
    may_be_free = len(sizes) <= _RIGID_MOTIONS or min(gaps) < _FREE_GAP
    free = (free_motions(deck, mesh, step) or 0) if may_be_free else 0
    round_off = _SPRUNG_GAP if mesh.has(("SPRING",)) else _ROUND_OFF_GAP
    counts = [
        count
        for count, gap in enumerate(gaps, 1)
        if gap < (_FREE_GAP if count <= free else round_off)
    ]
    if not counts:
        return len(sizes) if free >= len(sizes) else 0
    # With fewer rigid modes than expected, a second gap may lie above a real one.
    return max(counts) if max(counts) >= free else min(counts, key=lambda count: gaps[count - 1])


def free_motions(deck: Deck, mesh: Mesh, step: Step) -> int | None:
    """How many rigid motions of the whole model no support resists; None if that is unknown."""
    if deck.restarts or mesh.has(("SPRING1",)):
        return None
    places, nodes, held = mesh.places, mesh.nodes(None), _supports(deck, mesh, step)
    if not nodes or not set(nodes) <= places.keys() or (held and deck.having(*_LINKS)):
        return None
    points = np.array([places[node] for node in nodes])
    points = (points - points.mean(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    turns = mesh.has((*BEAMS, *SHELLS[:-1]))
    motions = _motions(points, turns)
    if mesh.has(PLANES):  # a ring can only slide along its axis, and a plate stays in its plane
        motions = motions[:, :, [1] if mesh.has(("CAX",)) else [0, 1, 5]]
    rows = {node: row for row, node in enumerate(nodes)}
    fixed = [motions[rows[n], dof - 1] for n, dof in held if n in rows and dof <= motions.shape[1]]
    return _rank(motions.reshape(-1, motions.shape[2])) - _rank(np.array(fixed))


def _motions(points: Array, turns: bool) -> Array:
    """Shape (nodes, 3 or 6, 6): each node's freedoms under three shifts and three rotations."""
    found = np.zeros((len(points), 6, 6))
    found[:] = np.eye(6)
    for axis, unit in enumerate(np.eye(3)):
        found[:, :3, 3 + axis] = np.cross(unit, points)
    return found if turns else found[:, :3]


def _rank(rows: Array) -> int:
    # Coordinates are typed to a few digits, so nodes in a line are only nearly so.
    return int(np.linalg.matrix_rank(rows, rtol=1e-5)) if len(rows) else 0


def _supports(deck: Deck, mesh: Mesh, step: Step) -> set[tuple[int, int]]:
    """The node and the number of each freedom that is held in the step."""
    cards = [card for card in deck.model if card.keyword == "BOUNDARY"]
    for each in deck.steps[: step.number]:
        own = each.having("BOUNDARY")
        cards = own if own and own[0].parameters.get("OP") == "NEW" else cards + own
    held = set()
    for where, first, last, *_ in ([*row, "", ""] for card in cards for row in card.rows()):
        if first.isdigit():
            low, high = int(first), int(last) if last.isdigit() else int(first)
        else:
            low, high = _NAMED_SUPPORTS.get(first, (1, 6))
        nodes = [int(where)] if where.isdigit() else mesh.nodes(where)
        held |= {(node, dof) for node in nodes for dof in range(max(low, 1), min(high, 6) + 1)}
    return held
