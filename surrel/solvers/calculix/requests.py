"""The output cards that surrel adds to a run's copy of the deck, so that its readers work."""

from collections.abc import Sequence
from dataclasses import replace

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix import clamps
from surrel.solvers.calculix.deck import PREFIX, Card, Deck, Step
from surrel.solvers.calculix.mesh import EXPANDED, Mesh, listed
from surrel.solvers.calculix.targets import FIELDS, Target, in_force, is_printed, passed_over

_FAMILIES = ("NODE", "EL", "CONTACT", "SECTION")
_BINARY = {
    "NODEOUTPUT": "*NODE FILE",
    "ELEMENTOUTPUT": "*EL FILE",
    "CONTACTOUTPUT": "*CONTACT FILE",
}
_FILE_CARDS = ("NODEFILE", "ELFILE", "CONTACTFILE")
_OUTPUT_CARDS = (*(f"{family}PRINT" for family in _FAMILIES), *_FILE_CARDS, *_BINARY, "OUTPUT")
# These hold for the whole .frd file, whichever card has them.
_FILE_OPTIONS = ("OUTPUT", "SECTIONFORCES", "NSET", "GLOBAL", "LASTITERATIONS", "CONTACTELEMENTS")
TIME_POINTS = "TIMEPOINTS"


def marker(step: Step) -> str:
    """An empty set. Its header in the .dat file ends each round of printing, and names the step."""
    return f"{PREFIX}{step.number}"


def add_requests(
    deck: Deck, mesh: Mesh, targets: Sequence[Target], collapses: bool, watch: bool
) -> None:
    """Have CalculiX write all that `targets` need. The deck's own output stays.

    With `watch`, it also writes the earlier steps and increments, which may turn out worse.
    """
    if deck.restarts or not targets:
        return
    fields = [target for target in targets if target.reader.read in FIELDS]
    timed = any(t.reader.time is not None or s.kind == "dynamic" for t in fields for s in t.steps)
    if collapses or timed or (watch and fields and deck.having("AMPLITUDE")):
        drop_option(deck, "FREQUENCY")
    if watch:
        fields = [replace(t, steps=[*passed_over(deck, t), *t.steps]) for t in fields]
    fields += [clamps.whole_model(t) for t in fields if clamps.faulty_nodes(deck, mesh, t)]
    wanted: list[tuple[Step, Card]] = []
    if nodal := [target for target in fields if target.source != "dat"]:
        wanted += _file_cards(deck, mesh, nodal)
    sets = {}
    for target in (target for target in fields if target.source == "dat"):
        for step in target.steps:
            if not is_printed(deck, mesh, target, step):
                wanted.append((step, _print_card(target)))
                if target.field.family in ("NODE", "EL") and target.alias not in sets:
                    sets[target.alias] = _copy_of_set(mesh, target)
    deck.model += sets.values()
    for step in deck.steps:
        deck.model.append(Card.added(f"*NSET, NSET={marker(step)}"))
        wanted.append((step, Card.added(f"*NODE PRINT, NSET={marker(step)}", "U")))
    _add_in_steps(deck, wanted)


def drop_option(deck: Deck, key: str) -> None:
    """Remove an option that thins out the output. FREQUENCY=0 cancels a request, and stays."""
    for step in deck.steps:
        for index, card in enumerate(step.cards):
            if card.keyword in _OUTPUT_CARDS and card.parameters.get(key, "0") != "0":
                step.cards[index] = card.without(key)


def has_time_points(deck: Deck) -> bool:
    return any(TIME_POINTS in card.parameters for card in deck.having(*_OUTPUT_CARDS))


def _add_in_steps(deck: Deck, wanted: list[tuple[Step, Card]]) -> None:
    # A step's first card of a kind cancels those that it would inherit, so they are repeated.
    inherited = {
        (step, card.keyword): in_force(deck, step, card.keyword)
        for step, card in wanted
        if not step.having(card.keyword)
    }
    for (step, _), cards in inherited.items():
        for card in cards:
            step.add(card.without("FREQUENCY", TIME_POINTS))
    for step, line, data in dict.fromkeys((step, card.line, card.data) for step, card in wanted):
        step.add(Card(line, data))


def _print_card(target: Target) -> Card:
    family, label, key = target.field
    options = {
        "SECTION": f", SURFACE={target.set}, NAME={target.alias}",
        "CONTACT": "",
    }.get(family, f", {key}={target.alias}, GLOBAL=YES")
    return Card.added(f"*{family} PRINT{options}", label)


def _copy_of_set(mesh: Mesh, target: Target) -> Card:
    key = target.field.set_key
    line = f"*{key}, {key}={target.alias}"
    if target.set and target.set in (mesh.node_sets if key == "NSET" else mesh.element_sets):
        return Card.added(line, target.set)
    members = mesh.nodes(target.set) if key == "NSET" else mesh.elements(None)
    if not members:
        raise RunFailed(f"there is no element with a {target.reader.read}; check 'set'")
    return Card.added(f"{line}, GENERATE", listed(members))


def _file_cards(deck: Deck, mesh: Mesh, targets: list[Target]) -> list[tuple[Step, Card]]:
    beams = [target.source == "beams" for target in targets]
    if any(beams) and not all(beams):
        raise RunFailed("CalculiX writes either the forces of beams or nodal values; read the "
                        "other outputs at the integration points")  # fmt: skip
    for step in deck.steps:
        for index, card in enumerate(step.cards):
            if card.keyword in _BINARY:
                card = Card(",".join([_BINARY[card.keyword], *card.line.split(",")[1:]]), card.data)
            if card.keyword in _FILE_CARDS:
                step.cards[index] = card.without(*_FILE_OPTIONS)
    shape = "3D" if mesh.has(EXPANDED) and not any(beams) else "2D"
    options = f", OUTPUT={shape}" + ", SECTION FORCES" * any(beams)
    wanted = []
    for target in targets:
        family, label, _ = FIELDS["stress"] if target.source == "beams" else target.field
        # The first step settles the form of the whole file.
        for step in (deck.steps[0], *target.steps):
            wanted.append((step, Card.added(f"*EL FILE{options}", label * (family == "EL"))))
            if family == "CONTACT":
                wanted.append((step, Card.added("*CONTACT FILE", label)))
    return wanted
