"""Tables that print several records side by side on each line, as Nastran does for rods."""

import re
from collections.abc import Sequence
from itertools import pairwise

from surrel.solvers.cells import Layout

# Beyond any line's end.
_FAR = 10_000


class Panels:
    """The tables that stand side by side under one head. It is false if there is only one."""

    def __init__(self, head: Sequence[str], first: str, column: int | str) -> None:
        self._head, self._column = head, column
        is_numbered = re.match(r"\s*\d+\s", first)
        starts = next(filter(None, map(_repeats, head)), []) if is_numbered else []
        self._parts = list(pairwise([0, *starts, _FAR])) if starts else []
        self._layouts: dict[int, tuple[Layout, int]] = {}

    def __bool__(self) -> bool:
        return bool(self._parts)

    def cells(self, line: str) -> tuple[list[str], list[str]]:
        """Of each record on a line: its cell in the column, and its first cell."""
        values, names = [], []
        for start, end in self._parts:
            if (own := _between(line, start, end)).strip():
                if start not in self._layouts:
                    layout = Layout(own, [_between(each, start, end) for each in self._head])
                    self._layouts[start] = layout, layout.index(self._column)
                layout, index = self._layouts[start]
                values.append(layout.cell(own, index, aligned=True))
                names.append(layout.cell(own, 0, aligned=True))
        return values, names


def _repeats(header: str) -> list[int]:
    """Where a header says all its names again, each time that it does; nowhere if it does not."""
    found = list(re.finditer(r"\S+", header))
    words = [each[0] for each in found]
    for count in range(2, len(words) // 2 + 1):
        if words == words[:count] * (len(words) // count) and words[0] not in words[1:count]:
            return [each.start() for each in found[count::count]]
    return []


def _between(line: str, start: int, end: int) -> str:
    """The line with only the words that end between two places, each where it stood."""
    kept = re.sub(r"\S+", lambda w: w[0] if start < w.end() <= end else " " * len(w[0]), line)
    return kept.rstrip() + "\n"
