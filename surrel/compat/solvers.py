"""Which values in a cache can be believed, if an earlier version of a reader gave them.

A stored value is reused under the same signature. So a reading that may have been wrong gets a
mark in its signature, and is then read again from its folder or run again. The marks that a
study gets must never change, or its stored runs would be lost.
"""

import contextlib
import re

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.clamps import faulty_nodes
from surrel.solvers.calculix.deck import Deck, keyword_lines, keyword_of
from surrel.solvers.calculix.forces import HALVED
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.calculix.rigid import free_motions
from surrel.solvers.calculix.targets import is_printed, resolve
from surrel.solvers.invocation import Workload
from surrel.solvers.measures import AXES
from surrel.solvers.outputs import Reader
from surrel.solvers.settings import SolverSettings

_ODD_TABLES = {"SELECTCYCLICSYMMETRYMODES", "COMPLEXFREQUENCY"}
_ODD_BLOCKS = {"STEADYSTATEDYNAMICS", "HEATTRANSFER", "SENSITIVITY", *_ODD_TABLES}


def file_marks(reader: Reader) -> str:
    """The mark of a field whose components were taken by their place, though MED names them."""
    in_med = bool(reader.field) and str(reader.file).lower().endswith(".med")
    is_vector = reader.component is None or reader.part in (*AXES, "magnitude")
    return " by name" * (in_med and not is_vector)


class History:
    """The marks of the readers of one CalculiX deck."""

    def __init__(
        self, settings: SolverSettings, template: str, deck: Deck | None, workload: Workload
    ) -> None:
        """`deck` is the template filled in at the centre, if that could be done."""
        readers = settings.readers
        collapses = any(each.read == "load-factor" for each in readers.values())
        unguarded = _had_unguarded_stage(settings, template, workload)
        self._marks: dict[str, str] = {}
        # For some outputs, the older signature whose values count once new runs bear them out.
        self.unconfirmed: dict[str, str] = {}
        for name, reader in readers.items():
            by_step = bool(reader.read) and not _had_right_block(reader, template, deck)
            older = " by step" * by_step + " to collapse" * collapses
            rigid = _may_be_rigid(reader, deck)
            wrong = unguarded or rigid or _had_wrong_scale(reader, template, deck)
            self._marks[reader.signature] = older + " revised" * wrong
            if reader.read == "buckling-factor" and not wrong:
                self.unconfirmed[name] = reader.signature
            elif rigid and not unguarded:
                self.unconfirmed[name] = reader.signature + older

    def marks(self, reader: Reader) -> str:
        """What follows the reader's own signature."""
        return self._marks[reader.signature]


def _had_unguarded_stage(settings: SolverSettings, template: str, workload: Workload) -> bool:
    """Whether `prepare` may have run CalculiX unchecked, or written a file that went unread."""
    if not settings.prepare:
        return False
    texts = [*map(str, settings.prepare), *(each.text for each in workload.templates.values())]
    texts += [data[: 2**20].decode("latin-1") for data in workload.bundle.contents.values()]
    lines = [line[0] for line in keyword_lines(template) if keyword_of(line[0]) != "INCLUDE"]
    runs_ccx = any(re.search(r"(?m)^(?!\*\*).*\bccx", text) for text in texts if "ccx" in text)
    return runs_ccx or any(re.search(r"(?i)(INPUT|FILE) *=", line) for line in lines)


def _may_be_rigid(reader: Reader, deck: Deck | None) -> bool:
    """Whether the lowest frequency, which was read whatever its mode, may be a rigid one."""
    if reader.read != "frequency" or reader.mode:
        return False
    with contextlib.suppress(RunFailed, ValueError):
        if deck:
            mesh = Mesh(deck)
            steps = resolve(deck, mesh, reader).steps
            return any(free_motions(deck, mesh, step) != 0 for step in steps)
    return True


def _had_wrong_scale(reader: Reader, template: str, deck: Deck | None) -> bool:
    """Whether a force was of a sector, half a face or a faulty clamp, or a period was 0."""
    if reader.read == "load-factor":
        with contextlib.suppress(RunFailed):
            steps = (deck or Deck(template)).steps
            return any(step.procedure and step.procedure.number(1, 1.0) == 0 for step in steps)
    if reader.read not in ("reaction", "section-force"):
        return False
    if deck is None:
        return True
    mesh = Mesh(deck)
    if faulty_nodes(deck, mesh, resolve(deck, mesh, reader)):
        return True
    return mesh.has(("CAX",)) or (reader.read == "section-force" and bool(mesh.types & HALVED))


def _had_right_block(reader: Reader, template: str, deck: Deck | None) -> bool:
    """Whether the first version of the reader found the right numbers.

    It read the last block of the .dat file that had the right header, and took every table of
    eigenvalues to have the same columns.
    """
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
