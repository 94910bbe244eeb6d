"""A text file that a solver wrote, read piece by piece, as it may be larger than the memory."""

import difflib
import re
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from surrel.files.text import encoding_of
from surrel.solvers.base import RunFailed

_PIECE = 2**20
# A regular expression may match over several lines, up to so many characters.
_REACH = 2**16
_SHOWN_WIDTH, _SHOWN_LINES, _SHOWN_FILES = 150, 3, 12
_MOST_COMPARED = 3000
_WORDY_LINE = re.compile(r"\n[^\nA-Za-z]*+[A-Za-z] ?[A-Za-z].*")


def result_path(folder: Path, name: str) -> Path:
    """The path of a file that the run should have written; RunFailed names those that it has."""
    if not (folder / name).is_file():
        paths = sorted(p for p in folder.rglob("[!.]*") if p.is_file())
        names = [path.relative_to(folder).as_posix() for path in paths[:_MOST_COMPARED]]
        names = difflib.get_close_matches(name, names, _SHOWN_FILES, cutoff=0)
        raise RunFailed(f"the solver did not write {name}; its folder has {', '.join(names)}")
    return folder / name


def pieces(path: Path) -> Iterator[str]:
    """The text in pieces that end with a line's end. The file's last line may lack one."""
    with path.open("rb") as file:
        start = file.read(_REACH)
    # A character that the sample cuts in two would make UTF-8 look like a code page.
    encoding = encoding_of(start[: start.rfind(b"\n") + 1] or start)
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_PIECE):
            yield (text + file.readline(_PIECE)).lstrip("\ufeff").rstrip("\x1a")


class Cursor:
    """A place in a text, of which only the part around it is held."""

    def __init__(self, source: Iterable[str]) -> None:
        self._source = iter(source)
        self.text, self.at = "", 0
        self._forgotten = 0

    def _extend(self) -> bool:
        """Take in the next piece, and forget all but the nearest text behind the cursor."""
        if (piece := next(self._source, None)) is None:
            return False
        kept = max(self.at - _REACH, 0)
        self.text, self.at = self.text[kept:] + piece, self.at - kept
        self._forgotten += kept
        return True

    @property
    def place(self) -> int:
        """How many characters lie behind the cursor."""
        return self._forgotten + self.at

    def back_to(self, place: int) -> None:
        """Return to a place a few lines back."""
        self.at = max(place - self._forgotten, 0)

    def has_more(self) -> bool:
        return self.at < len(self.text) or self._extend()

    def line(self) -> str:
        """The next line with its line end, which the cursor then passes."""
        start = self.at
        self.at = self.text.find("\n", start) + 1 or len(self.text)
        return self.text[start : self.at]

    def take(self, pattern: re.Pattern[str]) -> str:
        """What the pattern matches right here, which the cursor then passes."""
        found = pattern.match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found[0] if found else ""

    def find(self, pattern: re.Pattern[str]) -> tuple[str, str] | None:
        """Pass the next match. Gives the text just before it, and the whole lines that it is in."""
        while True:
            found = pattern.search(self.text, self.at) if self.at < len(self.text) else None
            if found and len(self.text) - found.end() > _REACH:
                break
            # The last lines may begin a match, or a longer one, that ends in the next piece.
            near_end = max(len(self.text) - _REACH, 0)
            before = min(found.start(), near_end) if found else near_end
            self.at = max(self.at, self.text.rfind("\n", 0, before) + 1)
            if not self._extend():
                break
        if found is None:
            self.at = len(self.text)
            return None
        start = self.text.rfind("\n", 0, found.start()) + 1
        self.at = max(found.end() - 1, found.start())
        self.line()
        return self.text[max(start - 2000, 0) : start], self.text[start : self.at]


def quoted(lines: Iterable[str]) -> str:
    """Lines for a message, each in quotes and without its padding."""
    shown = [" ".join(line.split())[:_SHOWN_WIDTH] for line in lines]
    return ", ".join(f"'{line}'" for line in shown if line)


def last_lines(path: Path) -> str:
    """How the file ends, as a clause for a message."""
    text = "".join(deque(pieces(path), maxlen=2))[-_REACH:]
    lines = [line for line in text.splitlines() if line.strip()]
    return f"it ends with {quoted(lines[-_SHOWN_LINES:])}" if lines else "it is empty"


def nearest_lines(path: Path, regex: str) -> str:
    """The lines that are most like a pattern which matched none, as a clause for a message."""
    lines: dict[str, str] = {}
    for piece in pieces(path):
        lines |= {_letters(line): line for line in set(_WORDY_LINE.findall("\n" + piece))}
        if len(lines) > _MOST_COMPARED:
            break
    wanted = _letters(re.sub(r"\\[A-Za-z]|\[[^]]*\]", "", regex))
    near = difflib.get_close_matches(wanted, lines, _SHOWN_LINES, cutoff=0.5)
    near = near or [key for key in lines if wanted and wanted in key][:_SHOWN_LINES]
    likeliest = f"the nearest lines are {quoted(lines[key] for key in near)}; " * bool(near)
    return likeliest + last_lines(path)


def _letters(line: str) -> str:
    return re.sub(r"[\W\d]", "", line[: 2 * _SHOWN_WIDTH]).casefold()
