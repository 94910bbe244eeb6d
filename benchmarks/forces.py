"""Reactions and section forces in CalculiX's own test decks, against references that surrel lacks.

python -m benchmarks.forces FOLDER NEWER, with the decks of calculix-ccx-test and CalculiX 2.23.

- Statics: in a deck of one static step under point loads, the supports carry those loads.
- Printed: otherwise, a reaction is the sum of the nodal forces that the deck itself prints.
- Section: the force over the first faces of the first elements is what 2.23 prints.
"""

import argparse
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.decks import copy_with_its_files, numbers, solves
from surrel.errors import SurrelError
from surrel.solvers import SolverSettings, build_solver
from surrel.solvers.base import RunFailed

# With these, the point loads are not all that the supports carry, or are in other axes.
NO_STATICS = (
    r"\*(DLOAD|DSLOAD|TRANSFORM|EQUATION|MPC|CYCLIC|PRE-TENSION|RIGIDBODY|COUPLING|DISTRIBUTING"
    r"|SUBMODEL|AMPLITUDE|RESTART|INCLUDE)|TYPE=SPRING1"
)
AGREEMENT = 5e-3
Trial = tuple[str, str, dict[str, Any], np.ndarray]


def rows_of(deck: str, keyword: str) -> Iterator[tuple[str, list[str]]]:
    for line, body in re.findall(rf"(?m)^\*{keyword}((?:,.*)?)\n((?:[^*\n].*\n|\n)*)", deck):
        yield from ((line, row.rstrip(",").split(",")) for row in body.split())


def members(deck: str, name: str) -> set[int]:
    if name.isdigit():
        return {int(name)}
    found, named = set[int](), re.compile(rf"NSET={re.escape(name)}(,|$)")
    found |= {int(row[0]) for line, row in rows_of(deck, "NODE") if named.search(line)}
    for line, row in (each for each in rows_of(deck, "NSET") if named.search(each[0])):
        if "GENERATE" in line:
            found |= {*range(int(row[0]), int(row[1]) + 1, *map(int, row[2:3]))}
        else:
            found = found.union(*(members(deck, word) for word in row if word != name))
    return found


def by_statics(deck: str) -> Iterator[Trial]:
    if deck.count("\n*STEP") != 1 or "\n*STATIC" not in deck or re.search(NO_STATICS, deck):
        return
    for dof in (2,) if "TYPE=CAX" in deck else (1, 2, 3):
        rows = [
            r
            for _, r in rows_of(deck, "BOUNDARY")
            if int(r[1]) <= dof <= int((r[2:] or r[1:])[0] or r[1])
        ]
        held = set[int]().union(*(members(deck, row[0]) for row in rows))
        loads = [r for _, r in rows_of(deck, "CLOAD") if r[1] == str(dof)]
        total = sum(float(r[2].replace("D", "E")) * len(members(deck, r[0]) - held) for r in loads)
        if held and abs(total) > 1e-9:
            cards = "*NSET,NSET=HELD\n" + "\n".join(map(str, sorted(held))) + "\n"
            reader = {"read": "reaction", "set": "HELD", "component": "xyz"[dof - 1]}
            yield "statics", cards, reader, np.array([total * -1, abs(total)])


def by_print(deck: str, printed: str, ring: int) -> Iterator[Trial]:
    blocks = re.findall(r"\n forces .*set (\S+) and time +(\S+)\n\s*\n((?: +\d.*\n)+)", printed)
    if blocks and not re.search(r"\*(TRANSFORM|STEADYSTATE|BUCKLE|FREQUENCY)", deck):
        name, time, body = blocks[-1]
        forces = ring * np.array(list(map(numbers, body.splitlines())))[:, 1:4]
        reader = {"read": "reaction", "set": name, "time": float(time)}
        yield "printed", "", reader, np.array([np.linalg.norm(forces.sum(0)), abs(forces).max()])


def by_section(work: Path, text: str, deck: str, newer: str, ring: int) -> Iterator[Trial]:
    first = re.search(r"(?m)^\*ELEMENT,.*TYPE=(C3D|CP|CAX).*\n(\d+)", deck)
    steps = re.findall(r"\n\*STEP.*\n(?:[^*].*\n)*\*(\w+)", deck)
    if first and set(steps) == {"STATIC"}:
        cards = f"*SURFACE,NAME=PROBE\n{first[2]},S1\n{first[2]},S2\n"
        asked = re.sub(
            r"(?im)^ *\*END *STEP", r"*SECTION PRINT,SURFACE=PROBE,NAME=P\nSOF\n\g<0>", text
        )
        (work / "new.inp").write_text(with_cards(asked, cards), "latin-1")
        if solves(work, "new", newer):
            found = re.findall(
                r"set PROBE and time +(\S+)\s+total.*\s+(.*)", (work / "new.dat").read_text()
            )
            for time, row in found[-1:]:
                force = ring * np.linalg.norm(numbers(row)[:3])
                reader = {"read": "section-force", "set": "PROBE", "time": float(time)}
                yield "section", cards, reader, np.array([force, force])


def with_cards(text: str, cards: str) -> str:
    return re.sub(r"(?im)^ *\*STEP", lambda step: cards + step[0], text, count=1)


def judge(path: Path, newer: str) -> Iterator[tuple[str, str, str]]:
    """For each trial of a deck: its kind, the verdict, and the details."""
    text = path.read_text("latin-1")
    deck = "\n" + re.sub(r"(?m)^\*\*.*\n| ", "", text).upper()
    with tempfile.TemporaryDirectory() as name:
        copy_with_its_files(path, work := Path(name))
        if not re.search(r"\n\*STATIC|\bRF\b", deck) or not solves(work, path.stem):
            return
        ring, printed = 180 if "TYPE=CAX" in deck else 1, (work / f"{path.stem}.dat").read_text()
        trials = [*by_statics(deck)] or [*by_print(deck, printed, ring)]
        for kind, cards, reader, (right, size) in [
            *trials,
            *by_section(work, text, deck, newer, ring),
        ]:
            (work / path.name).write_text("** {{ x }}\n" + with_cards(text, cards), "latin-1")
            table = {"calculix": path.name, "outputs": {"y": reader}, "accept_warnings": ["."]}
            try:
                solver = build_solver(SolverSettings.parse(table), work, ["x"], ())
                outcome = solver.run([{"x": 1.0}], Path(tempfile.mkdtemp(dir=work)))[0]
                if outcome.reason:
                    raise RunFailed(outcome.reason)
            except (SurrelError, RunFailed) as error:
                yield kind, "refused", str(error)
                continue
            agrees = abs(outcome.values["y"] - right) <= AGREEMENT * size + 1e-8
            yield kind, "right" if agrees else "DIFFERS", f"{outcome.values['y']:g} for {right:g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("newer")
    parser.add_argument("names", nargs="*")
    options = parser.parse_args()
    verdicts: Counter[tuple[str, str]] = Counter()
    for path in sorted(options.folder.glob("*.inp")):
        if path.stem in (options.names or [path.stem]):
            for kind, verdict, details in judge(path, options.newer):
                verdicts[kind, verdict] += 1
                if verdict != "right":
                    print(f"{path.stem:22}{kind:9}{verdict:9}{details[:200]}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
