"""CalculiX as a solver. It exits with status 0 after many faults, so its log is read too."""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from surrel.errors import InputError, suggest
from surrel.solvers.base import STDOUT, Context, RunFailed
from surrel.solvers.calculix import includes as deck
from surrel.solvers.calculix.dat import Results
from surrel.solvers.calculix.includes import JOB, Deck
from surrel.solvers.fingerprint import file_digest
from surrel.solvers.invocation import Workload, find_program, launch
from surrel.solvers.program import ProgramSolver, preparation
from surrel.solvers.readers import result_text
from surrel.solvers.settings import Reader, SolverSettings

# *BUCKLE skips factors well below 1 and reports a higher mode as the first. A column's next mode
# is at most 9 times its last, so a first factor above this one cannot hide another.
_TRUSTED_FACTOR = 5.0
_LOAD_SCALES = (1e-2, 1e-4, 1e-6)
_SCALE_FILE = "buckling-load-scale"
_CARDS = {
    "displacement": ("NODEPRINT", "*NODE PRINT, NSET=... with U"),
    "reaction": ("NODEPRINT", "*NODE PRINT, NSET=... with RF"),
    "stress": ("ELPRINT", "*EL PRINT, ELSET=... with S"),
    "frequency": ("FREQUENCY", "a *FREQUENCY step"),
    "buckling-factor": ("BUCKLE", "a *BUCKLE step"),
}
# With the lines below it, which name the fields.
_PRINT_CARD = re.compile(r"(?im)^[ \t]*\*\s*(?:NODE|EL)\s*PRINT.*(?:\n(?![ \t]*\*[^*]).*)*")
_COMPLAINT = re.compile(
    r"\*ERROR.*(\n +\S.*){0,3}|\*WARNING.*(cannot be inter|not recognized).*(\n.*){0,3}", re.I
)


class CalculixSolver(ProgramSolver):
    def __init__(self, settings: SolverSettings, context: Context) -> None:
        workload = Workload(settings, context)
        first = preparation(settings, context, workload)
        templates = Deck(context.folder / str(settings.calculix), workload.bundle).templates
        workload.templates |= templates
        used = {name for each in templates.values() for name in each.placeholders(context)}
        text = "".join(each.text for each in templates.values())
        _check_outputs(settings, context, text)
        self.buckles = "BUCKLE" in deck.keywords(text)
        self.program = find_program(
            settings.executable or _default_program(),
            context.folder,
            "install CalculiX (on Debian: apt install calculix-ccx), or set solver.executable",
        )
        inputs = [name for name in context.variables if name in used]
        super().__init__(settings, context, inputs, workload, file_digest(self.program), first)
        active = deck.words_in_tags(text)
        if idle := [name for name in inputs if name not in active]:
            self.warnings = (f"The deck has {', '.join(idle)} only in ** comments, to no effect.",)

    def execute(self, values: Mapping[str, float], folder: Path) -> None:
        text = deck.joined(folder)
        deck.check_fields(text)
        deck.check_steps(text)
        if not self.buckles:
            self._solve(folder)
            return
        text = deck.with_accurate_buckling(text)
        for scale in (1, *_LOAD_SCALES):
            scaled = text if scale == 1 else deck.with_buckling_loads(text, scale)
            (folder / f"{JOB}.inp").write_text(scaled, encoding="latin-1", newline="\n")
            (folder / _SCALE_FILE).write_text(str(scale), encoding="ascii")
            self._solve(folder)
            if _results(folder).lowest_factor() >= _TRUSTED_FACTOR:
                return
        raise RunFailed("the structure buckles under almost no load; check its supports")

    def read(self, reader: Reader, folder: Path) -> float:
        if not reader.read:
            return super().read(reader, folder)
        value = _results(folder).read(reader)
        if reader.read == "buckling-factor":
            value *= float(result_text(folder, _SCALE_FILE))
        return value

    def _solve(self, folder: Path) -> None:
        fault = launch(self.program, ["-i", JOB], folder)
        log = result_text(folder, STDOUT)
        if complaint := _COMPLAINT.search(log):
            raise RunFailed(f"{fault or 'CalculiX reported'}: {' '.join(complaint[0].split())}")
        if fault or "Job finished" not in log:
            raise RunFailed(fault or "CalculiX stopped before 'Job finished'")


def _results(folder: Path) -> Results:
    return Results(result_text(folder, f"{JOB}.dat"))


def _default_program() -> str:
    """`ccx`, or the newest of the numbered programs that CalculiX's own builds install."""
    if shutil.which("ccx"):
        return "ccx"
    found = [path.name for entry in os.get_exec_path() for path in Path(entry).glob("ccx_[0-9]*")]
    return max(found, default="ccx", key=lambda name: list(map(int, re.findall(r"\d+", name))))


def _check_outputs(settings: SolverSettings, context: Context, text: str) -> None:
    """Refuse, before any run, an output that the deck will not print."""
    readers = settings.readers or dict.fromkeys(context.wanted, Reader())
    present = deck.keywords(text)
    cards = "\n".join(_PRINT_CARD.findall(text)).upper().replace(" ", "")
    sets = re.findall(r"SET=([^,\n]+)", cards)
    for name, reader in readers.items():
        where = f"solver.outputs.{name}"
        if not reader.signature:
            example = f'{name} = {{ read = "displacement", set = "TIP" }}'
            raise InputError(f"{where}: CalculiX needs a reader in [solver.outputs]: {example}")
        if reader.read and _CARDS[reader.read][0] not in present:
            raise InputError(f"{where}: {settings.calculix} needs {_CARDS[reader.read][1]}")
        if reader.read == "reaction" and not re.search(r"\bRF\b|\{", cards):
            raise InputError(f"{where}: {settings.calculix} needs {_CARDS['reaction'][1]}")
        if reader.set and "{" not in cards and reader.set.upper() not in sets:
            hint = suggest(reader.set, sets)
            raise InputError(f"{where}: the deck prints nothing for set '{reader.set}'; {hint}")
