"""The .dat file of CalculiX: an index of its blocks, whose rows are read only on demand."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surrel.arrays import Array
from surrel.files.numbers import parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import PREFIX

_CHUNK_BYTES = 2**22
_CHUNK_ROWS = 20_000
# Text that follows an empty line. Rows of numbers do not match.
_HEADING = re.compile(rb"\n[ \r]*\n[ \r\n]*([A-Za-z][^\n]*)")
_TITLE = re.compile(
    r"(.+?) ?(?:\(.*\))? ?for (?:surface )?(?:set (\S+)|all contact elements) and time *(\S+)"
)
_MARKER = re.compile(rf"{PREFIX}(\d+)")
_MODE = "EIGENVALUENUMBER"
FREQUENCIES, FACTORS = "EIGENVALUEOUTPUT", "BUCKLINGFACTOROUTPUT"
SECTION = "statistics"
# What *SECTION PRINT writes comes after all other output of a round, so after surrel's marker.
_AFTER_MARKER = (SECTION, "heat flux at the integration points", "total surface flux")


@dataclass
class Block:
    title: str
    """Such as "stresses"; a title in spaced capitals has its spaces removed."""
    start: int
    end: int = 0
    set: str = ""
    time: float = 0.0
    step: int = 0
    """0 if no marker says which."""
    mode: int | None = None
    round: int = 0
    """Counts the rounds of printing. A harmonic step has two for each frequency."""


class Dat:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise RunFailed(f"the solver did not write {path.name}")
        self.path = path
        self.blocks = _index(path)
        _assign_steps(self.blocks)

    def _lines(self, block: Block) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            position = file.seek(block.start)
            for line in file:
                if position >= block.end:
                    return
                position += len(line)
                if not line.isspace():
                    yield line

    def rows(self, block: Block, columns: Sequence[int]) -> Iterator[Array]:
        """The block's numbers in `columns`, a limited number of rows at a time."""
        lines = []
        for line in self._lines(block):
            lines.append(line)
            if len(lines) == _CHUNK_ROWS:
                yield _numbers(lines, columns)
                lines = []
        if lines:
            yield _numbers(lines, columns)

    def table(self, block: Block, parts: int) -> tuple[str, list[list[float]]]:
        """The heading and the numbers of the `parts` blocks of text that follow a title."""
        index = next(i for i, each in enumerate(self.blocks) if each is block)
        following = self.blocks[index + 1 : index + 1 + parts]
        lines = [line.decode("latin-1") for each in following for line in self._lines(each)]
        words = [line.split() for line in lines if re.match(r"\s*([-+]?\d|NaN)", line)]
        heading = " ".join([*(each.title for each in following), *lines[:3]])
        return heading, [list(map(parse_number, row)) for row in words]


def without_added(text: str) -> str:
    """The file as the deck's own cards would have written it."""
    return re.sub(rf"\n [^\n]* ?set {PREFIX}\w+ and time.*\n\s*?\n(?: +[-\d].*\n)*", "", text)


def _numbers(lines: list[bytes], columns: Sequence[int]) -> Array:
    try:
        return np.loadtxt(lines, usecols=columns, ndmin=2, comments=None)
    except ValueError:  # Fortran drops the E of a three-digit exponent
        rows = (line.decode("latin-1").split() for line in lines)
        return np.array([[parse_number(row[column]) for column in columns] for row in rows])


def _index(path: Path) -> list[Block]:
    blocks, offset, rest = [Block("", 0)], -1, b"\n"
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            data = rest + chunk
            stop = len(data[: data.rfind(b"\n")].rstrip())
            for heading in _HEADING.finditer(data, 0, stop):
                blocks[-1].end = offset + heading.start()
                blocks.append(_block(heading[1].decode("latin-1").strip(), offset + heading.end()))
            offset, rest = offset + stop, data[stop:]
    if rest.strip():
        raise RunFailed(f"{path.name} is cut short; check that the disk is not full")
    blocks[-1].end = offset + len(rest)
    return blocks


def _block(heading: str, start: int) -> Block:
    if title := _TITLE.match(heading.replace("forset", "for set")):
        return Block(title[1], start, set=(title[2] or "").upper(), time=parse_number(title[3]))
    return Block(heading.replace(" ", "") if re.match(r"(\w ){4}", heading) else heading, start)


def _assign_steps(blocks: list[Block]) -> None:
    """Headers do not name the step or the mode; the marker that ends each round does."""
    waiting: list[Block] = []
    last, mode = Block("", 0), None
    for block in blocks:
        if block.title.startswith(_MODE):
            mode = int(block.title.removeprefix(_MODE))
        elif block.title in _AFTER_MARKER and last.step:
            block.step, block.mode, block.round = last.step, last.mode, last.round
        else:
            waiting.append(block)
        if marker := _MARKER.fullmatch(block.set):
            for each in waiting:
                each.step, each.mode, each.round = int(marker[1]), mode, last.round + 1
            waiting, last, mode = [], block, None
