"""CalculiX's own test decks through `surrel init --from` and `surrel check`.

python -m benchmarks.drafts FOLDER, where FOLDER has the unpacked decks of calculix-ccx-test.
Each value that the check reads is compared with a plain run of the deck, which prints everything
at every increment and is parsed with none of surrel's code. With --run, each draft is also run.
"""

import argparse
import contextlib
import io
import math
import re
import shutil
import subprocess
import tempfile
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import surrel
from benchmarks.decks import AGREEMENT, copy_with_its_files, numbers, size, solves
from surrel.cli import main as surrel_main

OUTPUT_CARD = re.compile(
    r"(?im)^ *\*(NODE|EL|ELEMENT|CONTACT|SECTION) *(PRINT|FILE|OUTPUT).*\n(?:(?! *\*[^*]).*\n)*"
)
STEP = re.compile(r"(?ims)^ *\*STEP.*?(?=^ *\*END *STEP)")
LOAD_STEP = re.compile(
    r"\*(STATIC|VISCO|(MODAL|STEADYSTATE)?DYNAMIC|(UN)?COUPLEDTEMP|HEATTRANSFER)"
)
PRINTS = {
    "displacement": ("*NODE PRINT", "U"),
    "temperature": ("*NODE PRINT", "NT"),
    "plastic_strain": ("*EL PRINT", "PEEQ"),
    "points": ("*EL PRINT", "S"),
    "stress": ("*EL FILE, OUTPUT=3D", "S"),
}


def command(*words: object) -> tuple[object, str]:
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        try:
            surrel_main(list(map(str, words)))
        except SystemExit as stop:
            return stop.code, said.getvalue()
    return 0, said.getvalue()


def numbers_of(text: str, keyword: str) -> str:
    """The deck's elements, or the nodes that they have, one to a line."""
    squeezed = re.sub(r"(?m)^\*\*.*\n| ", "", text.upper())
    blocks = "".join(re.findall(r"(?m)^\*ELEMENT,.*\n((?:[^*\n].*\n|\n)*)", squeezed))
    # Only a line of at least eight numbers is continued after its last comma.
    rows = [row.split(",") for row in re.sub(r"((?:\d+,){8})\n(?=\d)", r"\1", blocks).split()]
    found = {n for row in rows for n in (row[:1] if keyword == "ELSET" else row[1:])}
    return "\n".join(sorted(found - {"", "0"}))


def instrumented(text: str, name: str, keyword: str, members: str) -> str:
    """The deck with one output only, at every increment of each step that gives it."""
    card, label = PRINTS[name]
    card += f", {keyword}={members}" * ("PRINT" in card)

    def with_output(step: re.Match[str]) -> str:
        kind = LOAD_STEP.search(re.sub(r"(?m)^\*\*.*| ", "", step[0].upper()))
        if not kind or (kind[1] == "HEATTRANSFER" and name != "temperature"):
            return f"{step[0]}{card}, FREQUENCY=0\n"
        # A dynamic step after another one stops unless energies were asked for from the start.
        energy = "*EL FILE\nENER\n" * ("\nENER" in text)
        return f"{step[0]}{card}, FREQUENCY=1\n{label}\n{energy}"

    plain = STEP.sub(with_output, OUTPUT_CARD.sub("", text))
    every = f"*{keyword}, {keyword}=EVERY\n{numbers_of(text, keyword)}\n"
    return STEP.sub(lambda step: every + step[0], plain, count=1)


def blocks_of(folder: Path, name: str) -> list[tuple[str, np.ndarray]]:
    """The time and the rows of each block of the quantity, as `size` takes them."""
    found = []
    if name == "stress":
        text = (folder / "plain.frd").read_text("latin-1")
        for time, body in re.findall(r"(?ms)^  100C.{6}(.{12})[^\n]*\n -4  STRESS(.*?)^ -3", text):
            rows = [row for row in body.splitlines() if row.startswith(" -1")]
            values = [[0, 0, *(row[i : i + 12] for i in range(13, 85, 12))] for row in rows]
            found.append((time, np.array(values, dtype=float)))
        return found
    parts = re.split(r"\n [a-z].* and time +(\S+)\n", (folder / "plain.dat").read_text("latin-1"))
    for time, part in zip(parts[1::2], parts[2::2], strict=True):
        rows = re.split(r"\n\s*\n", part.strip())[0].splitlines()
        found.append((time, np.array(list(map(numbers, rows)))))
    return found


def lowest_mode(work: Path, name: str, reader: dict[str, object]) -> float:
    """The least frequency that is no round-off, or the least positive buckling factor."""
    title = "E I G E N V A L U E   O U" if name == "frequency" else "F A C T O R   O U"
    tables = (work / "own.dat").read_text("latin-1").split(title)[1:]
    lines = "".join(re.split(r"P A R T|E I G|\n [a-z]", each)[0] for each in tables).splitlines()
    rows = [row for row in map(numbers, lines) if row and reader.get("diameter", row[0]) == row[0]]
    values = [row[-2] if name == "frequency" else row[1] for row in rows]
    return min(x for x in values if x > 1e-4 * max(values))


def peaks(work: Path, text: str, name: str, reader: dict[str, object]) -> Iterator[float]:
    """The greatest value in each set that the reader may mean: a printed one, or the model."""
    name = "points" if name == "stress" and "at" not in reader else name
    keyword = "NSET" if "NODE" in PRINTS[name][0] else "ELSET"
    printed = re.findall(rf"(?i)\*\w+ *PRINT.*?{keyword} *= *(\w+)", text) * (name != "stress")
    is_harmonic = bool(re.search(r"(?i)\n\*STEADY *STATE *DYN(?!.*HARMONIC *= *NO)", text))
    kind = {"stress": "stresses", "points": "stresses", "temperature": "temperatures"}.get(name, "")
    for members in [reader["set"]] if "set" in reader else [*dict.fromkeys(printed), "EVERY"]:
        (work / "plain.inp").write_text(instrumented(text, name, keyword, str(members)), "latin-1")
        subprocess.run(["ccx", "plain"], cwd=work, capture_output=True)
        blocks, found = [each for each in blocks_of(work, name) if each[1].size], []
        while blocks:
            time, rows = blocks.pop()
            if is_harmonic and blocks and blocks[-1][0] == time:
                rows = blocks.pop()[1] + 1j * rows
            found.append(rows[:, 2].max() if name == "plastic_strain" else size(kind, rows))
        yield max(found, default=math.nan)


def difference(work: Path, text: str, name: str, reader: dict[str, object], read: float) -> str:
    """Nothing if the value that was read is right."""
    tried = []
    is_mode = name in ("frequency", "buckling")
    for right in [lowest_mode(work, name, reader)] if is_mode else peaks(work, text, name, reader):
        if math.isclose(read, right, rel_tol=AGREEMENT, abs_tol=1e-9):
            return ""
        tried.append(f"{right:g}")
    return f"{name}: {read:g} for {' or '.join(tried)}"


def judge(path: Path, run: bool) -> tuple[str, str]:
    """One deck's verdict, and its details."""
    with tempfile.TemporaryDirectory() as name:
        work, text = Path(name), path.read_text("latin-1")
        copy_with_its_files(path, work)
        if not solves(work, path.stem):
            return "unsound", ""
        shutil.copy(work / f"{path.stem}.dat", work / "own.dat")
        study = work / "draft" / f"{path.stem}.toml"
        status, said = command("init", "--from", work / path.name, study.parent)
        if "has no reader" in said:
            return "no reader", ""
        left_out = " ".join(re.findall("Warning: (.*)", said))
        if not status:
            status, said = command("check", study)
        if status:
            return "refused", said[said.find("error:") :].replace(name, "")
        read = dict(re.findall(r"(\w+) = ([^,\s]+)", re.search("Read: (.*)", said)[1]))
        for output, reader in tomllib.loads(study.read_text())["solver"]["outputs"].items():
            if differs := difference(work, text, output, reader, float(read[output])):
                return "DIFFERS", differs
        if not float(re.search(r": g = (\S+)", said)[1]) > 0:
            return "right, but g < 0", said.splitlines()[-2]
        if run:
            result = surrel.load(study).run()
            is_ordinary = result.status == "converged" and 1e-4 < result.pf < 0.1
            details = f"{result.status} {result.pf:.2g}, {result['solver_runs']}"
            return "converges" if is_ordinary else "right, but no ordinary pf", details
    return "right", left_out


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--run", action="store_true")
    options = parser.parse_args()
    verdicts: Counter[str] = Counter()
    for path in sorted(options.folder.glob("*.inp")):
        if path.stem in (options.names or [path.stem]):
            try:
                verdict, details = judge(path, options.run)
            except Exception as error:  # one deck must not end the trial
                verdict, details = "CRASH", repr(error)
            verdicts[verdict] += 1
            print(f"{path.stem:22}{verdict:12} {' '.join(details.split())[:260]}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
