"""What a reader means in a given deck: which steps, which set, and in which axes."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

from surrel.errors import suggest
from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import EIGEN_KINDS, PREFIX, Card, Deck, Step
from surrel.solvers.calculix.forces import require_sound_beams, require_whole_nodes
from surrel.solvers.calculix.mesh import BEAMS, EXPANDED, SHELLS, Mesh
from surrel.solvers.measures import AXES, TENSOR
from surrel.solvers.outputs import Reader


class Field(NamedTuple):
    """How CalculiX is asked for a quantity."""

    family: str
    """The first word of the cards that ask for it."""
    label: str
    set_key: str = ""


FIELDS = {
    "displacement": Field("NODE", "U", "NSET"),
    "reaction": Field("NODE", "RF", "NSET"),
    "temperature": Field("NODE", "NT", "NSET"),
    "stress": Field("EL", "S", "ELSET"),
    "strain": Field("EL", "E", "ELSET"),
    "plastic-strain": Field("EL", "PEEQ", "ELSET"),
    "section-force": Field("SECTION", "SOF", "SURFACE"),
    "contact-pressure": Field("CONTACT", "CSTR"),
}
TABLES = {"frequency": "frequency", "buckling-factor": "buckling"}
_MECHANICAL = ("static", "dynamic", "coupled", "harmonic")
_YIELDS = ("PLASTIC", "CREEP", "DEFORMATIONPLASTICITY", "USERMATERIAL", "MOHRCOULOMB")


@dataclass(frozen=True)
class Target:
    reader: Reader
    steps: list[Step]
    set: str | None = None
    """In capitals; None for the whole model."""
    source: str = "dat"
    """Or "nodes" and "beams", for the nodal values and the beams' forces in the .frd file."""

    @property
    def field(self) -> Field:
        return FIELDS[self.reader.read or ""]

    @property
    def alias(self) -> str:
        """The name of the copy of the set, under which surrel asks for the quantity itself."""
        return f"{PREFIX}{self.field.family[0]}{zlib.crc32((self.set or '').encode()):08X}"


def resolve(deck: Deck, mesh: Mesh, reader: Reader) -> Target:
    """Raises RunFailed, with what the deck does have, if it cannot give the reading."""
    if reader.read in TABLES:
        return Target(reader, _table_steps(deck, reader))
    steps = _steps(deck, reader)
    if reader.read == "load-factor":
        return Target(reader, steps)
    if reader.read == "plastic-strain" and not (deck.having(*_YIELDS) or deck.restarts):
        raise RunFailed("no material of the deck can yield; add *PLASTIC, or read 'strain'")
    if reader.read == "contact-pressure" and not (deck.having("CONTACTPAIR") or deck.restarts):
        raise RunFailed("the deck has no *CONTACT PAIR, so there is no contact pressure")
    if reader.read == "section-force":
        return _section(mesh, reader, steps)
    # Mortar contact has no contact elements, so its pressure is only known at the nodes.
    mortar = any("MORTAR" in c.parameters.get("TYPE", "") for c in deck.having("CONTACTPAIR"))
    on_nodes = reader.at == "nodes" or (
        reader.read == "contact-pressure" and bool(reader.set or mortar)
    )
    is_modal = deck.having("MODALDYNAMIC", "STEADYSTATEDYNAMICS")
    if reader.at == "nodes" and is_modal and deck.having("CYCLICSYMMETRYMODEL"):
        raise RunFailed("the modal dynamics of a cyclic model are read at the integration points; "
                        "remove 'at'")  # fmt: skip
    name = "".join(reader.set.split()).upper() if reader.set else None
    if name is None and not on_nodes:
        name = _printed_set(deck, reader, steps[-1])
    nodal = on_nodes or FIELDS[reader.read or ""].family == "NODE"
    sets = [*(mesh.node_sets if nodal else ()), *mesh.element_sets]
    if name is not None and name not in sets and not deck.restarts:
        if name in mesh.node_sets:
            raise RunFailed(f'{name} is a node set; add at = "nodes", or name an element set')
        raise RunFailed(f"the deck has no set '{reader.set or name}'; {_choice(name, sets)}")
    if reader.read == "reaction":
        require_whole_nodes(mesh, name)
    return Target(reader, steps, name, "nodes" if on_nodes else "dat")


def passed_over(deck: Deck, target: Target) -> list[Step]:
    """The earlier steps that give the quantity too, where the reader takes the last by default."""
    reader = target.reader
    if reader.read not in FIELDS or reader.step or reader.mode or reader.time is not None:
        return []
    return [s for s in deck.steps[: target.steps[0].number - 1] if _gives(deck, s, reader)]


def in_force(deck: Deck, step: Step, keyword: str) -> list[Card]:
    """The output cards of one kind that hold in a step: its own, or else the latest before it."""
    for each in reversed(deck.steps[: step.number]):
        if cards := each.having(keyword):
            return [card for card in cards if card.parameters.get("FREQUENCY") != "0"]
    return []


def requests(deck: Deck, step: Step, field: Field) -> list[Card]:
    """The print cards that ask for a quantity in a step."""
    cards = in_force(deck, step, f"{field.family}PRINT")
    return [card for card in cards if any(field.label in row for row in card.rows())]


def is_printed(deck: Deck, mesh: Mesh, target: Target, step: Step) -> bool:
    """Whether the deck's own cards print the target as the reader needs it."""
    field, reader = target.field, target.reader
    cards = [c for c in requests(deck, step, field) if not c.is_added]
    if field.set_key:
        cards = [c for c in cards if target.set and c.parameters.get(field.set_key) == target.set]
    if field.family == "NODE":
        turned = bool(deck.having("TRANSFORM"))
    else:
        turned = bool(deck.having("ORIENTATION")) or mesh.has(SHELLS)
    by_letter = reader.part in (*AXES, *TENSOR) and not str(reader.component).isdigit()
    adds_up = reader.read == "reaction" and reader.reduction == "sum"

    def suits(card: Card) -> bool:
        totals = card.parameters.get("TOTALS", "NO")
        if field.family in ("SECTION", "CONTACT"):
            return totals != "ONLY"
        if reader.read == "reaction" and (totals == "ONLY" or (adds_up and totals == "YES")):
            return True
        return not (turned and (by_letter or adds_up)) or card.parameters.get("GLOBAL") == "YES"

    return bool(cards) and all(map(suits, cards))


def _listing(deck: Deck) -> str:
    return "the deck has " + (", ".join(step.title for step in deck.steps[:12]) or "no *STEP")


def _choice(name: str, names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    hint = suggest(name, names)
    return hint if all(each in hint for each in names) else f"{hint} It has {', '.join(names[:40])}"


def _table_steps(deck: Deck, reader: Reader) -> list[Step]:
    kind = TABLES[reader.read or ""]
    if not (steps := [step for step in deck.steps if step.kind == kind]):
        card = "*FREQUENCY" if kind == "frequency" else "*BUCKLE"
        raise RunFailed(f"a {reader.read} needs a {card} step; {_listing(deck)}")
    if reader.step == "all":
        return steps
    if (reader.step or 1) > len(steps) or (len(steps) > 1 and not reader.step):
        raise RunFailed(f"{len(steps)} steps of the deck give a {reader.read}; choose one with "
                        f"'step', from 1 to {len(steps)}, or \"all\"")  # fmt: skip
    return [steps[(reader.step or 1) - 1]]


def _gives(deck: Deck, step: Step, reader: Reader) -> bool:
    if reader.mode:
        return step.kind in EIGEN_KINDS
    if reader.read == "load-factor":
        return step.kind in ("static", "coupled") or bool(step.having("DYNAMIC"))
    if reader.read == "temperature":
        given = any(each.having("TEMPERATURE") for each in deck.steps[: step.number])
        return step.kind in ("thermal", "coupled") or (given and step.kind in _MECHANICAL[:2])
    return step.kind in _MECHANICAL


def _steps(deck: Deck, reader: Reader) -> list[Step]:
    number = None if reader.step == "all" else reader.step
    if (number or 0) > len(deck.steps):
        raise RunFailed(f"there is no step {number}; {_listing(deck)}")
    offered = deck.steps[number - 1 : number] if number else deck.steps
    steps = [step for step in offered if step.kind == "unknown" or _gives(deck, step, reader)]
    if not steps:
        shapes = not reader.mode and any(step.kind in EIGEN_KINDS for step in offered)
        what = f"mode {reader.mode}" if reader.mode else f"a {reader.read}"
        which = f"step {number} does not give" if number else "no step gives"
        hint = "; give 'mode' for a mode shape" * (shapes and reader.read in FIELDS)
        raise RunFailed(f"{which} {what}; {_listing(deck)}{hint}")
    if reader.step != "all" and (reader.time is None or reader.mode):
        steps = steps[-1:]
    elif reader.step != "all" and reader.time == "all":
        steps = [s for s in steps if (s.kind == "harmonic") == (steps[-1].kind == "harmonic")]
    for step in steps:
        if step.kind == "unknown":
            raise RunFailed(f"surrel cannot read {step.title}; choose another with 'step', or "
                            "read the value with 'regex'")  # fmt: skip
        if reader.mode and step.having("SELECTCYCLICSYMMETRYMODES", "COMPLEXFREQUENCY"):
            raise RunFailed(f"the mode shapes of {step.title} are complex, and are not read")
    return steps


def _printed_set(deck: Deck, reader: Reader, step: Step) -> str | None:
    """The only set for which the deck prints the quantity in this step, or last did before it."""
    field, sets = FIELDS[reader.read or ""], list[str]()
    for each in reversed(deck.steps[: step.number]):
        cards = [card for card in requests(deck, each, field) if not card.is_added]
        if sets := sorted({card.parameters.get(field.set_key, "") for card in cards} - {""}):
            break
    if len(sets) > 1:
        raise RunFailed(f"a {reader.read} is printed for {', '.join(sets)}; give 'set'")
    if not sets and reader.read == "reaction":
        raise RunFailed("a reaction needs 'set', the node set of the support")
    return sets[0] if sets else None


def _section(mesh: Mesh, reader: Reader, steps: list[Step]) -> Target:
    name = "".join(reader.set.split()).upper() if reader.set else None
    faces = [n for n, cards in mesh.surfaces.items() if cards[0].parameters.get("TYPE") != "NODE"]
    beams = [*mesh.element_sets, *mesh.node_sets] if mesh.has(BEAMS) else []
    if name is None and len(faces) == 1 and not beams:
        name = faces[0]
    if name in faces:
        if mesh.has(EXPANDED) and not mesh.has(("C3D", "CP", "CAX")):
            raise RunFailed("CalculiX sums section forces over faces of solids only")
        return Target(reader, steps, name)
    if not beams or (name is not None and name not in beams):
        choice = _choice(name or "", [*faces, *beams]) if faces or beams else "the deck has neither"
        raise RunFailed(f"a section force needs 'set', a *SURFACE of element faces or a set of "
                        f"beams; {choice}")  # fmt: skip
    if reader.part in AXES:
        raise RunFailed("a beam's forces are in its own axes; read normal, shear, torque or moment")
    require_sound_beams(mesh, name, reader.part)
    return Target(reader, steps, name, "beams")
