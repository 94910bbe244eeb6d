"""What commands and CalculiX share: fill a folder, start a program in it, read what it leaves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from surrel.compat.solvers import file_marks
from surrel.errors import InputError
from surrel.solvers import meshes, readers, tables
from surrel.solvers.base import (
    STDERR,
    STDOUT,
    Context,
    Outcome,
    RunFailed,
    Solver,
    Values,
    write_inputs,
)
from surrel.solvers.bundle import put
from surrel.solvers.invocation import Command, Workload, result_files
from surrel.solvers.messages import check_messages, error_in
from surrel.solvers.outputs import Reader
from surrel.solvers.settings import SolverSettings

# Marks a folder whose program ended well, so that other readers may trust its files.
FINISHED = ".finished"
# Gives one number from a run's folder, or raises `RunFailed`. It adds its warnings to the list,
# each as the rest of a sentence that starts with the output's name.
Read = Callable[[Reader, Path, list[str]], float]
READERS: dict[str, Read] = {
    "field": meshes.read_field,
    "regex": readers.read_regex,
    "column": tables.read_column,
}


def read_file(reader: Reader, folder: Path, notes: list[str]) -> float:
    """Read with the kind of reader that the keys of `reader` choose."""
    read = next(each for key, each in READERS.items() if getattr(reader, key))
    return read(reader, folder, notes)


class ProgramSolver(Solver, ABC):
    def __init__(
        self,
        settings: SolverSettings,
        context: Context,
        inputs: Sequence[str],
        workload: Workload,
        program: Any,
        first: Command | None,
    ) -> None:
        """`program` identifies what is started, and `first` is the `prepare` command."""
        self.bundle, self.templates, self.first = workload.bundle, workload.templates, first
        self.screens = any(each.columns and each.has_formats for each in self.templates.values())
        texts = {name: each.identity for name, each in self.templates.items()}
        recipe = [program, texts, self.bundle.recipe(), *([first.recipe] if first else [])]
        super().__init__(settings, context, inputs, recipe)
        if any(reader.field for reader in self.readers.values()):
            meshes.require_meshio()
        for name in sorted(result_files(settings) & {*self.bundle.contents, *self.templates}):
            raise InputError(
                f"solver: '{name}' is copied into each run and also read as its result, so an "
                "old value could pass for a new one; remove it from the files and templates"
            )

    def signature(self, reader: Reader) -> str:
        # A stored value says nothing of the solver's messages, so under new ones it is read again.
        messages = {key: getattr(self.settings, key) for key in ("error", "finished")}
        checks = [f" {key} {each.model_dump_json()}" for key, each in messages.items() if each]
        return "".join([reader.signature, file_marks(reader), *checks])

    @property
    def written(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().written, *self.templates, *self.bundle.contents]))

    def file_hashes(self) -> dict[str, str]:
        own = {Path(each.label).name: each.file_hash for each in self.templates.values()}
        return own | self.bundle.hashes()

    def typed(self, point: Mapping[str, float]) -> dict[str, Any]:
        """Constants that the study wrote as integers are integers here."""
        return self.context.given(point, self.context.integers)

    @property
    def has_formats(self) -> bool:
        return any(each.has_formats for each in self.templates.values())

    def check_formats(self, points: Sequence[Values]) -> list[str]:
        typed = list(map(self.typed, points))
        return [said for each in self.templates.values() for said in each.check_formats(typed)]

    def admits(self, point: Values) -> bool:
        try:
            for template in self.templates.values() if self.screens else ():
                template.render(self.typed(point))
        except (InputError, RunFailed):
            return False
        return True

    def run(self, points: Sequence[Values], folder: Path) -> list[Outcome]:
        (values,) = map(self.typed, points)
        self.bundle.write(folder)
        write_inputs(values, folder)
        for name, template in self.templates.items():
            put(folder, name, template.render(values).encode(template.encoding, errors="replace"))
            if name in self.bundle.executables:
                (folder / name).chmod(0o755)
        try:
            if self.first:
                self.run_first(self.first, values, folder)
            self.execute(values, folder)
        except RunFailed as failure:
            said = error_in(folder, self.settings.error) if self.settings.error else ""
            raise RunFailed("; ".join(filter(None, [str(failure), said]))) from None
        (folder / FINISHED).touch()
        return [self._outcome(folder)]

    def run_first(self, command: Command, values: Values, folder: Path) -> None:
        """Run the `prepare` command in the filled folder."""
        if fault := command.run(values, folder):
            raise RunFailed(f"solver.prepare: {fault}")
        for name in (STDOUT, STDERR):
            (folder / name).replace(folder / f"prepare.{name}")

    def reread(self, folder: Path) -> Outcome | None:
        return self._outcome(folder) if (folder / FINISHED).exists() else None

    @abstractmethod
    def execute(self, values: Mapping[str, float], folder: Path) -> None:
        """Run the program in its filled folder; raise RunFailed unless it ends well."""

    def read_all(self, folder: Path) -> tuple[Values, tuple[str, ...]]:
        """The outputs that have a reader, and the run's harmless warnings."""
        values, notes = self.read_each(folder, read_file)
        return values, tuple(notes)

    def read_each(self, folder: Path, read: Read) -> tuple[Values, list[str]]:
        values, notes = {}, []
        for name, reader in self.readers.items():
            if reader.signature:
                values[name] = read(reader, folder, own := list[str]())
                notes += [f"The output {name} {note}." for note in own]
        return values, notes

    def _outcome(self, folder: Path) -> Outcome:
        try:
            doubts = check_messages(folder, self.settings.error, self.settings.finished)
            values, notes = self.read_all(folder)
            named = {} if len(values) == len(self.readers) else readers.read_json(folder)
        except RunFailed as failure:
            return Outcome(reason=str(failure))
        outcome = self.judge(named | values if isinstance(named, dict) else named)
        # After a new mesh, the same place in a set is another place in the structure.
        members = {
            f"{name}[{index}]": member
            for name, value in values.items()
            if isinstance(value, readers.Extreme) and not (outcome.reason or self.first)
            for index, member in enumerate(value.members)
        }
        return replace(outcome, notes=(*doubts, *notes), members=members)


def preparation(settings: SolverSettings, context: Context, workload: Workload) -> Command | None:
    return Command("prepare", settings, context, workload) if settings.prepare else None
