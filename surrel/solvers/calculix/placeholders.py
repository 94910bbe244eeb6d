"""Placeholders for the loads, materials and sections of a finished deck."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from surrel.files.numbers import is_number, parse_number
from surrel.solvers.calculix.deck import Card, Deck, Step
from surrel.solvers.calculix.edits import LOADS, has_magnitude
from surrel.solvers.calculix.heating import HEATED, Initial, is_temperature
from surrel.solvers.calculix.mesh import Mesh

SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "BEAMSECTION", "MEMBRANESECTION", "BEAMGENERALSECTION")
# Each kind of load: what its factor acts on, the factor's scatter, and the card's parameter.
_LOADS = {
    "load": ("the", 0.15, "SCALE"),
    "heating": ("the rise in temperature of the", 0.15, "RISE"),
    "weight": ("the self-weight of the", 0.05, "SCALE"),
    "spin": ("the square of the speed of the", 0.05, "SCALE"),
}
# A load with so much scatter varies in time, and its maxima follow a Gumbel distribution.
_VARIABLE_LOAD = 0.1
# More would cost many runs before the user has chosen the ones that matter.
_MOST_UNCERTAIN, _MOST_UNCERTAIN_LOADS = 6, 10


@dataclass(frozen=True)
class Placeholder:
    name: str
    meaning: str
    value: float
    cov: float
    """0 for one that is proposed as a constant."""
    is_load: bool = False

    @property
    def law(self) -> str:
        return "gumbel" if self.cov > _VARIABLE_LOAD else "lognormal"


class _Property(NamedTuple):
    symbol: str
    meaning: str
    cov: float
    columns: tuple[int, ...] = (0,)
    """Of the card's lines. All their numbers keep their ratio to the first."""
    lines: slice = slice(None)


_FIRST_LINE, _SIZE = slice(1), 0.02
_THICKNESS = _Property("t", "thickness", _SIZE)
_AREA = _Property("A", "area", _SIZE, lines=_FIRST_LINE)
_WIDTH = _Property("b", "width", _SIZE, (0,), _FIRST_LINE)
_DEPTH = _Property("h", "depth", _SIZE, (1,), _FIRST_LINE)
_BEAM_SHAPES = {
    "RECT": [_WIDTH, _DEPTH],
    "CIRC": [_Property("d", "diameter", _SIZE, (0, 1), _FIRST_LINE)],
    "PIPE": [
        _Property("r", "outer radius", _SIZE, (0,), _FIRST_LINE),
        _Property("t", "wall thickness", _SIZE, (1,), _FIRST_LINE),
    ],
    "BOX": [_WIDTH, _DEPTH, _Property("t", "wall thickness", _SIZE, (2, 3, 4, 5), _FIRST_LINE)],
    "GENERAL": [_AREA, _Property("I", "second moment of area", 0.05, (1, 2, 3), _FIRST_LINE)],
}
_MATERIALS = {
    "ELASTIC": _Property("E", "Young's modulus", 0.03),
    "PLASTIC": _Property("fy", "yield stress", 0.07),
    "CONDUCTIVITY": _Property("k", "conductivity", 0.05),
    "DENSITY": _Property("rho", "density", 0.02),
}


def add_placeholders(deck: Deck) -> list[Placeholder]:
    """Put placeholders into the deck: a factor on each load card, and the main properties."""
    mesh = Mesh(deck)
    found = _add_load_factors(deck, mesh)
    has_weight = any(each.name == "weight" for each in found)
    for card, owner, own in _properties(deck, mesh):
        name = f"{own.symbol}_{re.sub(r'[^a-z0-9]+', '_', owner.lower())[:30]}".rstrip("_")
        while name in (each.name for each in found):
            name += "_2"
        if value := _put_in(card, name, own):
            # The factor on the self-weight already holds the density's scatter.
            is_fixed = len(found) >= _MOST_UNCERTAIN or (own.symbol == "rho" and has_weight)
            found.append(
                Placeholder(name, f"{own.meaning} of {owner}", value, own.cov * (not is_fixed))
            )
    return found


def _add_load_factors(deck: Deck, mesh: Mesh) -> list[Placeholder]:
    # Cards with the same lines are one load, which a later step states again.
    loads: dict[tuple[object, ...], list[tuple[Card, str]]] = {}
    initial = Initial(deck, mesh)
    for step in [Step(0, deck.model), *deck.steps]:
        thermal_only = step.kind == "thermal" or (not step.number and mesh.has(("D",)))
        parts = [part for card in step.cards for part in _by_kind(card, thermal_only)]
        step.cards[:] = [card for card, _ in parts]
        for card, kind in parts:
            if kind and (kind != "heating" or initial.rises(card)):
                lines = () if kind == "weight" else (card.keyword, *map(tuple, card.rows()))
                where = f"{card.line.split(',')[0].strip().upper()} of step {step.number or 1}"
                loads.setdefault((kind, *lines), []).append((card, where))
    found = []
    for key, cards in loads.items():
        alike = [each for each in loads if each[0] == key[0]]
        name = f"{key[0]}_{alike.index(key) + 1}" if alike[1:] else str(key[0])
        what, cov, parameter = _LOADS[str(key[0])]
        for card, _ in cards:
            card.line = f"{card.line.rstrip(', ')}, {parameter}={{{{ {name} }}}}"
        found.append(Placeholder(name, f"a factor on {what} {cards[0][1]}", 1.0, cov, True))
    sizes = [_size(cards[0][0]) for cards in loads.values()]
    largest = sorted(range(len(found)), key=lambda i: -sizes[i])[:_MOST_UNCERTAIN_LOADS]
    return [each if i in largest else replace(each, cov=0.0) for i, each in enumerate(found)]


def _size(card: Card) -> float:
    at = (HEATED | LOADS)[card.keyword]
    return sum(
        abs(parse_number(row[at])) for row in card.rows() if is_number("".join(row[at:][:1]))
    )


def _by_kind(card: Card, thermal_only: bool) -> list[tuple[Card, str]]:
    """The card with the kind of its load, if any; or several cards, if its lines differ in that."""
    is_external = {"USER", "SUBMODEL", "FILE", "SCALE", "RISE"} & card.parameters.keys()
    if card.keyword not in HEATED | LOADS or is_external:
        return [(card, "")]
    lines, kinds = card.data.splitlines(keepends=True), list[str]()
    own = [_kind(card, line.split(","), thermal_only) for line in lines]
    if len(set(own) - {None}) < 2:
        return [(card, next(filter(None, own), ""))]
    for kind in own:  # a line that no factor changes stays with its neighbours
        kinds.append(kind if kind is not None else (kinds or [k for k in own if k is not None])[-1])
    groups = itertools.groupby(zip(kinds, lines, strict=True), key=lambda pair: pair[0])
    # Only the first of the cards may clear the earlier loads.
    return [
        (
            Card(
                card.without("OP").line if index else card.line, "".join(line for _, line in group)
            ),
            kind,
        )
        for index, (kind, group) in enumerate(groups)
    ]


def _kind(card: Card, words: list[str], thermal_only: bool) -> str | None:
    """The kind of load on a line: None if it has none, and "" if it must not be scaled."""
    if is_temperature(card, words):
        return "heating"
    if card.keyword not in LOADS or not has_magnitude(card, words):
        return None
    if not parse_number(words[LOADS[card.keyword]]):
        return None
    if card.keyword == "BOUNDARY" and thermal_only:  # a network's flows and pressures
        return ""
    label = words[1].strip().upper() if card.keyword == "DLOAD" else ""
    return {"GRAV": "weight", "CENTRIF": "spin"}.get(label, "load")


def _properties(deck: Deck, mesh: Mesh) -> Iterator[tuple[Card, str, _Property]]:
    """Each card with a property that the deck's steps use, and the material or set that has it."""
    sections = deck.having(*SECTIONS, "FLUIDSECTION")
    used = {card.parameters.get("MATERIAL") for card in sections}
    used |= {row[2] for card in sections for row in card.rows() if row[2:]}  # the layers' materials
    kinds, material = {step.kind for step in deck.steps}, ""
    idle = {"CONDUCTIVITY"} if not kinds & {"thermal", "coupled"} else set()
    idle |= {"ELASTIC", "PLASTIC"} if kinds == {"thermal"} else set()
    idle |= {"DENSITY"} if not kinds & {"frequency", "dynamic", "harmonic"} else set()
    found = []
    for card in deck.model:
        keys = card.parameters
        material = keys.get("NAME", "") if card.keyword == "MATERIAL" else material
        if card.keyword not in _MATERIALS:
            found += [(card, keys.get("ELSET", ""), each) for each in _of_section(card, mesh)]
        elif card.keyword not in idle and material in used:
            found += [(card, material, _MATERIALS[card.keyword])] * keys.get(
                "TYPE", "ISO"
            ).startswith("ISO")
    # A density scatters least, so it is the first to be left as a constant.
    return iter(sorted(found, key=lambda each: each[2].symbol == "rho"))


def _of_section(card: Card, mesh: Mesh) -> list[_Property]:
    keys = card.parameters
    if card.keyword not in (*SECTIONS, "SPRING") or "NODALTHICKNESS" in keys:
        return []
    if card.keyword == "SPRING":
        # The line of freedoms that SPRING1 and SPRING2 start with has no decimal point.
        axial = mesh.types_of(keys.get("ELSET", "")) == {"SPRINGA"}
        what = "force" if "NONLINEAR" in keys else "stiffness"
        return [_Property("k", what, 0.05, lines=slice(0 if axial else 1, None))]
    if card.keyword.startswith("BEAM"):
        return _BEAM_SHAPES.get(keys.get("SECTION", ""), [])
    if card.keyword != "SOLIDSECTION":
        return [_THICKNESS]
    kinds = mesh.types_of(keys.get("ELSET", "")) if any(card.rows()) else set()
    if any(kind.startswith(("T2D", "T3D")) for kind in kinds):
        return [_AREA]
    return [_THICKNESS] * any(kind.startswith(("CPS", "CPE")) for kind in kinds)


def _put_in(card: Card, name: str, own: _Property) -> float:
    """Put multiples of `name` in place of the numbers. Returns its value; 0 if there is none."""
    lines = [line.split(",") for line in card.data.split("\n")]
    rows = [row for row in lines if row[0].strip() and not row[0].lstrip().startswith("**")]
    cells = [
        (row, column, parse_number(row[column]))
        for row in rows[own.lines]
        for column in own.columns
        if column < len(row) and is_number(row[column])
    ]
    numbers = [number for _, _, number in cells if number > 0]
    # The thickness of a layered section is that of all its layers.
    value = sum(numbers if "COMPOSITE" in card.parameters else numbers[:1])
    for row, column, number in cells if value else ():
        ratio = f" * {number / value:.12g}" * (number != value)
        row[column] = f"{' ' * bool(column)}{{{{ {name}{ratio} }}}}"
    card.data = "\n".join(",".join(row) for row in lines)
    return float(f"{value:.12g}")
