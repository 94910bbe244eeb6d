"""Changes to the numbers in a run's copy of the deck."""

import functools
import re

from surrel.files.numbers import is_number, parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import Card, Deck
from surrel.solvers.calculix.heating import HEATED, Initial
from surrel.solvers.calculix.mesh import Mesh

# CalculiX reads no more of a field.
_FIELD_WIDTH = 20
# An exponent after so many digits that the number may be too wide.
_LATE_EXPONENT = re.compile(r"[EeDd](?<=[\d.]{15}.)[-+]?\d+")
# So many increments place a collapse to within 0.4% of the step's load.
_INCREMENTS = 250
# The position of the magnitude on each load card's lines.
LOADS = {
    "CLOAD": 2, "DLOAD": 2, "DSLOAD": 2, "BOUNDARY": 3, "CFLUX": 2, "DFLUX": 2, "TEMPERATURE": 1,
}  # fmt: skip


def tidy(deck: Deck) -> None:
    """Shorten numbers that would lose their exponent, and apply each load card's SCALE or RISE."""
    initial = functools.cache(lambda: Initial(deck, Mesh(deck)))
    for cards in (deck.model, *(step.cards for step in deck.steps)):
        for index, card in enumerate(cards):
            if card.keyword not in ("", "HEADING"):
                card.data = _shortened(card.data)
            if card.keyword in LOADS and "SCALE" in card.parameters:
                card = cards[index] = scaled(card.without("SCALE"), _factor(card, "SCALE"))
            if card.keyword in HEATED and "RISE" in card.parameters:
                cards[index] = initial().raised(card.without("RISE"), _factor(card, "RISE"))


def _factor(card: Card, key: str) -> float:
    if not is_number(card.parameters[key]):
        raise RunFailed(f"in '{card.line}', {key} is no number; give a placeholder")
    return parse_number(card.parameters[key])


def take_small_increments(deck: Deck) -> None:
    """Limit the increments of each static step, so that the last one lies close to a collapse."""
    for step in deck.steps:
        if step.kind == "static" and (card := step.procedure):
            period = step.period
            size = min(card.number(3, 0.0) or period, period / _INCREMENTS)
            card.data = f"{size:.6e}, {period:.12e}, {size / 100:.6e}, {size:.6e}\n"
            opening = step.cards[0].without("INC")
            step.cards[0] = Card(f"{opening.line.rstrip()}, INC=100000", opening.data)


def scaled(card: Card, scale: float) -> Card:
    """The load card with each magnitude multiplied by `scale`."""
    if {"USER", "SUBMODEL", "FILE"} & card.parameters.keys():
        raise RunFailed(f"the loads of '{card.line}' are not in the deck, so cannot be scaled")
    lines, at = [], LOADS[card.keyword]
    for line in card.data.split("\n"):
        words = line.split(",")
        if has_magnitude(card, words):
            # A shell's or beam's temperature is followed by its gradients.
            for index in range(at, len(words) if card.keyword == "TEMPERATURE" else at + 1):
                if is_number(words[index]):
                    words[index] = f"{parse_number(words[index]) * scale:.12e}"
        lines.append(",".join(words))
    return Card(card.line, "\n".join(lines))


def has_magnitude(card: Card, words: list[str]) -> bool:
    """Whether a line of a load card, split at its commas, gives the size of a load."""
    at = LOADS[card.keyword]
    # A pressure such as P2NP is that of a fluid node, whose number stands in its place.
    by_node = card.keyword in ("DLOAD", "DSLOAD") and "NP" in "".join(words[1:2]).upper()
    is_comment = words[0].lstrip().startswith("**")
    return len(words) > at and is_number(words[at]) and not (by_node or is_comment)


def _shortened(data: str) -> str:
    parts, done = [], 0
    for exponent in _LATE_EXPONENT.finditer(data):
        before = data[max(done, exponent.start() - 200) : exponent.start()]
        start = exponent.start() - len(re.split(r"[,\s]", before)[-1])
        word = data[start : exponent.end()]
        if len(word) > _FIELD_WIDTH and is_number(word):
            parts += [data[done:start], f"{parse_number(word):.12e}"]
            done = exponent.end()
    return "".join([*parts, data[done:]]) if parts else data
