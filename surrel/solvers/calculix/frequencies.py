"""The natural frequency that a reader means, from the table of a frequency step."""

import math
from typing import NamedTuple

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix import rigid
from surrel.solvers.calculix.dat import Block, Dat
from surrel.solvers.calculix.deck import Deck, Step
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.outputs import Reader


class Row(NamedTuple):
    diameter: int | None
    mode: int
    value: float
    imaginary: float
    """In radians per unit of time. It is not 0 if the preload has buckled the structure."""

    @property
    def size(self) -> float:
        return math.hypot(self.value, self.imaginary / math.tau)


def chosen_frequency(
    rows: list[Row], reader: Reader, deck: Deck, mesh: Mesh, step: Step, notes: list[str]
) -> float:
    """The reader's mode, or else the lowest that is not rigid. Warnings are added to `notes`."""
    chosen = [row for row in rows if reader.mode in (None, row.mode)]
    if not chosen:
        have = f"modes {rows[0].mode} to {rows[-1].mode}" if rows else "none"
        raise RunFailed(f"CalculiX printed no mode {reader.mode or 1}, but {have}; ask for "
                        "more modes in the deck, or widen its frequency range")  # fmt: skip
    # A least frequency leaves the rigid modes out, and none has two nodal diameters or more.
    ranged = rows[0].mode > 1 or (step.procedure and step.procedure.number(2, 0.0) > 0)
    sizes, wavy = [row.size for row in rows], (rows[0].diameter or 0) > 1
    count = 0 if ranged or wavy else rigid.rigid_modes(sizes, deck, mesh, step)
    if reader.mode:
        if reader.mode <= count:
            notes.append(f"is of mode {reader.mode}, which is a rigid-body motion")
        return chosen[0].value
    if count == len(rows):
        raise RunFailed(f"the supports leave the model free to move, so the {count} modes of "
                        f"{step.title} may all be rigid; ask for more modes in the deck, or "
                        "choose one with 'mode'")  # fmt: skip
    if count:
        skipped = f"modes 1 to {count}" if count > 1 else "mode 1"
        notes.append(f"is of mode {count + 1}, after {skipped}, in which the model moves "
                          "as a rigid body; to choose for yourself, give 'mode'")  # fmt: skip
    elif rigid.is_suspect(sizes):
        notes.append("is far below the later frequencies; if its mode is a rigid-body "
                          "motion or a mechanism, add a support or give 'mode'")  # fmt: skip
    return rows[count].value


def printed_modes(dat: Dat, blocks: list[Block], reader: Reader) -> list[Row]:
    """The rows of a step's tables of eigenvalues, for the reader's nodal diameter."""
    rows = []
    for block in blocks:
        heading, numbers = dat.table(block, 1)
        cyclic = "DIAMETER" in heading.upper()
        # Each kind of table ends with the cycles per time and the imaginary part.
        rows += [Row(int(n[0]) if cyclic else None, int(n[cyclic]), *n[-2:]) for n in numbers]
    diameters = sorted({row.diameter for row in rows if row.diameter is not None})
    if reader.diameter not in diameters and (reader.diameter is not None or diameters[1:]):
        if not diameters:
            raise RunFailed("the step has no cyclic symmetry; remove 'diameter'")
        raise RunFailed(f"the step has the nodal diameters {', '.join(map(str, diameters))}; "
                        "choose one with 'diameter'")  # fmt: skip
    return [row for row in rows if reader.diameter in (None, row.diameter)]
