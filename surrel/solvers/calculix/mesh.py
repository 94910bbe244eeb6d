"""The sets, elements and nodes of a deck. Members are worked out only when they are asked for."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from surrel.arrays import Array
from surrel.files.numbers import parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import PREFIX, Card, Deck

# Element families, by the start of their type's name.
BEAMS = ("B2", "B3")
SHELLS = ("S3", "S4", "S6", "S8", "M3D")
# CalculiX turns these into solids, with new nodes.
EXPANDED = (*BEAMS, *SHELLS, "T2D", "T3D")
PLANES = ("CPS", "CPE", "CAX")
CONTINUA = (*EXPANDED, *PLANES, "C3D", "DC1D", "DC2D", "DC3D", "DCAX", "DS", "F3D")
_SIZES = {"SPRING1": 1, "MASS": 1, "DCOUP3D": 1, "D": 3}
# Beams that meet at a wider angle than this cosine's form a joint.
_STRAIGHT = 0.9


class Mesh:
    def __init__(self, deck: Deck) -> None:
        self._blocks = deck.having("ELEMENT")
        self._nodes = deck.having("NODE")
        self.types = {card.parameters.get("TYPE", "") for card in self._blocks}
        self.node_sets = _by_name(deck.having("NODE", "NSET"), "NSET")
        self.element_sets = _by_name(deck.having("ELEMENT", "ELSET"), "ELSET")
        self.surfaces = _by_name(deck.having("SURFACE"), "NAME")

    def has(self, family: tuple[str, ...]) -> bool:
        return any(name.startswith(family) for name in self.types)

    @functools.cached_property
    def _elements(self) -> dict[int, tuple[str, list[int]]]:
        return {
            number: (kind, nodes)
            for card in self._blocks
            for kind in [card.parameters.get("TYPE", "")]
            for number, *nodes in _connectivity(card)
        }

    def elements(self, name: str | None, family: tuple[str, ...] = CONTINUA) -> list[int]:
        """Those of an element set, or else all, that belong to `family`."""
        known = self._elements
        numbers = known if name is None else _members(self.element_sets, name)
        return sorted(n for n in numbers if n in known and known[n][0].startswith(family))

    def nodes(self, name: str | None) -> list[int]:
        """Those of a node set, of an element set, or else of all elements."""
        if name is not None and name in self.node_sets:
            return sorted(_members(self.node_sets, name))
        nodes = {n for each in self.elements(name, ("",)) for n in self._elements[each][1]}
        return sorted(nodes - {0})  # which stands for the open end of a fluid network

    def types_of(self, name: str) -> set[str]:
        """The types of the elements in an element set."""
        return {self._elements[each][0] for each in self.elements(name, ("",))}

    def types_at(self, name: str | None) -> set[str]:
        """The types of the elements that have a node in a set."""
        return {kind for kind, _ in self.elements_at(set(self.nodes(name)))}

    def elements_at(self, nodes: set[int]) -> list[tuple[str, list[int]]]:
        """The type and the nodes of each element that has one of these nodes."""
        return [each for each in self._elements.values() if not nodes.isdisjoint(each[1])]

    def face_types(self, surface: str) -> set[str]:
        """The types of the elements whose faces make up a surface."""
        found = set()
        for word in {row[0] for card in self.surfaces.get(surface, ()) for row in card.rows()}:
            known = self._elements.get(int(word)) if word.isdigit() else None
            found |= {known[0]} if known else self.types_of(word)
        return found

    @functools.cached_property
    def places(self) -> dict[int, Array]:
        return {
            int(row[0]): np.array([parse_number(word or "0") for word in [*row[1:], "", ""][:3]])
            for card in self._nodes
            for row in card.rows()
        }

    def centres(self, elements: Iterable[int]) -> Array:
        """The mean of each one's nodes, as rows."""
        places = self.places
        try:
            return np.array(
                [np.mean([places[n] for n in self._elements[e][1]], 0) for e in elements]
            )
        except KeyError as error:
            raise RunFailed(f"the deck has no node {error}; add it") from None

    def beam_nodes(self) -> tuple[set[int], set[int]]:
        """The nodes of beams, and those among them that are joints."""
        places = self.places
        ways: dict[int, list[Array]] = defaultdict(list)
        others = set()
        for kind, nodes in self._elements.values():
            if kind.startswith(BEAMS):
                way = places[nodes[-1]] - places[nodes[0]]
                for node in nodes:
                    ways[node].append(way / np.linalg.norm(way))
            elif kind.startswith(CONTINUA):
                others.update(nodes)
        bent = {n for n, each in ways.items() if len(each) > 2 or each[0] @ each[-1] < _STRAIGHT}
        return set(ways), bent | (others & set(ways))


def listed(numbers: Iterable[int]) -> str:
    """Sorted numbers as the data lines of a set with GENERATE."""
    values = np.fromiter(numbers, dtype=np.int64)
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    return "\n".join(f"{run[0]},{run[-1]}" for run in runs if len(run))


def _by_name(cards: list[Card], key: str) -> dict[str, list[Card]]:
    found = defaultdict(list)
    for card in cards:
        if (name := card.parameters.get(key)) and not (card.is_added and name.startswith(PREFIX)):
            found[name].append(card)
    return dict(found)


def _members(sets: dict[str, list[Card]], name: str, parents: tuple[str, ...] = ()) -> set[int]:
    found: set[int] = set()
    try:
        for card in sets.get(name, ()) if name not in parents else ():
            if card.keyword == "ELEMENT":
                found.update(row[0] for row in _connectivity(card))
            elif card.keyword == "NODE":
                found.update(int(row[0]) for row in card.rows())
            elif "GENERATE" in card.parameters:
                for first, last, *stride in (map(int, row) for row in card.rows()):
                    found.update(range(first, last + 1, *stride[:1]))
            else:
                for word in (word for row in card.rows() for word in row if word):
                    inner = (
                        [int(word)] if word.isdigit() else _members(sets, word, (*parents, name))
                    )
                    found.update(inner)
    except ValueError as error:
        raise RunFailed(f"set {name} cannot be read ({error}); mend its lines") from None
    return found


def _connectivity(card: Card) -> Iterator[list[int]]:
    """Each element's number and nodes, which may go on over several lines."""
    kind = card.parameters.get("TYPE", "")
    digits = re.search(r"(\d+)[A-Z]*$", kind) if kind.startswith(CONTINUA) else None
    size = int(digits[1]) if digits else _SIZES.get(kind, 2)
    size = size % 10 + 1 if kind.startswith(BEAMS) else size
    words: list[str] = []
    for row in card.rows():
        words += row
        if len(words) > size or not digits:
            if not all(map(str.isdigit, words := words[: size + 1])):
                raise RunFailed(f"element {words[0]} cannot be read; mend its line")
            yield list(map(int, words))
            words = []
