"""RISE on a card of temperatures: a factor on their rise above the initial ones."""

import re

from surrel.files.numbers import is_number, parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import Card, Deck
from surrel.solvers.calculix.mesh import Mesh

# The position of the temperature on each card's lines. *FILM and *RADIATE give that of the air.
HEATED = {"TEMPERATURE": 1, "BOUNDARY": 3, "FILM": 2, "RADIATE": 2}


def is_temperature(card: Card, words: list[str]) -> bool:
    """Whether a line of the card, split at its commas, gives a temperature."""
    at = HEATED.get(card.keyword, len(words))
    if len(words) <= at or not is_number(words[at]) or words[0].lstrip().startswith("**"):
        return False
    if card.keyword == "BOUNDARY":
        return words[1].strip() in ("0", "11")
    # Under labels such as F2FC, a fluid node's number stands in the temperature's place.
    return card.keyword == "TEMPERATURE" or not re.search("(?i)FC|NU", words[1])


class Initial:
    """The temperature of each node before the first step; 0 where the deck gives none."""

    def __init__(self, deck: Deck, mesh: Mesh) -> None:
        self._deck, self._mesh, self._known = deck, mesh, dict[int, list[float]]()
        for card in deck.having("INITIALCONDITIONS"):
            for where, *words in (
                card.rows() if card.parameters.get("TYPE") == "TEMPERATURE" else ()
            ):
                values = [parse_number(word or "0") for word in words or ["0"]]
                self._known |= dict.fromkeys(self._nodes(where), values)
        self._mean = sum(each[0] for each in self._known.values()) / max(len(self._known), 1)

    def _nodes(self, where: str) -> list[int]:
        return [int(where)] if where.isdigit() else self._mesh.nodes(where)

    def _starts(self, card: Card, where: str) -> dict[str, list[float]]:
        """The initial temperature and gradients of a line's set, or else of each of its nodes."""
        if card.keyword in ("FILM", "RADIATE"):
            return {where: [self._mean]}
        starts = {str(node): self._known.get(node, [0.0]) for node in self._nodes(where)}
        if len({tuple(each) for each in starts.values()}) > 1:
            return starts
        return {where: next(iter(starts.values()), [self._mean])}

    def _peak(self, card: Card) -> float:
        """The largest factor of the card's amplitude, by which CalculiX multiplies its values."""
        for each in self._deck.having("AMPLITUDE"):
            if each.parameters.get("NAME") == card.parameters.get("AMPLITUDE", "?"):
                words = [word for row in each.rows() for word in row[1::2] if is_number(word)]
                return max(map(parse_number, words), key=abs, default=1.0) or 1.0
        return 1.0

    def raised(self, card: Card, factor: float) -> Card:
        """The card with each temperature `factor` times as far from the initial one."""
        if {"USER", "SUBMODEL", "FILE"} & card.parameters.keys():
            raise RunFailed(f"the values of '{card.line}' are not in the deck, so cannot be scaled")
        lines, at, peak = [], HEATED[card.keyword], self._peak(card)
        for line in card.data.split("\n"):
            if not is_temperature(card, words := line.split(",")):
                lines.append(line)
                continue
            # A shell's or beam's temperature is followed by its gradients.
            end = len(words) if card.keyword == "TEMPERATURE" else at + 1
            for where, starts in self._starts(card, "".join(words[0].split()).upper()).items():
                new = [where, *words[1:]]
                for index, start in zip(range(at, end), [*starts, 0.0, 0.0], strict=False):
                    if is_number(words[index]):
                        rise = parse_number(words[index]) - start / peak
                        new[index] = f"{start / peak + factor * rise:.12e}"
                lines.append(",".join(new))
        return Card(card.line, "\n".join(lines))

    def rises(self, card: Card) -> bool:
        """Whether any temperature of the card differs from the initial one."""
        return self.raised(card, 1.0).data != self.raised(card, 2.0).data
