"""Results from the .dat file of CalculiX."""

import math
import re
from dataclasses import dataclass, field

from surrel.errors import suggest
from surrel.files.numbers import parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.measures import AXES, TENSOR
from surrel.solvers.readers import reduce
from surrel.solvers.settings import Reader

_HEADER = re.compile(r"(.+?) ?(?:\(.*\))? for set (\S+) and time +(\S+)")
_ROW = re.compile(r"[-+]?\.?\d|[-+]?(nan|inf)|\*\*", re.IGNORECASE)
_COLUMNS = {n: i for names in (AXES, TENSOR) for i, n in enumerate(names)}
_FREQUENCIES, _FACTORS, _MODE = "EIGENVALUEOUTPUT", "BUCKLINGFACTOROUTPUT", "EIGENVALUENUMBER"
# The title of each kind of block, and where a row's numbers start and end, after the ids.
_FIELDS = {
    "displacement": {"displacements": slice(1, 4)},
    "stress": {"stresses": slice(2, 8)},
    "reaction": {"forces": slice(1, 4), "total force": slice(0, 3)},
}


@dataclass
class _Block:
    title: str
    set: str = ""
    time: float = 0.0
    mode: int | None = None
    """None for a step's own result; 0 for the reference state of a buckling step."""
    rows: list[list[str]] = field(default_factory=list)

    @property
    def key(self) -> tuple[str, str]:
        return self.title, self.set


class Results:
    def __init__(self, text: str) -> None:
        self.blocks = _blocks(text)
        _mark_modes(self.blocks)

    def read(self, reader: Reader) -> float:
        try:
            if reader.read == "frequency":
                return self._of_mode(_FREQUENCIES, 3, reader)  # in cycles, not radians
            if reader.read == "buckling-factor":
                return self._of_mode(_FACTORS, 1, reader)
            return self._field(reader)
        except (ValueError, IndexError) as error:
            raise RunFailed(f"the {reader.read} in the .dat file is unreadable: {error}") from None

    def lowest_factor(self) -> float:
        """The buckling factor nearest to zero, of any step."""
        rows = [row for block in self.blocks if block.title == _FACTORS for row in block.rows]
        return min((abs(parse_number(row[1])) for row in rows), default=math.inf)

    def _of_mode(self, title: str, column: int, reader: Reader) -> float:
        tables = [block for block in self.blocks if block.title == title]
        mode, step = reader.mode or 1, reader.step or 1
        if step > len(tables) > 0 or (len(tables) > 1 and not reader.step):
            raise RunFailed(f"{len(tables)} steps of the deck give a {reader.read}; choose one "
                            f"with 'step', from 1 to {len(tables)}")  # fmt: skip
        for row in tables[step - 1].rows if tables else ():
            if row[0] == str(mode):
                return parse_number(row[column])
        raise RunFailed(f"CalculiX printed no mode {mode}; ask for more modes in the deck")

    def _field(self, reader: Reader) -> float:
        titles = _FIELDS[reader.read or ""]
        blocks = self._chosen([block for block in self.blocks if block.title in titles], reader)
        how = reader.reduce or ("sum" if reader.read == "reaction" else "absmax")
        by_node = [block for block in blocks if block.title != "total force"]
        block = (blocks if how == "sum" else by_node or blocks)[-1]
        rows = [[parse_number(word) for word in row[titles[block.title]]] for row in block.rows]
        if not rows:
            raise RunFailed(f"CalculiX printed no {reader.read} for set {block.set}; it is empty")
        if reader.read == "reaction" and how == "sum":  # forces add as vectors
            rows = [[math.fsum(column) for column in zip(*rows, strict=True)]]
        if (column := _COLUMNS.get(reader.part)) is not None:
            return reduce([row[column] for row in rows], how)
        return reduce([(_mises if reader.read == "stress" else math.hypot)(*r) for r in rows], how)

    def _chosen(self, blocks: list[_Block], reader: Reader) -> list[_Block]:
        """The blocks of the reader's set, mode and time."""
        blocks = [block for block in blocks if block.mode == reader.mode]
        if not (sets := sorted({block.set for block in blocks})):
            what = f"mode {reader.mode}" if reader.mode else "a load step (give 'mode' for a shape)"
            raise RunFailed(f"CalculiX printed no {reader.read} for {what}")
        if reader.set is None and len(sets) > 1:
            raise RunFailed(f"a {reader.read} is printed for {', '.join(sets)}; give 'set'")
        if (name := (reader.set or sets[0]).upper()) not in sets:
            raise RunFailed(f"no {reader.read} is printed for set {name}; {suggest(name, sets)}")
        blocks = [block for block in blocks if block.set == name]
        time = blocks[-1].time if reader.time is None else reader.time
        if not (found := [b for b in blocks if math.isclose(b.time, time, rel_tol=1e-6)]):
            raise RunFailed(f"no {reader.read} is printed for set {name} at time {time:g}")
        return found


def _mises(xx: float, yy: float, zz: float, xy: float, xz: float, yz: float) -> float:
    return math.hypot(xx - yy, yy - zz, zz - xx, *(6**0.5 * s for s in (xy, xz, yz))) / 2**0.5


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block("")]
    for line in filter(None, map(str.strip, text.splitlines())):
        if _ROW.match(line):
            blocks[-1].rows.append(line.split())
        elif header := _HEADER.match(line):
            blocks.append(_Block(header[1], header[2].upper(), parse_number(header[3])))
        elif re.match(r"(\w ){4}", line) or blocks[-1].rows:  # a spaced-out title, or other text
            blocks.append(_Block(line.replace(" ", "")))
    return blocks


def _mark_modes(blocks: list[_Block]) -> None:
    """Mode shapes print under the same header and time as load steps; only their place differs."""
    table, count = 0, None
    for i, block in enumerate(blocks):
        if block.title in (_FREQUENCIES, _FACTORS):
            table, count = i, None
        elif block.title.startswith(_MODE):
            # Every mode of a step prints as many blocks as the first one.
            shapes = _one_round(blocks[i + 1 :])[:count]
            count = len(shapes)
            for shape in shapes:
                shape.mode = int(block.title.removeprefix(_MODE))
            if blocks[table].title == _FACTORS:
                for reference in blocks[max(table - count, 0) : table]:
                    reference.mode = 0


def _one_round(blocks: list[_Block]) -> list[_Block]:
    """The leading blocks that one pass over the print cards wrote."""
    found: dict[tuple[str, str], _Block] = {}
    for block in blocks:
        if not block.set or block.key in found or block.time != blocks[0].time:
            break
        found[block.key] = block
    return list(found.values())
