"""A CalculiX deck as cards and steps, which can be edited and written out again."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from surrel.files.numbers import is_number, parse_number
from surrel.solvers.base import RunFailed

JOB = "job"
# Begins the name of each set that surrel adds.
PREFIX = "SURREL"
_ADDED = "** added by surrel\n"

# What each procedure gives. One that is not listed is never read.
_KINDS = {
    "STATIC": "static",
    "VISCO": "static",
    "DYNAMIC": "dynamic",
    "MODALDYNAMIC": "dynamic",
    "HEATTRANSFER": "thermal",
    "COUPLEDTEMPERATURE-DISPLACEMENT": "coupled",
    "UNCOUPLEDTEMPERATURE-DISPLACEMENT": "coupled",
    "STEADYSTATEDYNAMICS": "harmonic",
    "FREQUENCY": "frequency",
    "COMPLEXFREQUENCY": "frequency",
    "BUCKLE": "buckling",
    "SENSITIVITY": "idle",
    "FEASIBLEDIRECTION": "idle",
    "NOANALYSIS": "idle",
}
_UNREAD = ("CFD", "ELECTROMAGNETICS", "GREEN", "SUBSTRUCTUREGENERATE", "CRACKPROPAGATION")
EIGEN_KINDS = ("frequency", "buckling")


@dataclass(eq=False)
class Card:
    line: str
    """The keyword line, without its line end."""
    data: str = ""
    """The lines below it, comments included."""

    @classmethod
    def added(cls, line: str, data: str = "") -> "Card":
        return cls(line, _ADDED + data + "\n" * bool(data))

    @property
    def is_added(self) -> bool:
        return self.data.startswith(_ADDED)

    @functools.cached_property
    def keyword(self) -> str:
        """In capitals, without the star and spaces."""
        return keyword_of(self.line)

    @property
    def parameters(self) -> dict[str, str]:
        """In capitals and without spaces, as CalculiX takes them."""
        words = re.sub(r"\s", "", self.line).upper().split(",")[1:]
        return {key: value for key, _, value in (word.partition("=") for word in words if word)}

    def without(self, *keys: str) -> "Card":
        first, *words = self.line.split(",")
        kept = [w for w in words if re.sub(r"\s", "", w).upper().partition("=")[0] not in keys]
        return Card(",".join([first, *kept]), self.data)

    def rows(self) -> Iterator[list[str]]:
        """The fields of each data line, in capitals."""
        for match in re.finditer(r"[^\n]+", self.data):
            line = "".join(match[0].split()).upper().rstrip(",")
            if line and not line.startswith("**"):
                yield line.split(",")

    def number(self, position: int, default: float) -> float:
        """A field of the first data line."""
        words = next(self.rows(), [])[position : position + 1]
        return parse_number(words[0]) if words and is_number(words[0]) else default


@dataclass(eq=False)
class Step:
    number: int
    cards: list[Card] = field(default_factory=list)

    @property
    def procedure(self) -> Card | None:
        return next((c for c in self.cards if c.keyword in _KINDS or c.keyword in _UNREAD), None)

    @property
    def kind(self) -> str:
        if (card := self.procedure) is None or card.parameters.get("HARMONIC") == "NO":
            return "unknown"
        if card.keyword == "HEATTRANSFER" and {"FREQUENCY", "MODALDYNAMIC"} & {*card.parameters}:
            return "unknown" if "FREQUENCY" in card.parameters else "thermal"
        return _KINDS.get(card.keyword, "unknown")

    @property
    def period(self) -> float:
        """The step's length in time. CalculiX takes 0, like an empty field, as 1."""
        return (self.procedure.number(1, 0.0) if self.procedure else 0.0) or 1.0

    @property
    def title(self) -> str:
        what = self.procedure.line.strip().upper() if self.procedure else "no known procedure"
        return f"step {self.number} ({what})"

    def having(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]

    def add(self, card: Card) -> None:
        self.cards.insert(self.cards.index(self.having("ENDSTEP")[0]), card)


class Deck:
    """`model` holds the cards above the first step."""

    def __init__(self, text: str) -> None:
        lines = list(keyword_lines(text))
        ends = [*(line.start() for line in lines), len(text)]
        self.model = [Card("**", text[: ends[0]].rstrip(" \t"))]
        self.steps: list[Step] = []
        for line, end in zip(lines, ends[1:], strict=True):
            card = Card(line[0].rstrip(), text[line.end() + 1 : end].rstrip(" \t"))
            if card.keyword == "STEP":
                self.steps.append(Step(len(self.steps) + 1))
            (self.steps[-1].cards if self.steps else self.model).append(card)
        if self.steps[1:] and len(self.steps[-1].cards) == 1:  # a stray *STEP, with nothing to lose
            self.steps.pop()
        # CalculiX passes over an open step without a word.
        if any(len(step.having("ENDSTEP")) != 1 for step in self.steps):
            raise RunFailed("the deck has a *STEP without its *END STEP, or the reverse; pair them")

    @property
    def cards(self) -> list[Card]:
        return [*self.model, *(card for step in self.steps for card in step.cards)]

    def having(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]

    @property
    def restarts(self) -> bool:
        """Its model comes from a restart file, so sets can neither be seen nor added."""
        return any("READ" in card.parameters for card in self.having("RESTART"))

    def parts(self) -> Iterator[str]:
        """The text, in pieces."""
        for card in self.cards:
            yield card.line + "\n" if card.keyword else ""
            yield card.data
            yield "\n" * (card.data[-1:] not in ("", "\n"))


def keyword_lines(text: str) -> Iterator[re.Match[str]]:
    # Stars are rare in a mesh, so looking for them is far quicker than trying each line.
    for match in re.finditer(r"\*[^\n]*", text):
        before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        if not before.strip() and keyword_of(match[0]):
            yield match


def keyword_of(line: str) -> str:
    word = re.sub(r"\s", "", line.partition(",")[0]).upper()
    return word[1:] if word.startswith("*") and not word.startswith("**") else ""
