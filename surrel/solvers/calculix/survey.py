"""What a finished deck holds, and the readers that would suit it."""

from collections.abc import Sequence
from typing import Any

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import Deck
from surrel.solvers.calculix.edits import LOADS
from surrel.solvers.calculix.mesh import CONTINUA, Mesh
from surrel.solvers.calculix.placeholders import SECTIONS, Placeholder
from surrel.solvers.calculix.targets import FIELDS, requests, resolve
from surrel.solvers.outputs import Reader

_MOST_LISTED = 30
# With none of these cards, a static step is linear.
_NONLINEAR = (
    "PLASTIC", "CREEP", "DEFORMATIONPLASTICITY", "USERMATERIAL", "HYPERELASTIC", "HYPERFOAM",
    "CONTACTPAIR", "GAP", "SPRING", "MPC", "SUBMODEL",
)  # fmt: skip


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
        for each in (card.parameters for card in deck.having(*SECTIONS))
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


def is_proportional(deck: Deck, placeholders: Sequence[Placeholder]) -> bool:
    """Whether the deck is linear and static, and one factor scales all its loads."""
    loads = [each for each in placeholders if each.is_load]
    cards = [card for step in deck.steps for card in step.cards]
    unseen = any({"NLGEOM", "USER", "FILE"} & card.parameters.keys() for card in cards)
    is_static = all(step.kind == "static" for step in deck.steps)
    return len(loads) == 1 and is_static and not (unseen or deck.having(*_NONLINEAR))


def propose_readers(deck: Deck) -> dict[str, dict[str, Any]]:
    """Readers that the deck can serve, the likeliest to decide failure first."""
    mesh = Mesh(deck)
    kinds = [step.kind for step in deck.steps if step.kind != "idle"]
    worst = {"step": "all" if kinds[1:] else None, "time": "all"}
    offers: dict[str, dict[str, Any]] = {
        "buckling": {"read": "buckling-factor", "step": _every(kinds, "buckling")},
        "frequency": {"read": "frequency", "step": _every(kinds, "frequency")},
        "plastic_strain": {"read": "plastic-strain", **worst},
        "stress": {"read": "stress", "component": "mises", "at": "nodes", **worst},
        "displacement": {"read": "displacement", "component": "magnitude", **worst},
        "temperature": {"read": "temperature", **worst},
    }
    # A static step before a frequency step is a preload, but modes before another step serve it.
    if kinds[-1:] != ["frequency"]:
        offers["frequency"] = offers.pop("frequency")
    if not mesh.has(CONTINUA):
        del offers["stress"]
    if not deck.having("PLASTIC"):
        del offers["plastic_strain"]
    ranges = [card.parameters for card in deck.having("SELECTCYCLICSYMMETRYMODES")]
    # A step with several nodal diameters needs one to be chosen, which other steps may lack.
    if any(each.get("NMIN", "0") != each.get("NMAX") for each in ranges):
        last = kinds.count("frequency") if offers["frequency"]["step"] else None
        offers["frequency"] |= {"diameter": int(ranges[-1].get("NMIN", "0")), "step": last}
    readers = {}
    for name, offer in offers.items():
        offer = {key: value for key, value in offer.items() if value is not None}
        plain = {key: value for key, value in offer.items() if key != "at"}
        sets = _printed(deck, offer["read"])
        for each in (offer, plain, *({**plain, "set": name} for name in sets)):
            try:
                resolve(deck, mesh, Reader.parse(each))
            except RunFailed:
                continue
            readers[name] = each
            break
    return readers


def _every(kinds: list[str], kind: str) -> str | None:
    return "all" if kinds.count(kind) > 1 else None


def _printed(deck: Deck, read: str) -> list[str]:
    if (field := FIELDS.get(read)) is None:
        return []
    cards = [card for step in deck.steps for card in requests(deck, step, field)]
    return [card.parameters[field.set_key] for card in cards if field.set_key in card.parameters]
