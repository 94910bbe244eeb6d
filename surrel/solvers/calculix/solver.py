"""CalculiX as a solver: the deck is checked, completed, run, and judged by its log."""

import contextlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from surrel.compat.solvers import History
from surrel.errors import InputError
from surrel.files.watch import watched
from surrel.solvers import readers
from surrel.solvers.base import STDOUT, Context, RunFailed, Values
from surrel.solvers.bundle import put
from surrel.solvers.calculix import buckling, clamps, edits, forces, requests
from surrel.solvers.calculix.dat import without_added
from surrel.solvers.calculix.deck import JOB, Deck, Step
from surrel.solvers.calculix.includes import Includes, joined
from surrel.solvers.calculix.log import SINGULAR, Log, is_singular, last_increments, stage_fault
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.calculix.results import BUCKLING, EVERY_INCREMENT, Results
from surrel.solvers.calculix.targets import Target, resolve
from surrel.solvers.calculix.targets import requests as print_cards
from surrel.solvers.fingerprint import digest, file_digest
from surrel.solvers.invocation import Command, Workload, find_program, launch
from surrel.solvers.outputs import Reader
from surrel.solvers.program import ProgramSolver, preparation, read_file
from surrel.solvers.settings import SolverSettings
from surrel.system import which

# Where the printing of a job that `prepare` starts may end up.
_LOGS = (f"prepare.{STDOUT}", "*.log", "*.out")
_NO_COLLAPSE = (
    "a run carried its whole load, so its load factor of 1 is only a lower bound; raise the load "
    "in the deck until every run collapses"
)


class CalculixSolver(ProgramSolver):
    def __init__(self, settings: SolverSettings, context: Context) -> None:
        workload = Workload(settings, context)
        first = preparation(settings, context, workload)
        path = context.folder / str(settings.calculix)
        supplied = {*workload.bundle.contents, *workload.templates}
        includes = Includes(path, workload.bundle, bool(first), supplied)
        workload.templates |= includes.templates
        self.prepared = includes.written
        used = {name for each in includes.templates.values() for name in each.placeholders(context)}
        inputs = [name for name in context.variables if name in used]
        _require_readers(settings, context)
        self.collapses = any(each.read == "load-factor" for each in settings.readers.values())
        text = "".join(each.text for each in includes.templates.values())
        deck = _at_centre(includes, context)
        self.warnings = (*_check(settings, deck), *_idle_inputs(inputs, text, first is None))
        self.history = History(settings, text, deck, workload)
        self.program = find_program(
            str(settings.executable or _default_program()),
            context.folder,
            "install CalculiX (on Debian: apt install calculix-ccx), or set solver.executable",
        )
        _check_clamps(settings, deck, self.describe)
        if first:  # it may read any variable from inputs.json, unless it says which
            inputs += first.inputs or context.variables
        program = watched(lambda: file_digest(self.program))
        super().__init__(settings, context, inputs, workload, program, first)
        if settings.accept_warnings:  # runs that failed on such a warning are due again
            self.fingerprint = digest([self.fingerprint, settings.accept_warnings])
        self.unconfirmed = self.history.unconfirmed

    def describe(self) -> str:
        with tempfile.TemporaryDirectory() as folder, contextlib.suppress(OSError, RunFailed):
            launch(self.program, ["-v"], Path(folder))
            if found := re.search(r"Version +(\S+)", readers.result_text(Path(folder), STDOUT)):
                return f"CalculiX {found[1]}"
        return f"CalculiX ({self.program.name})"

    def signature(self, reader: Reader) -> str:
        return super().signature(reader) + self.history.marks(reader)

    def run_first(self, command: Command, values: Values, folder: Path) -> None:
        # The command finds the deck's files under the names that the deck gives them. What it
        # writes under such a name wins over an old file beside the deck.
        for name, written in self.prepared.items():
            if written not in self.templates:
                put(folder, written, (folder / name).read_bytes())
        super().run_first(command, values, folder)
        self._check_first(folder)
        for name, written in self.prepared.items():
            if (folder / written).is_file():
                shutil.copyfile(folder / written, folder / name)

    def _check_first(self, folder: Path) -> None:
        """Fail the run if `prepare` ran CalculiX, and what that printed shows a fault."""
        logs = [path.name for pattern in _LOGS for path in sorted(folder.glob(pattern))]
        for name in logs if self.first else ():
            if name not in self.written and (folder / name).is_file():
                text = readers.result_text(folder, name)
                if fault := stage_fault(text, self.settings.accept_warnings):
                    raise RunFailed(f"solver.prepare: {fault}")

    def execute(self, values: Mapping[str, float], folder: Path) -> None:
        deck = Deck(joined(lambda name: self._included(folder, name)))
        edits.tidy(deck)
        buckling.make_accurate(deck)
        mesh = Mesh(deck)
        targets = [resolve(deck, mesh, each) for each in self.readers.values() if each.read]
        # More output would change what another kind of reader finds in the job's files.
        watch = not any((each.file or "").startswith(f"{JOB}.") for each in self.readers.values())
        requests.add_requests(deck, mesh, targets, self.collapses, watch)
        results = self._solve(deck, folder, JOB)
        if results.collapsed and is_singular(folder):  # the job ended before it could cut back
            edits.take_small_increments(deck)
            results = self._solve(deck, folder, JOB)
        steps = {step for target in targets for step in target.steps if step.kind == "buckling"}
        if steps:
            found = {step.number: self._confirm(deck, step, results) for step in steps}
            (folder / BUCKLING).write_text(json.dumps(found), encoding="ascii")
        if any(each.reader.time == "all" for each in targets) and requests.has_time_points(deck):
            requests.drop_option(deck, requests.TIME_POINTS)
            self._solve(deck, folder, EVERY_INCREMENT)

    def _included(self, folder: Path, name: str) -> str:
        if not (folder / name).is_file():
            raise RunFailed(f"the deck includes '{name}', but solver.prepare did not write it")
        return (folder / name).read_text(encoding="latin-1")  # which keeps every byte

    def _confirm(self, deck: Deck, step: Step, results: Results) -> dict[str, object] | None:
        def solve(job: str) -> list[float]:
            return self._solve(deck, results.folder, job).factors(step)

        attempt = buckling.confirm(step, results.factors(step), solve)
        return {"job": attempt.job, "scale": attempt.scale} if attempt else None

    def _solve(self, deck: Deck, folder: Path, job: str) -> Results:
        with (folder / f"{job}.inp").open("w", encoding="latin-1", newline="\n") as file:
            file.writelines(deck.parts())
        printed = STDOUT if job == JOB else f"{job}.{STDOUT}"
        fault = launch(self.program, ["-i", job], folder, printed)
        log = self._log(folder, printed)
        if not (log.collapsed and self.collapses):
            if log.fault:
                raise RunFailed(f"{fault or 'CalculiX reported'}: {log.fault}")
            if fault and is_singular(folder):
                raise RunFailed(f"{fault}: {SINGULAR}")
            if fault or not log.finished:
                raise RunFailed(fault or "CalculiX stopped before 'Job finished'")
        results = Results(folder, log.collapsed, job)
        results.deck = deck
        return results

    def _log(self, folder: Path, name: str = STDOUT) -> Log:
        log = Log(readers.result_text(folder, name), self.settings.accept_warnings)
        # A stiffness that turns singular under load is a mechanism.
        if not log.fault and is_singular(folder) and last_increments(folder / f"{JOB}.sta"):
            log.collapsed = True
        return log

    def read_all(self, folder: Path) -> tuple[dict[str, float], tuple[str, ...]]:
        self._check_first(folder)
        log = self._log(folder)
        if log.fault and not (log.collapsed and self.collapses):
            raise RunFailed(f"CalculiX reported: {log.fault}")
        results = Results(folder, log.collapsed)

        def read(reader: Reader, folder: Path, notes: list[str]) -> float:
            if reader.read:
                value = results.read(reader)
                notes += results.notes
                return value
            if reader.regex and reader.file == f"{JOB}.dat":
                text = without_added(readers.result_text(folder, reader.file))
                return readers.match_regex(reader, folder, text)
            return read_file(reader, folder, notes)

        values, notes = self.read_each(folder, read)
        notes += [f"CalculiX: {note}" for note in log.notes]
        return values, (*[_NO_COLLAPSE] * (self.collapses and not log.collapsed), *notes)


def _default_program() -> str:
    """`ccx`, or the newest of the numbered programs that CalculiX's own builds install."""
    # The last two are the names of the Windows builds that come with PrePoMax.
    if name := next(filter(which, ("ccx", "ccx_dynamic", "ccx_static")), None):
        return name
    found = [path.name for entry in os.get_exec_path() for path in Path(entry).glob("ccx_[0-9]*")]
    return max(found, default="ccx", key=lambda name: list(map(int, re.findall(r"\d+", name))))


def _require_readers(settings: SolverSettings, context: Context) -> None:
    for name, reader in (settings.readers or dict.fromkeys(context.wanted, Reader())).items():
        if not reader.signature:
            example = f'{name} = {{ read = "displacement", set = "TIP" }}'
            raise InputError(
                f"solver.outputs.{name}: CalculiX needs a reader in [solver.outputs]: {example}"
            )


def _at_centre(includes: Includes, context: Context) -> Deck | None:
    """The deck at the inputs' central values; None if only a run can show it."""
    centre = {name: 1.0 for name in context.variables if name not in context.vectors}
    values = context.given({**centre, **context.centre}, context.integers)
    if includes.written:
        return None
    try:
        deck = Deck(joined(lambda name: includes.templates[name].render(values)))
    except (KeyError, RunFailed):
        return None
    return deck if deck.steps else None


def _check(settings: SolverSettings, deck: Deck | None) -> list[str]:
    """Refuse, before any run, a reading that the deck cannot give. Returns warnings."""
    if deck is None:
        return []
    mesh, warnings = Mesh(deck), []
    for name, reader in settings.readers.items():
        try:
            warnings += _doubts(deck, mesh, resolve(deck, mesh, reader)) if reader.read else []
        except RunFailed as failure:
            raise InputError(f"solver.outputs.{name}: {settings.calculix}: {failure}") from None
    return list(dict.fromkeys(warnings))


def _check_clamps(settings: SolverSettings, deck: Deck | None, program: Callable[[], str]) -> None:
    """Refuse, before any run, a reaction that this CalculiX gets wrong beyond repair."""
    for name, reader in settings.readers.items():
        try:
            if deck and reader.read == "reaction":
                clamps.needs_correction(deck, mesh := Mesh(deck), resolve(deck, mesh, reader))
        except RunFailed as failure:
            if clamps.has_fault(program()):
                raise InputError(f"solver.outputs.{name}: {failure}") from None


def _doubts(deck: Deck, mesh: Mesh, target: Target) -> list[str]:
    reader, step, said = target.reader, target.steps[-1], []
    if reader.read == "buckling-factor":
        said += [buckling.SPRINGS] * mesh.has(("SPRING1", "SPRINGA"))
        said += [buckling.UNCONFIRMED] * bool(step.having("TEMPERATURE"))
    if target.source == "beams":
        shapes = {card.parameters.get("SECTION", "") for card in deck.having("BEAMSECTION")}
        said += forces.beam_doubts(mesh, shapes, reader.part)
    if reader.read == "reaction" and deck.restarts:
        said.append("If the restarted model is axisymmetric, its reactions are those of 2°.")
    if reader.read == "reaction" and reader.reduction != "sum":
        cards = [c.parameters for c in print_cards(deck, step, target.field)]
        if {each.get("TOTALS") for each in cards if each.get("NSET") == target.set} == {"ONLY"}:
            said.append(f"With TOTALS=ONLY, the reaction of {target.set} is its total.")
    return said


def _idle_inputs(inputs: list[str], text: str, deck_alone: bool) -> list[str]:
    active = set()
    for tag in re.finditer(r"\{[{%][^}]*", text):
        line = text[text.rfind("\n", 0, tag.start()) + 1 : tag.start()]
        if tag[0].startswith("{%") or not line.lstrip().startswith("**"):
            active.update(re.findall(r"\w+", tag[0]))
    if deck_alone and (idle := [name for name in inputs if name not in active]):
        return [f"The deck has {', '.join(idle)} only in ** comments, to no effect."]
    return []
