"""A command of the study: its program, the files that it names, and how it is started."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from surrel.errors import InputError, SolverError
from surrel.files.watch import watched
from surrel.solvers import readers
from surrel.solvers.base import STDERR, STDOUT, Context, ending
from surrel.solvers.bundle import Bundle, local_name
from surrel.solvers.fingerprint import file_digest
from surrel.solvers.settings import SolverSettings
from surrel.solvers.templates import Template
from surrel.system import which

PYTHON = "{python}"


class Workload:
    """What each run's folder is filled with: the study's `files`, and its `templates`."""

    def __init__(self, settings: SolverSettings, context: Context) -> None:
        self.bundle = Bundle()
        self.bundle.add_listed(context.folder, settings.files)
        self.templates: dict[str, Template] = {}
        for written in map(str, settings.templates):
            self._add_template(context.folder / written, _rendered_name(written))

    def _add_template(self, path: Path, name: str) -> None:
        if name in self.templates or name in self.bundle.contents:
            raise InputError(f"solver.templates: '{name}' would be written twice; list it once")
        self.templates[name] = Template.read(path, columns=True)
        if os.access(path, os.X_OK):
            self.bundle.executables.add(name)
        if name.endswith(".py"):
            self.bundle.add_imports(path, name, self.templates[name].text)


class Command:
    """The words under the key `command` or `prepare`. Files that they name join the workload."""

    def __init__(
        self, key: str, settings: SolverSettings, context: Context, workload: Workload
    ) -> None:
        self.key, self.folder, self.results = key, context.folder, result_files(settings)
        self.bundle, self.templates = workload.bundle, workload.templates
        self.recipe: list[Any] = []
        first, *rest = words = getattr(settings, key)
        if "\0" not in first and (own := which(str(self.folder / first))):
            first += Path(own).name[len(Path(first).name) :]  # the .bat that Windows implies
        self.program = self._program(first)
        start = first if first == PYTHON or self.program else self._word(first)
        self.words = [Template(f"solver.{key}", w) for w in [start, *map(self._word, rest)]]
        if "-m" in words[:-1]:
            self._bring_module(words[words.index("-m") + 1])
        used = [*self.templates.values(), *self.words]
        placeholders = [name for each in used for name in each.placeholders(context)]
        self.inputs = [*(settings.inputs or ()), *placeholders]

    def run(self, values: Mapping[str, float], folder: Path) -> str:
        """Run to the end in a filled folder. Returns what went wrong, if anything did."""
        first, *arguments = (
            sys.executable if word.text == PYTHON else word.render(values) for word in self.words
        )
        return launch(self.program or folder / first, arguments, folder)

    def _program(self, word: str) -> Path | None:
        """The installed program; None for this Python, or for a file that comes with the study."""
        if word == PYTHON or _rendered_name(word) in self.templates:
            return None
        if self._is_file(word) and not Path(word).is_absolute():
            cure = 'run chmod +x on it, or name its interpreter first, as in ["{python}", ...]'
            find_program(f"./{word}" if Path(word).name == word else word, self.folder, cure)
            return None
        cure = f"install it, or give its full path in solver.{self.key}"
        if " " in word:
            cure += ", with each argument as a string of its own"
        program = find_program(word, self.folder, cure)
        self.recipe.append(watched(lambda: file_digest(program)))
        return program

    def _word(self, word: str) -> str:
        """An argument as the run sees it."""
        option, value = re.fullmatch(r"(-[\w-]+=|\w+=|)(.*)", word, re.DOTALL).groups()  # type: ignore[union-attr]
        if self._is_file(word):
            option, value = "", word
        if self._is_file(value) and Path(value).is_absolute():
            # It may depend on where it is installed, so it is watched but not moved.
            in_place = Bundle()
            in_place.add(Path(value), Path(value).name)
            self.recipe.append([option, in_place.recipe()])
            return word
        self.recipe.append(word := option + self._bring(value))
        return word

    def _bring(self, value: str) -> str:
        if value.endswith(".py") and not self._is_file(value) and self._is_unknown(value):
            self.bundle.add(self.folder / value, local_name(value))  # reports the missing script
        if not self._is_file(value) or local_name(value) in self.results:
            return value
        if _rendered_name(value) in self.templates:
            return _rendered_name(value)
        self.bundle.add(self.folder / value, local_name(value))
        return local_name(value)

    def _is_unknown(self, value: str) -> bool:
        """Whether a word is a plain path that nothing will put into the run's folder."""
        brought = {*self.templates, *self.bundle.contents}
        return bool(re.fullmatch(r"[\w./-]+", value)) and local_name(value) not in brought

    def _bring_module(self, module: str) -> None:
        source = f"import {module}.__main__"
        self.bundle.add_imports(self.folder / "main.py", "main.py", source)

    def _is_file(self, word: str) -> bool:
        # Path.is_file raises on long text.
        return watched(lambda: os.path.isfile(self.folder / word))  # noqa: PTH113


def _rendered_name(written: str) -> str:
    return re.sub(r"\.(j2|jinja2?)$", "", local_name(written))


def result_files(settings: SolverSettings) -> set[str]:
    """The names in a run's folder that only that run may write."""
    files = [reader.file for reader in settings.readers.values()]
    files += [each.file for each in (settings.error, settings.finished) if each]
    read = {os.path.normpath(name) for name in files if name}
    for name in read:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"solver: '{name}' is outside the run's folder, where "
                             "runs would overwrite each other; have it written there")  # fmt: skip
    return {"inputs.json", readers.RESULTS, STDOUT, STDERR, *read}


def find_program(name: str, folder: Path, cure: str) -> Path:
    """A program by its path from the study's folder, or by its name on the PATH."""
    place = str(folder / name) if Path(name).name != name else name
    found = "\0" not in name and watched(lambda: which(place))
    if not found:
        raise SolverError(f"the program '{name}' was not found, or is not executable; {cure}")
    return Path(found).absolute()


def launch(program: Path, arguments: Sequence[str], folder: Path, printed: str = STDOUT) -> str:
    """Run to the end, printing into the folder. Returns what went wrong, if anything did."""
    # Another machine may keep the same program elsewhere.
    path = str(program) if program.exists() else which(program.name)
    if path is None:
        raise SolverError(f"the program '{program}' is missing on a worker; install it there")
    with (folder / printed).open("wb") as out, (folder / STDERR).open("wb") as errors:
        try:
            status = subprocess.call(
                [path, *arguments], cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=errors
            )
        except OSError as error:
            return f"{program.name} could not be started ({error.strerror}); check its #! line"
    return f"{program.name} {ending(status)}" if status else ""
