"""What every solver offers: named inputs and outputs, a fingerprint, and runs in a folder."""

import json
import math
import re
import signal
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from surrel.arrays import UNBOUNDED
from surrel.errors import InputError, suggest
from surrel.expressions.vectors import elements, vector_of
from surrel.files.numbers import parse_number
from surrel.solvers.fingerprint import digest
from surrel.solvers.outputs import Reader
from surrel.solvers.settings import SolverSettings
from surrel.solvers.vectors import Vector

Values = dict[str, float]

# What a run printed, in its folder.
STDOUT, STDERR = "stdout", "stderr"
# The environment variable that names a folder which lasts as long as the worker.
SCRATCH = "SURREL_SCRATCH"
KILLED = "was killed by"
_MAX_SPARE_OUTPUTS = 100


class RunFailed(Exception):
    """One run gave no usable result; the message is the reason that is stored."""


class Terminated(SystemExit):
    """SIGTERM, as an exception that lets a campaign stop its solvers and close its cache."""


@dataclass(frozen=True)
class Outcome:
    """The outputs of one run, or the reason why there are none."""

    values: Values = field(default_factory=dict)
    reason: str = ""
    notes: tuple[str, ...] = ()
    """Warnings that did not spoil the run."""
    members: Values = field(default_factory=dict)
    """As "NAME[0]" and so on: the values of which an output is the greatest or the least."""


@dataclass(frozen=True)
class Context:
    """What a solver needs to know of its study."""

    folder: Path
    variables: tuple[str, ...]
    wanted: tuple[str, ...]
    integers: tuple[str, ...] = ()
    centre: Mapping[str, float] = field(default_factory=dict)
    vectors: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For those of `variables` that are vectors, a number for each element."""
    discrete: tuple[str, ...] = ()
    """The variables, or elements, that take separate values only."""
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a variable whose values are names: the text that each number from 0 stands for."""

    def given(self, point: Mapping[str, float], integers: Collection[str]) -> dict[str, Any]:
        """The point as a solver gets it: with vectors whole, and whole numbers as integers."""
        whole, found = {*integers, *self.discrete}, dict[str, Any]()
        values: dict[str, Any] = {
            n: int(x) if n in whole and float(x).is_integer() else x for n, x in point.items()
        }
        for name in self.names.keys() & point.keys():
            texts = self.names[name]
            if values[name] not in range(len(texts)):
                listed = ", ".join(f"{index} for {text}" for index, text in enumerate(texts))
                raise InputError(f"'{name}' has no name number {values[name]:g}; give {listed}")
            values[name] = texts[values[name]]
        for name in dict.fromkeys(map(vector_of, point)):
            if numbers := self.vectors.get(name):
                found[name] = Vector([values[n] for n in elements(name, len(numbers))], numbers)
            else:
                found[name] = values[name]
        return found

    def require(self, names: Iterable[str], what: str) -> None:
        for name in names:
            if name not in self.variables:
                raise InputError(
                    f"{what} '{name}' is not in [variables]; {suggest(name, self.variables)}"
                )


class Solver:
    """A black box. It pickles with all its files, so it runs on machines that share no disk.

    Used as it is, it is the external solver: it has names and a fingerprint, and cannot run.
    """

    warnings: tuple[str, ...] = ()
    # Whether stored runs of the same recipe have to pass `admits` before they are used.
    screens = False
    # For some outputs, an older signature whose values count once new runs have borne them out.
    unconfirmed: Mapping[str, str] = {}

    def __init__(
        self, settings: SolverSettings, context: Context, inputs: Sequence[str], recipe: Any
    ) -> None:
        self.settings = settings
        self.context, vectors = context, context.vectors
        every = (elements(n, len(vectors[n])) if n in vectors else [n] for n in inputs)
        self.inputs = tuple(dict.fromkeys(name for own in every for name in own))
        self.readers = settings.readers or {name: Reader() for name in context.wanted}
        self.outputs = tuple(self.readers)
        self._check_names(context)
        # Runs are stored by the numbers of the names, which mean nothing under another list.
        if names := {n: context.names[n] for n in sorted(context.names.keys() & {*self.inputs})}:
            if settings.external:
                raise InputError(
                    f"variables.{min(names)}: the tables of an external solver hold numbers only; "
                    "give numbers instead of names"
                )
            recipe = [recipe, names]
        # The recipe decides what a run does; the fingerprint adds how its results are read.
        self.recipe = digest([settings.kind, settings.version, sorted(self.inputs), recipe])
        self.signatures = {name: self.signature(each) for name, each in self.readers.items()}
        reading = {name: [self.signatures[name], each.valid] for name, each in self.readers.items()}
        self.fingerprint = digest([self.recipe, reading, *["screened"] * self.screens])

    def signature(self, reader: Reader) -> str:
        """What decides the value that is read. Stored values are reused under the same one."""
        return reader.signature

    @property
    def has_formats(self) -> bool:
        return False

    def check_formats(self, points: Sequence[Values]) -> list[str]:
        """Refuse a number format that cannot hold the inputs at `points`. Returns warnings."""
        return []

    def admits(self, point: Values) -> bool:
        """Whether a stored run at `point` can have been given its inputs whole."""
        return True

    @property
    def written(self) -> tuple[str, ...]:
        """The files put into each run's folder."""
        return ("inputs.json",)

    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each file of the model, as it was read, by its name."""
        return {}

    def describe(self) -> str:
        """What is run, with its version if that is known."""
        return self.settings.kind

    def prepare(self) -> None:
        """Do the slow set-up, once in each worker and outside the time-out."""

    def run(self, points: Sequence[Values], folder: Path) -> list[Outcome]:
        """Run in an empty folder: one point, or many if the solver is vectorized."""
        raise RunFailed("an external solver is run by hand, through surrel ask and surrel tell")

    def reread(self, folder: Path) -> Outcome | None:
        """Read the folder of an earlier run with the present readers, if that run finished."""
        return None

    def judge(self, returned: Any) -> Outcome:
        """Check what a run returned: a mapping by output name, or the only output's value."""
        if not isinstance(returned, Mapping):
            if len(self.outputs) > 1:
                return Outcome(reason=f"expected a value for each of {', '.join(self.outputs)}, "
                               f"by name, but got {returned!r:.60}; is one of those a misspelt "
                               "variable?")  # fmt: skip
            returned = {self.outputs[0]: returned}
        try:
            values = {name: self._checked(name, returned) for name in self.outputs}
        except RunFailed as failure:
            return Outcome(reason=str(failure))
        return Outcome(_spare(returned) | values if len(returned) > len(values) else values)

    def _checked(self, name: str, returned: Mapping[Any, Any]) -> float:
        if name not in returned:
            raise RunFailed(f"there is no output '{name}'; {suggest(name, map(str, returned))}")
        if (value := _number(returned[name])) is None:
            raise RunFailed(f"output '{name}' is {returned[name]!r:.60}, not a number")
        if not math.isfinite(value):
            raise RunFailed(f"output '{name}' is {value}")
        low, high = self.readers[name].valid or (-math.inf, math.inf)
        if not low <= value <= high and value != UNBOUNDED:
            raise RunFailed(f"output '{name}' is {value:g}, outside valid = [{low:g}, {high:g}]")
        return value

    def _check_names(self, context: Context) -> None:
        context.require(self.settings.inputs or (), "solver.inputs:")
        if not self.inputs:
            raise InputError(
                "the solver takes no variable; give it a parameter or {{ placeholder }}"
            )
        if not self.outputs:
            raise InputError("the study uses no solver output; name one in its expressions")
        for name in self.outputs:
            if name in context.variables:
                raise InputError(f"solver.outputs: '{name}' is a variable too; rename one of them")
        for name in context.wanted:
            if name not in self.outputs:
                hint = suggest(name, [*self.outputs, *context.variables])
                raise InputError(f"'{name}' is neither a variable nor a solver output; {hint}")


def write_inputs(point: Mapping[str, object], folder: Path) -> None:
    (folder / "inputs.json").write_text(json.dumps(point, indent=1) + "\n", encoding="ascii")


def distinct_notes(notes: Iterable[str]) -> list[str]:
    """The first of each kind of warning. Its numbers differ from node to node, and run to run."""
    kinds: dict[str, str] = {}
    for note in notes:
        kinds.setdefault(re.sub(r"[-+]?\d[\d.]*(E[-+]?\d+)?", "", note), note)
    return list(kinds.values())


def ending(status: int) -> str:
    """How a process with this return code ended, as the rest of a sentence."""
    if status >= 0:
        return f"exited with status {status}"
    return f"{KILLED} signal {-status} ({signal.strsignal(-status)})"


def _number(value: Any) -> float | None:
    try:
        if isinstance(value, str):
            return parse_number(value)
        return float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError):
        return None


def _spare(returned: Mapping[Any, Any]) -> Values:
    """Outputs that no one asked for yet: storing them saves the runs of a later study."""
    names = [name for name in returned if isinstance(name, str) and name.isidentifier()]
    numbers = {name: _number(returned[name]) for name in names[:_MAX_SPARE_OUTPUTS]}
    return {name: x for name, x in numbers.items() if x is not None and math.isfinite(x)}
