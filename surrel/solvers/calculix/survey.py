"""What a finished deck holds, and the placeholders and readers that would suit it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from surrel.files.numbers import is_number, parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import Card, Deck
from surrel.solvers.calculix.edits import LOADS
from surrel.solvers.calculix.mesh import CONTINUA, Mesh
from surrel.solvers.calculix.targets import FIELDS, requests, resolve
from surrel.solvers.outputs import Reader

_FORCES = ("CLOAD", "DLOAD", "DSLOAD", "CFLUX", "DFLUX")
_SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "BEAMSECTION", "MEMBRANESECTION", "BEAMGENERALSECTION")
# The cards whose first column gets a placeholder: its symbol, meaning, and a usual scatter.
_PROPERTIES = {
    "ELASTIC": ("E", "Young's modulus", 0.03),
    "PLASTIC": ("fy", "yield stress", 0.07),
    "CONDUCTIVITY": ("k", "conductivity", 0.05),
    "SHELLSECTION": ("t", "thickness", 0.02),
}
_LOAD_COV = 0.15
# More would cost many runs before the user has chosen the ones that matter.
_MOST_UNCERTAIN = 6
_MOST_LISTED = 30


@dataclass(frozen=True)
class Placeholder:
    name: str
    meaning: str
    value: float
    cov: float
    """0 for one that is proposed as a constant."""
    is_load: bool = False


def contents(deck: Deck) -> list[str]:
    """The deck's materials, sections, loads, sets and steps, a line for each kind."""
    mesh = Mesh(deck)
    loads = [
        f"{card.line.split(',')[0].strip().upper()} in step {step.number} "
        f"({sum(1 for _ in card.rows())} lines)"
        for step in deck.steps
        for card in step.having(*LOADS, "FILM", "RADIATE")
        if any(card.rows())
    ]
    sections = [
        f"{each.get('ELSET')} of {each.get('MATERIAL', 'layers')}"
        for each in (card.parameters for card in deck.having(*_SECTIONS))
    ]
    found = {
        "Materials": [card.parameters.get("NAME", "") for card in deck.having("MATERIAL")],
        "Sections": sections,
        "Loads": loads,
        "Node sets": list(mesh.node_sets),
        "Element sets": list(mesh.element_sets),
        "Surfaces": list(mesh.surfaces),
        "Steps": [step.title for step in deck.steps],
    }
    return [f"{kind}: {_shortened(names)}" for kind, names in found.items() if names]


def _shortened(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more} more" * (more > 0)


def add_placeholders(deck: Deck) -> list[Placeholder]:
    """Put placeholders into the deck, for its loads and its main properties."""
    found = []
    for keywords in (_FORCES, ("TEMPERATURE", "BOUNDARY")):
        cards = [card for step in deck.steps for card in step.having(*keywords) if _has_load(card)]
        for card in cards:
            card.line = card.line.rstrip(", ") + ", SCALE={{ load }}"
        if cards:
            found.append(Placeholder("load", "a factor on the deck's loads", 1.0, _LOAD_COV, True))
            break
    for card, owner in _property_cards(deck):
        symbol, meaning, cov = _PROPERTIES[card.keyword]
        name = f"{symbol}_{re.sub(r'[^a-z0-9]+', '_', owner.lower())[:30]}".rstrip("_")
        while name in (each.name for each in found):
            name += "_2"
        value = card.number(0, 0.0)
        card.data = _first_column(card.data, name, value)
        cov *= len(found) < _MOST_UNCERTAIN
        found.append(Placeholder(name, f"{meaning} of {owner}", value, cov))
    return found


def _has_load(card: Card) -> bool:
    at = LOADS[card.keyword]
    numbers = (row[at] for row in card.rows() if len(row) > at and is_number(row[at]))
    return not {"USER", "SUBMODEL", "FILE"} & {*card.parameters} and any(map(parse_number, numbers))


def _property_cards(deck: Deck) -> Iterator[tuple[Card, str]]:
    used = {card.parameters.get("MATERIAL") for card in deck.having(*_SECTIONS, "FLUIDSECTION")}
    kinds, material = {step.kind for step in deck.steps}, ""
    idle = {"CONDUCTIVITY"} if not kinds & {"thermal", "coupled"} else set()
    idle |= {"ELASTIC", "PLASTIC"} if kinds == {"thermal"} else set()
    for card in deck.model:
        keys = card.parameters
        material = keys.get("NAME", "") if card.keyword == "MATERIAL" else material
        plain = keys.get("TYPE", "ISO").startswith("ISO") and "COMPOSITE" not in keys
        if card.keyword in _PROPERTIES.keys() - idle and plain and card.number(0, 0.0) > 0:
            if card.keyword == "SHELLSECTION":
                yield card, keys.get("ELSET", "")
            elif material in used:
                yield card, material


def _first_column(data: str, name: str, value: float) -> str:
    """Later rows, for other strains or temperatures, keep their ratio to the first."""
    lines = []
    for line in data.split("\n"):
        first, comma, rest = line.partition(",")
        if is_number(first):
            ratio = parse_number(first) / value
            line = "{{ " + name + f" * {ratio:.12g}" * (ratio != 1) + " }}" + comma + rest
        lines.append(line)
    return "\n".join(lines)


def propose_readers(deck: Deck) -> dict[str, dict[str, Any]]:
    """Readers that the deck can serve, the likeliest to decide failure first."""
    mesh = Mesh(deck)
    kinds = [step.kind for step in deck.steps]
    peak = {"time": "all"} if {"dynamic", "harmonic"} & {*kinds} else {}
    offers: dict[str, dict[str, Any]] = {
        "buckling": {"read": "buckling-factor", "step": kinds.count("buckling") or None},
        "plastic_strain": {"read": "plastic-strain"},
        "stress": {"read": "stress", "component": "mises", "at": "nodes", **peak},
        "displacement": {"read": "displacement", "component": "magnitude", **peak},
        "temperature": {"read": "temperature"},
        "frequency": {"read": "frequency", "step": kinds.count("frequency") or None},
    }
    if not mesh.has(CONTINUA):
        del offers["stress"]
    if not deck.having("PLASTIC"):
        del offers["plastic_strain"]
    for card in deck.having("SELECTCYCLICSYMMETRYMODES")[-1:]:
        offers["frequency"]["diameter"] = int(card.parameters.get("NMIN", "0"))
    readers = {}
    for name, offer in offers.items():
        offer = {key: value for key, value in offer.items() if value is not None}
        offer = {key: value for key, value in offer.items() if (key, value) != ("step", 1)}
        for each in (offer, *({**offer, "set": name} for name in _printed(deck, offer["read"]))):
            try:
                resolve(deck, mesh, Reader.parse(each))
            except RunFailed:
                continue
            readers[name] = each
            break
    return readers


def _printed(deck: Deck, read: str) -> list[str]:
    if (field := FIELDS.get(read)) is None:
        return []
    cards = [card for step in deck.steps for card in requests(deck, step, field)]
    return [card.parameters[field.set_key] for card in cards if field.set_key in card.parameters]
