"""A deck and the files that it includes, brought under plain names into one folder."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from surrel.errors import InputError
from surrel.solvers.base import RunFailed
from surrel.solvers.bundle import Bundle
from surrel.solvers.calculix.deck import JOB, keyword_lines, keyword_of
from surrel.solvers.templates import Template

# A parameter that names a file to read, such as INPUT, FILE or STIFFNESS FILE, and that name.
_NAMED = re.compile(r'(,[ \t]*(?:INPUT|(?!OUTPUT)[A-Z ]*FILE)[ \t]*=[ \t]*)("[^"]*"|[^,]*)', re.I)
_DEEPEST = 20


class Includes:
    """`templates` has the deck and each included file, by its name in a run's folder."""

    def __init__(
        self, path: Path, bundle: Bundle, prepared: bool = False, supplied: Collection[str] = ()
    ) -> None:
        """With `prepared`, a file that is missing may yet be written by `prepare`.

        `supplied` are the names of the files that the study puts into a run's folder itself.
        """
        self._supplied = supplied
        self.templates: dict[str, Template] = {}
        # What the deck called each file.
        self.written: dict[str, str] = {}
        self._home, self._bundle, self._prepared = path.parent, bundle, prepared
        self._names: dict[Path, str] = {}
        self._add(path, f"{JOB}.inp", ())

    def _add(self, path: Path, name: str, parents: tuple[Path, ...]) -> None:
        template = self.templates[name] = Template.read(path)
        chain = (*parents, path.resolve())
        text = renamed(template.text, lambda card: self._follow(card, path, chain))
        # CalculiX drops a last line that has no line end.
        self.templates[name] = replace(template, text=text.rstrip("\n") + "\n")

    def _follow(self, card: re.Match[str], parent: Path, chain: tuple[Path, ...]) -> str:
        written = file_name(card)
        # A FILE that the study's `files` or its `prepare` supplies keeps its name.
        is_data = "FILE" in card[1].upper()
        if is_data and (self._prepared or "{{" in written or written in self._supplied):
            return card[2]
        if "{{" in written:
            raise InputError(f"{parent}: the name in '{card.string.strip()}' is a placeholder; "
                             "write one card per file inside {% if %} instead")  # fmt: skip
        # CalculiX looks beside the main deck; people also expect it beside the including file.
        places = [self._home / written, parent.parent / written]
        if (path := next((p.resolve() for p in places if p.is_file()), None)) is None:
            if self._prepared:
                return written
            verb = "reads" if is_data else "includes"
            raise InputError(f"{parent} {verb} '{written}', but there is no file {places[0]}")
        if path in chain:
            raise InputError(f"{parent} includes '{written}', which includes it; break the circle")
        if path not in self._names:
            plain = re.sub(r"[^A-Za-z0-9_.-]", "_", path.name)[-60:]
            name = self._names[path] = f"{len(self._names) + 1}-{plain}"
            if self._prepared and not Path(written).is_absolute() and ".." not in written:
                self.written[name] = written
            if keyword_of(card.string) == "INCLUDE":
                self._add(path, name, chain)
            else:
                self._bundle.add(path, name)
        return self._names[path]


def joined(read: Callable[[str], str], name: str = f"{JOB}.inp", depth: int = 0) -> str:
    """The deck with its includes in place; `read` gives a file's text."""
    if depth > _DEEPEST:
        raise RunFailed(f"'{name}' includes itself; break the circle")

    def included(line: str) -> str:
        if keyword_of(line) != "INCLUDE" or not (card := _NAMED.search(line)):
            return line
        return joined(read, file_name(card), depth + 1).rstrip("\n")

    return _replaced(read(name), included)


def file_name(card: re.Match[str]) -> str:
    """The name in a parameter that `renamed` has found."""
    return card[2].strip().strip('"').replace("\\", "/")


def renamed(text: str, rename: Callable[[re.Match[str]], str]) -> str:
    """The text with a new name in each parameter that names a file to read."""
    return _replaced(text, lambda line: _NAMED.sub(lambda card: card[1] + rename(card), line))


def _replaced(text: str, change: Callable[[str], str]) -> str:
    """The text with each keyword line changed."""
    parts, done = [], 0
    for line in keyword_lines(text):
        if (changed := change(line[0])) != line[0]:
            parts += [text[done : line.start()], changed]
            done = line.end()
    return "".join([*parts, text[done:]])
