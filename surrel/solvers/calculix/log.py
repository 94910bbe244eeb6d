"""What CalculiX says about a job. It exits with status 0 after many faults, so its words count."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from surrel.files.numbers import parse_number
from surrel.solvers.base import distinct_notes
from surrel.solvers.calculix.deck import PREFIX, keyword_of

# Some routines, such as the one that reads an .frd file, report errors without the usual star.
_ODD_ERROR = r"^ ?(?:(?:FATAL )?ERROR\b|(?:[o0]?\*+|fatal )?error in )"
# A message with its indented lines, and with the image of the card that it is about.
_MESSAGE = re.compile(
    rf"(?:\*ERROR|\*WARNING|{_ODD_ERROR}).*(?:\s*\n {{3,}}\S.*){{0,8}}"
    r"(?:\s*\*\w+ .*\. Card image:\s*\S.*)?",
    re.MULTILINE,
)
NO_EQUILIBRIUM = re.compile("increment size smaller than minimum|too many cutbacks|to diverge")
_UNKNOWN_CARD = re.compile(r"cannot be inter ?preted:.*?(?:Card image: |$)(.*)")
_UNKNOWN_PARAMETER = re.compile(r"parameter not recognized:? *([^\s=]*)=?(\S*)")
# Passing over such a value changes nothing.
_DEFAULTS = re.compile(r"0\.?0*|COORDINATES")
# Abaqus's cards that only ask for output, or name things.
_IDLE_CARDS = ("PREPRINT", "OUTPUT", "MONITOR", "PRINT", "FILEFORMAT", "ENERGYOUTPUT",
               "ENERGYPRINT", "ENERGYFILE", "FACEPRINT")  # fmt: skip
# Parameters that change the answer. One of these, or a near miss, must not be passed over.
_WEIGHTY = (
    "NLGEOM", "PERTURBATION", "AMPLITUDE", "OP", "TYPE", "ORIENTATION", "OFFSET", "HARDENING",
    "GENERATE", "DIRECT", "EXPLICIT", "STEADYSTATE", "TIMEDELAY", "TIME", "LOADCASE", "FOLLOWER",
    "RIKS", "STABILIZE", "ADJUST", "SMALLSLIDING", "PRESSURE-OVERCLOSURE", "ZERO", "SCALE",
    "NONLINEAR", "ALPHA", "BETA", "RAYLEIGH", "SYSTEM", "COMPOSITE", "NODALTHICKNESS", "FIXED",
    "DEPENDENCIES", "RATE", "DEFINITION", "INPUT", "REAL", "IMAGINARY", "TIED", "GLOBAL", "RISE",
)  # fmt: skip
_LONGEST = 220
SINGULAR = "the stiffness is singular; the structure lacks a support, or has become a mechanism"


class Log:
    """`fault` is the first harmful message, and `notes` are the harmless warnings."""

    def __init__(self, text: str, accepted: Sequence[str] = ()) -> None:
        self.finished = "Job finished" in text
        self.fault, self.collapsed = "", False
        notes = []
        idle = False
        for match in _MESSAGE.finditer(text):
            said = " ".join(match[0].split())
            if not said.startswith("*WARNING"):
                self.collapsed |= not self.fault and bool(NO_EQUILIBRIUM.search(said))
                # The buckling solver gives up under tension; `buckling.confirm` judges that.
                self.fault = self.fault or said * ("arpackbu" not in said)
                continue
            if card := _UNKNOWN_CARD.search(said):
                said = f"*WARNING: this line cannot be interpreted: {card[1]}"
                is_data = not card[1].startswith("*")
                # The lines below an unknown card are reported one by one.
                if is_data and idle:
                    continue
                idle = keyword_of(card[1]) in _IDLE_CARDS
            if any(re.search(pattern, said, re.IGNORECASE) for pattern in accepted):
                idle = bool(card)
            elif (card and not idle) or _is_weighty(said):
                self.fault = self.fault or f"{said}; mend it, or list it in solver.accept_warnings"
            elif PREFIX not in said:
                said = re.sub(r" \*WARNING [^:]*\. Card image:", " in", said)
                notes.append(said[:_LONGEST])
        self.notes = tuple(distinct_notes(notes))


def stage_fault(text: str, accepted: Sequence[str] = ()) -> str:
    """What went wrong in the jobs that printed `text`; nothing if no CalculiX job did."""
    if not (jobs := text.count("CalculiX Version")):
        return ""
    stopped = "CalculiX stopped before 'Job finished'" * (text.count("Job finished") < jobs)
    return Log(text, accepted).fault or stopped


def is_singular(folder: Path) -> bool:
    """SPOOLES ends the job at a zero pivot, and says so only in a file of its own."""
    path = folder / "spooles.out"
    return path.is_file() and b"singular" in path.read_bytes()


def _is_weighty(said: str) -> bool:
    if not (parameter := _UNKNOWN_PARAMETER.search(said)):
        return "not recognized" in said and not re.search("PRINT|FILE|OUTPUT", said)
    if re.search(r"reading \*[A-Z ]*(FILE|OUTPUT)", said) or _DEFAULTS.fullmatch(parameter[2]):
        return False
    name = parameter[1].upper()
    return name != "NAME" and bool(difflib.get_close_matches(name, _WEIGHTY, cutoff=0.66))


class Increment(NamedTuple):
    step: int
    number: int
    total_time: float
    step_time: float


def last_increments(path: Path) -> dict[int, Increment]:
    """The last increment that converged in each step, from a .sta file."""
    found = {}
    for line in path.read_text(encoding="latin-1").splitlines() if path.is_file() else ():
        words = line.split()
        # An attempt that failed has a U after its number.
        if len(words) == 7 and all(map(str.isdigit, words[:4])):
            step, number = int(words[0]), int(words[1])
            found[step] = Increment(step, number, *map(parse_number, words[4:6]))
    return found
