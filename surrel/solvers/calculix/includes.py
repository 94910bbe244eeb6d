"""The cards of a CalculiX deck: its includes, what it prints, and its buckling steps."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from surrel.errors import InputError
from surrel.files.numbers import is_number, parse_number
from surrel.solvers.base import RunFailed
from surrel.solvers.bundle import Bundle
from surrel.solvers.templates import Template

JOB = "job"
FIELD_WIDTH = 20
_INPUT = re.compile(
    r'^([ \t]*\*(?!\*)([^,\n]*),.*?\bINPUT[ \t]*=[ \t]*)("[^"\n]*"|[^,\n]*)', re.I | re.M
)
_KEYWORD_LINE = re.compile(r"^[ \t]*\*.*", re.M)
_BUCKLE_ACCURACY = 1e-6
# The position of the magnitude on each load card's lines.
_LOADS = {"CLOAD": 2, "DLOAD": 2, "DSLOAD": 2, "BOUNDARY": 3}


class Deck:
    """A deck and the files that it includes, under plain names in one folder."""

    def __init__(self, path: Path, bundle: Bundle) -> None:
        self.templates: dict[str, Template] = {}
        self._home, self._bundle = path.parent, bundle
        self._names: dict[Path, str] = {}
        self._add(path, f"{JOB}.inp", ())

    def _add(self, path: Path, name: str, parents: tuple[Path, ...]) -> None:
        template = self.templates[name] = Template.read(path)
        chain = (*parents, path.resolve())
        text = _INPUT.sub(lambda card: card[1] + self._follow(card, path, chain), template.text)
        # CalculiX drops a last line that has no line end.
        self.templates[name] = replace(template, text=text.rstrip("\n") + "\n")

    def _follow(self, card: re.Match[str], parent: Path, chain: tuple[Path, ...]) -> str:
        written = card[3].strip().strip('"').replace("\\", "/")
        if "{{" in written:
            raise InputError(f"{parent}: the name in '{card[0].strip()}' is a placeholder; write "
                             "one card per file inside {% if %} instead")  # fmt: skip
        # CalculiX looks beside the main deck; people also expect it beside the including file.
        places = [self._home / written, parent.parent / written]
        if (path := next((p.resolve() for p in places if p.is_file()), None)) is None:
            raise InputError(f"{parent} includes '{written}', but there is no file {places[0]}")
        if path in chain:
            raise InputError(f"{parent} includes '{written}', which includes it; break the circle")
        if path not in self._names:
            plain = re.sub(r"[^A-Za-z0-9_.-]", "_", path.name)[-60:]
            name = self._names[path] = f"{len(self._names) + 1}-{plain}"
            if _keyword("*" + card[2]) == "INCLUDE":
                self._add(path, name, chain)
            else:
                self._bundle.add(path, name)
        return self._names[path]


def cards(text: str) -> Iterator[tuple[str, str]]:
    """Each line with the keyword that it stands under: empty for keyword lines and comments."""
    keyword = ""
    for line in text.split("\n"):
        if line.lstrip().startswith("*") or not line.strip():
            keyword = _keyword(line) or keyword
            yield "", line
        else:
            yield keyword, line


def keywords(text: str) -> set[str]:
    return set(map(_keyword, _KEYWORD_LINE.findall(text))) - {""}


def joined(folder: Path, name: str = f"{JOB}.inp") -> str:
    """A run's deck with its includes in place. Latin-1 keeps every byte as it is."""

    def included(card: re.Match[str]) -> str:
        return joined(folder, card[3]).rstrip("\n") if _keyword(card[0]) == "INCLUDE" else card[0]

    return _INPUT.sub(included, (folder / name).read_text(encoding="latin-1"))


def words_in_tags(text: str) -> set[str]:
    """Those in a template's tags, but not in the placeholders of ** comments."""
    code = re.sub(r"(?m)^[ \t]*\*\*(?!.*\{%).*", "", text)
    return set(re.findall(r"\w+", " ".join(re.findall(r"\{[{%][^}]*", code))))


def check_fields(text: str) -> None:
    """Refuse a number that CalculiX would cut short."""
    if not re.search(rf"[-+.\dEeDd]{{{FIELD_WIDTH + 1}}}", text):
        return
    for keyword, line in cards(text):
        for word in line.replace(" ", "").split(",") if keyword not in ("", "HEADING") else ():
            # Cutting off mere decimals does no harm; cutting an exponent does.
            if len(word) > FIELD_WIDTH and is_number(word) and re.search("[EeDd]", word):
                raise RunFailed(f"CalculiX would read only the first {FIELD_WIDTH} characters "
                                f"of {word}; write it shorter")  # fmt: skip


def check_steps(text: str) -> None:
    """Refuse an open step, which CalculiX would pass over."""
    found = [_keyword(line) for line in _KEYWORD_LINE.findall(text)]
    if found.count("STEP") != found.count("ENDSTEP"):
        raise RunFailed("the deck has a *STEP without its *END STEP, or the reverse; pair them")


def with_accurate_buckling(text: str) -> str:
    """Tighten *BUCKLE, whose default accuracy leaves factors several percent off."""
    lines = []
    for keyword, line in cards(text):
        if keyword == "BUCKLE":
            count, accuracy, *rest = [*line.split(","), ""]
            if not is_number(accuracy) or not 0 < parse_number(accuracy) <= _BUCKLE_ACCURACY:
                line = ",".join([count, str(_BUCKLE_ACCURACY), *rest]).rstrip(",")
        lines.append(line)
    return "\n".join(lines)


def with_buckling_loads(text: str, scale: float) -> str:
    """Multiply the loads of every buckling step by `scale`."""
    steps = re.split(r"(?im)^(?=[ \t]*\*[ \t]*STEP\b)", text)
    return "".join(_scaled(step, scale) if "BUCKLE" in keywords(step) else step for step in steps)


def _scaled(step: str, scale: float) -> str:
    if "TEMPERATURE" in keywords(step):
        raise RunFailed("*BUCKLE skips low factors, and this one is too low to be sure that it "
                        "is the first; use a lower reference temperature load")  # fmt: skip
    lines = []
    for keyword, line in cards(step):
        words, at = line.split(","), _LOADS.get(keyword)
        if at and len(words) > at and is_number(words[at]):
            words[at] = f"{parse_number(words[at]) * scale:.12e}"
        lines.append(",".join(words))
    return "\n".join(lines)


def _keyword(line: str) -> str:
    word = re.sub(r"\s", "", line.partition(",")[0]).upper()
    return word[1:] if word.startswith("*") and not word.startswith("**") else ""
