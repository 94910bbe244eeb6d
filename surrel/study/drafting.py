"""A first study for an existing CalculiX deck, for the user to edit."""

import json
import os
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from surrel.errors import InputError, SurrelError
from surrel.solvers.base import RunFailed
from surrel.solvers.bundle import Bundle
from surrel.solvers.calculix import survey
from surrel.solvers.calculix.deck import Deck
from surrel.solvers.calculix.includes import Includes, file_name, joined, renamed
from surrel.solvers.calculix.log import NO_EQUILIBRIUM, SINGULAR
from surrel.solvers.calculix.placeholders import Placeholder, add_placeholders
from surrel.study.probing import Probe, Readers, guessed_limit, probe
from surrel.study.shipped import write_new

# Steel yields at about this strain, in any units.
_YIELD_STRAIN = 1 / 900
# For each proposed output: whether failure lies above its limit, and that limit without a run.
_LIMITS = {
    "buckling": (False, 1.0),
    "plastic_strain": (True, 0.05),
    "stress": (True, 235.0),
    "displacement": (True, 1.0),
    "temperature": (True, 100.0),
    "frequency": (False, 1.0),
}


def draft_study(path: Path, folder: Path, say: Callable[[str], None]) -> Path:
    """Write a study, and a copy of the deck with placeholders. Returns the study's path."""
    try:
        deck = Deck(_whole_text(path))
        contents, readers = (
            survey.contents(deck),
            survey.propose_readers(deck) if deck.steps else {},
        )
        placeholders = add_placeholders(deck)
    except (RunFailed, ValueError) as failure:
        raise InputError(f"{path}: {failure}") from None
    if not deck.steps:
        raise InputError(f"{path}: there is no *STEP; name the deck that CalculiX runs")
    if not readers:
        raise InputError(f"{path}: surrel has no reader for {deck.steps[-1].title}; write the "
                         "study by hand, with a 'regex' reader")  # fmt: skip
    if not placeholders:
        raise InputError(
            f"{path}: no load or material was found to vary; put a {{{{ placeholder }}}} into "
            "the deck, and write the study by hand"
        )
    say("\n".join([*contents, f"Placeholders: {', '.join(each.name for each in placeholders)}"]))
    template, study = f"{path.stem}-template.inp", f"{path.stem}.toml"
    found = _tried(deck, placeholders, readers, say)
    readers = {name: readers[name] for name in found.centre} or readers
    text = _study(path, template, contents, placeholders, readers, found)
    moved = renamed("".join(deck.parts()), lambda card: _relative(file_name(card), folder))
    write_new({study: text.encode(), template: moved.encode()}, folder)
    say(f"Readers: {', '.join(readers)}")
    say(f"Wrote {folder / study} and {folder / template}. The scatters and the limit are guesses.")
    return folder / study


def _whole_text(path: Path) -> str:
    """The deck with its includes in place and full paths to other files, as a plain template."""
    bundle = Bundle()
    templates = Includes(path, bundle).templates
    text = joined(lambda name: templates[name].text)
    for mark in re.finditer(r"\{[{%]", text):
        if not text[text.rfind("\n", 0, mark.start()) + 1 :][:200].lstrip().startswith("**"):
            raise InputError(f"{path} already has placeholders; name the deck that CalculiX runs")
    text = renamed(text, lambda card: f'"{bundle.sources[card[2]].as_posix()}"')
    return re.sub(r"\{(?=[{%#])", "{ ", text)


def _relative(name: str, folder: Path) -> str:
    return f'"{Path(os.path.relpath(name, folder.resolve())).as_posix()}"'


def _tried(
    deck: Deck, placeholders: list[Placeholder], readers: Readers, say: Callable[[str], None]
) -> Probe:
    """What a run of the deck shows; nothing if it cannot be run, or the user does not wait."""
    say("Running the deck, to guess a limit. Ctrl-C skips that.")
    try:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "deck.inp")).write_bytes("".join(deck.parts()).encode())
            found = probe(path, placeholders, readers, survey.is_proportional(deck, placeholders))
    except (SurrelError, KeyboardInterrupt) as error:
        found = Probe(faults={"": str(error) or "the run was skipped"})
    for name, fault in found.faults.items() if found.centre else ():
        say(f"Warning: the {name} is left out: {fault}")
    if not found.centre:
        say(f"Warning: the limit rests on no run: {next(iter(found.faults.values()))}")
    return found


def _judged(
    readers: Readers, placeholders: list[Placeholder], found: Probe
) -> tuple[str, float, str]:
    """The output to judge, its limit, and where that limit comes from."""
    names = list(readers)
    # Once a material yields, its stress tells little of the load.
    if any(run.get("plastic_strain") for run in [found.centre, *found.moved.values()]):
        names.sort(key=lambda name: name == "stress")
    for name in names if found.centre else ():
        if (limit := guessed_limit(found, name, placeholders, _LIMITS[name][0])) is not None:
            return name, limit, f"which is {found.centre[name]:.4g} in the deck as it stands"
    name = next((each for each in names if found.centre.get(each)), names[0])
    above, limit = _LIMITS[name]
    if value := found.centre.get(name):
        limit = value + abs(value) * (0.5 if above else -0.3)
        return name, float(f"{limit:.3g}"), f"which is {value:.4g} and hardly varies"
    if name == "stress":
        moduli = (each.value for each in placeholders if each.name.startswith("E_"))
        limit = next(moduli, limit / _YIELD_STRAIN) * _YIELD_STRAIN
    return name, float(f"{limit:.3g}"), "of which no run has given a value"


def _study(
    path: Path, template: str, contents: list[str], placeholders: list[Placeholder],
    readers: Readers, found: Probe,
) -> str:  # fmt: skip
    output, limit, basis = _judged(readers, placeholders, found)
    collapses = any(NO_EQUILIBRIUM.search(each) or SINGULAR in each for each in found.failures)
    lines = [
        *(f"# {line}" for line in contents),
        f"title = {_value(path.stem)}",
        "",
        "# The means are the deck's values. The distributions and the limit are guesses.",
        '# For a vague input, write, say, { fuzzy = "triangular", points = [0.9, 1, 1.2] }.',
        "[variables]",
        *(f"{each.name} = {_variable(each)}  # {each.meaning}" for each in placeholders),
        f"limit = {limit:.7g}  # on the {output.replace('_', ' ')}, {basis}",
        "",
        "[solver]",
        f"calculix = {_value(template)}",
        *['on_failure = "fails"  # a raised load found no equilibrium'] * collapses,
        "",
        '# Add set = "NAME" to read one part, such as one away from point loads and supports.',
        "[solver.outputs]",
        *(f"{name} = {_value(reader)}" for name, reader in readers.items()),
        "",
        "[failure]",
        f'g = "limit - {output}"' if _LIMITS[output][0] else f'g = "{output} - limit"',
    ]
    return "".join(re.sub(r"[\x00-\x1f\x7f]", " ", line) + "\n" for line in lines)


def _variable(each: Placeholder) -> str:
    return _value(
        {"random": each.law, "mean": each.value, "cov": each.cov} if each.cov else each.value
    )


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
