"""A field at each time of one step, from the .dat or the .frd file."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix import forces, frd
from surrel.solvers.calculix.dat import SECTION, Block, Dat
from surrel.solvers.calculix.deck import Deck, Step
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.calculix.targets import Target, is_printed, requests

Rows = Callable[[], Iterator[Array]]

# The title of each quantity's block in the .dat file, and the columns that hold its values.
_PRINTED = {
    "displacement": ("displacements", range(1, 4)),
    "reaction": ("forces", range(1, 4)),
    "temperature": ("temperatures", range(1, 2)),
    "stress": ("stresses", range(2, 8)),
    "strain": ("strains", range(2, 8)),
    "plastic-strain": ("equivalent plastic strain", range(2, 3)),
    "contact-pressure": ("contact stress", range(-3, -2)),
    "section-force": (SECTION, range(0)),
}
_TOTAL = "total force"
# The same for the .frd file, with the name of the imaginary part. Its shears are xy, yz, zx.
_NODAL = {
    "stress": ("STRESS", "STRESSI", [0, 1, 2, 3, 5, 4]),
    "strain": ("TOSTRAIN", "TOSTRAII", [0, 1, 2, 3, 5, 4]),
    "plastic-strain": ("PE", "", [0]),
    "contact-pressure": ("CONTACT", "CONTACTI", [3]),
    # Two shear forces and the normal force, then two bending moments and the torque.
    "section-force": ("STRESS", "STRESSI", [0, 1, 2, 4, 5, 3]),
}


class Frame(NamedTuple):
    time: float
    rows: Rows
    """Gives the field in chunks of rows, which are complex in a harmonic step."""
    harmonic: bool = False
    step: int = 0


def printed_frames(dat: Dat, deck: Deck, mesh: Mesh, target: Target, step: Step) -> list[Frame]:
    reader, field = target.reader, target.field
    name = target.set or ""
    if not is_printed(deck, mesh, target, step):
        lines = [card.line.upper() for card in requests(deck, step, field) if card.is_added]
        if not any(target.alias in line or not field.set_key for line in lines):
            raise RunFailed(f"{step.title} does not print the {reader.read} of {name or 'a set'}")
        name = target.alias if field.family in ("NODE", "EL") else name
    title, columns = _PRINTED[reader.read or ""]
    blocks = [b for b in _of_step(dat, deck, step) if b.set == name and b.mode == reader.mode]
    totals = [block for block in blocks if block.title == _TOTAL and reader.read == "reaction"]
    blocks = [block for block in blocks if block.title == title]
    if totals and (reader.reduction == "sum" or not blocks):
        blocks, columns = totals, range(3)
    # A set that two cards print comes twice in a round.
    blocks = list({(block.round, block.time): block for block in blocks}.values())
    factor = forces.ring_factor(mesh, target.set) if reader.read == "reaction" else 1

    def read(block: Block) -> Iterator[Array]:
        if title == SECTION:
            return iter([forces.whole_section(dat.table(block, 4)[1], mesh, name)])
        return (rows * factor for rows in dat.rows(block, columns))

    frames = [Frame(block.time, partial(read, block)) for block in blocks]
    return _paired(frames[::2], frames[1::2]) if step.kind == "harmonic" else frames


def _of_step(dat: Dat, deck: Deck, step: Step) -> list[Block]:
    if any(card.is_added for card in step.cards):
        if any(block.set and not block.step for block in dat.blocks):
            raise RunFailed(f"{dat.path.name} is cut short; check that the disk is not full")
        return [block for block in dat.blocks if block.step == step.number]
    if len(deck.steps) > 1 or step.kind in ("harmonic", "frequency", "buckling"):
        raise RunFailed("the steps of this deck cannot be told apart in the .dat file; with "
                        "*RESTART, READ, keep to one static or dynamic step")  # fmt: skip
    return dat.blocks


def _paired(real: list[Frame], imaginary: list[Frame]) -> list[Frame]:
    if [frame.time for frame in real] != [frame.time for frame in imaginary]:
        raise RunFailed("a harmonic result lacks its imaginary part; the file may be cut short")

    def rows(first: Frame, second: Frame) -> Iterator[Array]:
        return (a + 1j * b for a, b in zip(first.rows(), second.rows(), strict=True))

    return [Frame(a.time, partial(rows, a, b), True) for a, b in zip(real, imaginary, strict=True)]


def nodal_frames(
    file: frd.Frd, deck: Deck, mesh: Mesh, target: Target, step: Step, last: int | None
) -> list[Frame]:
    """`last` is the last increment that converged; a later frame is an attempt that diverged."""
    own = [card for card in step.having("ELFILE") if card.is_added]
    if not any(("SECTIONFORCES" in c.parameters) == (target.source == "beams") for c in own):
        raise RunFailed(f"{step.title} does not write nodal values")
    *names, columns = _NODAL[target.reader.read or ""]
    wanted = _nodes(file, mesh, target)

    def rows(frame: frd.Frame) -> Iterator[Array]:
        nodes, values = file.values(frame, max(columns) + 1)
        chosen = np.ones(len(nodes), dtype=bool) if wanted is None else np.isin(nodes, wanted)
        if wanted is not None and chosen.sum() < len(wanted) and frame.name != "CONTACT":
            raise RunFailed(f"some nodes of {target.set} have no nodal value, as those of beams "
                            "and shells are numbered anew; name an element set")  # fmt: skip
        values = values[chosen][:, columns]
        if target.source == "beams":
            values = np.hstack([values, np.tile([0.0, 0.0, 1.0], (len(values), 1))])
        return iter(np.array_split(values, len(values) // 50_000 + 1))

    frames = [f for f in file.frames if f.step == step.number and f.increment <= (last or np.inf)]
    real, imaginary = (
        [Frame(each.time, partial(rows, each)) for each in frames if each.name == name]
        for name in names
    )
    if target.reader.read == "contact-pressure" and not real:  # never closed
        times = (time for time, _ in itertools.groupby(each.time for each in frames))
        return [Frame(time, lambda: iter(())) for time in times]
    return _paired(real, imaginary) if step.kind == "harmonic" else real


def _nodes(file: frd.Frd, mesh: Mesh, target: Target) -> list[int] | None:
    if target.source == "beams":
        beams, joints = mesh.beam_nodes()
        nodes = beams.intersection(mesh.nodes(target.set))
        if mixed := sorted(nodes & joints):
            raise RunFailed(f"CalculiX averages the forces of the beams that meet at node "
                            f"{mixed[0]}; name a node set without the joints")  # fmt: skip
        return sorted(nodes)
    if target.set is None:
        return None
    if target.set in mesh.element_sets:
        return file.nodes_of(mesh.elements(target.set))
    return mesh.nodes(target.set)
