"""A first study for an existing CalculiX deck, for the user to edit."""

import json
import os
import re
from pathlib import Path

from surrel.errors import InputError
from surrel.solvers.base import RunFailed
from surrel.solvers.bundle import Bundle
from surrel.solvers.calculix import survey
from surrel.solvers.calculix.deck import Deck
from surrel.solvers.calculix.includes import Includes, joined
from surrel.solvers.calculix.survey import Placeholder
from surrel.study.shipped import write_new

# Steel yields at about this strain, in any units.
_YIELD_STRAIN = 1 / 900
# For each proposed output: whether failure lies above its limit, and a guess at that limit.
_LIMITS = {
    "buckling": (False, 1.0),
    "plastic_strain": (True, 0.05),
    "stress": (True, 235.0),
    "displacement": (True, 1.0),
    "temperature": (True, 100.0),
    "frequency": (False, 1.0),
}


def draft_study(path: Path, folder: Path) -> tuple[Path, list[str]]:
    """Write a study, and a copy of the deck with placeholders. Returns it, and lines to print."""
    try:
        deck = Deck(_whole_text(path, folder))
    except RunFailed as failure:
        raise InputError(f"{path}: {failure}") from None
    if not deck.steps:
        raise InputError(f"{path}: there is no *STEP; name the deck that CalculiX runs")
    said, readers = survey.contents(deck), survey.propose_readers(deck)
    if not readers:
        raise InputError(f"{path}: surrel has no reader for {deck.steps[-1].title}; write the "
                         "study by hand, with a 'regex' reader")  # fmt: skip
    if not (placeholders := survey.add_placeholders(deck)):
        raise InputError(
            f"{path}: no load or material was found to vary; put a {{{{ placeholder }}}} into "
            "the deck, and write the study by hand"
        )
    template, study = f"{path.stem}-template.inp", f"{path.stem}.toml"
    text = _study(path, template, said, placeholders, readers)
    write_new({study: text.encode(), template: "".join(deck.parts()).encode()}, folder)
    return folder / study, [
        *said,
        f"Placeholders: {', '.join(each.name for each in placeholders)}",
        f"Readers: {', '.join(readers)}",
        f"Wrote {folder / study} and {folder / template}. The scatters and the limit are guesses.",
    ]


def _whole_text(path: Path, folder: Path) -> str:
    """The deck with its includes in place, as a template that gives it back unchanged."""
    bundle = Bundle()
    templates = Includes(path, bundle).templates
    text = joined(lambda name: templates[name].text)
    for name, source in bundle.sources.items():
        text = text.replace(name, f'"{Path(os.path.relpath(source, folder)).as_posix()}"')
    for mark in re.finditer(r"\{[{%]", text):
        if not text[text.rfind("\n", 0, mark.start()) + 1 :][:200].lstrip().startswith("**"):
            raise InputError(f"{path} already has placeholders; name the deck that CalculiX runs")
    return re.sub(r"\{(?=[{%#])", "{ ", text)


def _study(
    path: Path, template: str, contents: list[str], placeholders: list[Placeholder],
    readers: dict[str, dict[str, object]],
) -> str:  # fmt: skip
    output = next(iter(readers))
    above, limit = _LIMITS[output]
    if output == "stress":
        moduli = (each.value for each in placeholders if each.name.startswith("E_"))
        limit = next(moduli, limit / _YIELD_STRAIN) * _YIELD_STRAIN
    lines = [
        *(f"# {line}" for line in contents),
        f"title = {_value(path.stem)}",
        "",
        "# The means are the deck's values. The distributions and the limit are guesses.",
        '# For a vague input, write, say, { fuzzy = "triangular", points = [0.9, 1, 1.2] }.',
        "[variables]",
        *(f"{each.name} = {_variable(each)}  # {each.meaning}" for each in placeholders),
        f"limit = {limit:.3g}  # on the {output.replace('_', ' ')}",
        "",
        "[solver]",
        f"calculix = {_value(template)}",
        "",
        '# Add set = "NAME" to read one part, such as one away from point loads and supports.',
        "[solver.outputs]",
        *(f"{name} = {_value(reader)}" for name, reader in readers.items()),
        "",
        "[failure]",
        f'g = "limit - {output}"' if above else f'g = "{output} - limit"',
    ]
    return "".join(re.sub(r"[\x00-\x1f\x7f]", " ", line) + "\n" for line in lines)


def _variable(each: Placeholder) -> str:
    law = "gumbel" if each.is_load else "lognormal"
    return _value({"random": law, "mean": each.value, "cov": each.cov} if each.cov else each.value)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
