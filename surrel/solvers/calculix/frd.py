"""The .frd file of CalculiX, for the values that it extrapolates to the nodes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surrel.arrays import Array
from surrel.files.numbers import parse_number
from surrel.solvers.base import RunFailed

_CHUNK_BYTES = 2**22
_MARKS = re.compile(rb"\n(    1PSTEP|  100C| -4|    3C| -3| 9999)([^\n]*)")
# The kinds of frame that hold mode shapes: of frequencies, and of buckling.
_SHAPES = (b"2", b"4")
# A row is its key, the node, and values that are not set apart.
_KEY, _NODE, _WIDTH = 3, 10, 12


@dataclass
class Frame:
    name: str
    step: int
    increment: int
    time: float
    start: int
    end: int = 0


class Frd:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise RunFailed(f"the solver did not write {path.name}")
        self.path, self.frames, self.is_whole = path, list[Frame](), False
        self._elements = Frame("", 0, 0, 0.0, 0)
        self._index()

    def _index(self) -> None:
        offset, rest, frame = 0, b"", None
        step, increment, time, shape = 0, 0, 0.0, False
        with self.path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                data = rest + chunk
                stop = max(data.rfind(b"\n"), 0)
                for mark in _MARKS.finditer(data, 0, stop):
                    key, text, start = mark[1].strip(), mark[2], offset + mark.end()
                    if key == b"1PSTEP":
                        increment, step = map(int, text.split()[1:3])
                    elif key == b"100C":
                        time, shape = parse_number(text[6:18].decode()), text[51:52] in _SHAPES
                    elif key == b"-4":
                        frame = Frame(text.split()[0].decode(), step, increment, time, start)
                    elif key == b"3C":
                        frame = self._elements = Frame("", 0, 0, 0.0, start)
                    elif key == b"-3" and frame:
                        frame.end = offset + mark.start()
                        self.frames += [frame] * bool(frame.name and not shape)
                        frame = None
                    self.is_whole = key == b"9999"
                offset, rest = offset + stop, data[stop:]

    def _lines(self, frame: Frame) -> list[bytes]:
        with self.path.open("rb") as file:
            file.seek(frame.start)
            return file.read(frame.end - frame.start).splitlines()

    def values(self, frame: Frame, count: int) -> tuple[Array, Array]:
        """The nodes of a frame, and the first `count` values of each."""
        size = _KEY + _NODE + count * _WIDTH
        lines = [line for line in self._lines(frame) if line.startswith(b" -1")]
        if any(len(line.rstrip()) % _WIDTH != (_KEY + _NODE) % _WIDTH for line in lines[:50]):
            # Some Windows builds write three-digit exponents, which widen the fields.
            words = [re.findall(rb"-?\d\.\d+E[-+]\d{3}", line[_KEY + _NODE :]) for line in lines]
            nodes = [int(line[_KEY : _KEY + _NODE]) for line in lines]
            return np.array(nodes), np.array([row[:count] for row in words]).astype(float)
        layout = [("key", f"S{_KEY}"), ("node", f"S{_NODE}"), ("values", f"S{_WIDTH}", (count,))]
        rows = np.array(lines, dtype=f"S{size}").view(layout)
        return rows["node"].astype(np.int64), rows["values"].astype(float)

    def nodes_of(self, elements: list[int]) -> list[int]:
        """The nodes of elements as this file has them: beams and shells may have new ones."""
        wanted, nodes, chosen = set(elements), set[int](), False
        for line in self._lines(self._elements):
            if line.startswith(b" -1"):
                chosen = int(line[_KEY : _KEY + _NODE]) in wanted
            elif chosen:
                text = line.rstrip()
                nodes.update(int(text[i : i + _NODE]) for i in range(_KEY, len(text), _NODE))
        return sorted(nodes)
