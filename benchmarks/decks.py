"""Readings of CalculiX's own test decks, against their reference output.

python -m benchmarks.decks FOLDER, where FOLDER has the unpacked decks of calculix-ccx-test.
The references are parsed here, line by line, with none of surrel's code.
"""

import argparse
import math
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any

import numpy as np

from surrel.errors import SurrelError
from surrel.solvers import SolverSettings, build_solver
from surrel.solvers.base import RunFailed

HEADER = re.compile(r" (displacements|stresses|temperatures)\b.*for set (\S+) and time +(\S+)")
READERS = {"displacements": "displacement", "stresses": "stress", "temperatures": "temperature"}
MECHANICAL = re.compile(r"\n\*(STATIC|VISCO|(MODAL|STEADYSTATE)?DYNAMIC|(UN)?COUPLEDTEMP)")
SECONDS, AGREEMENT = 100, 2e-3
Expected = dict[str, tuple[dict[str, Any], float]]


def numbers(line: str) -> list[float]:
    try:
        # A row in local axes ends with their name.
        words = re.sub(r"(?<=E[-+]\d\d) +[A-Za-z_]\S* *$", "", line).split()
        return [float(re.sub(r"(?<=\d)([-+]\d{3})$", r"E\1", word)) for word in words]
    except ValueError:
        return []


def size(kind: str, rows: np.ndarray) -> float:
    """The largest length, von Mises stress or temperature, over a cycle if `rows` is complex."""
    peaks = []
    for phase in np.linspace(0, np.pi, 360) if np.iscomplexobj(rows) else [0]:
        now = (rows * np.exp(1j * phase)).real
        if kind == "stresses":
            deviator = now[:, 2:5] - now[:, 2:5].mean(axis=1, keepdims=True)
            square = 1.5 * (deviator**2).sum(axis=1) + 3 * (now[:, 5:8] ** 2).sum(axis=1)
            peaks.append(math.sqrt(square.max()))
        else:
            peaks.append(np.linalg.norm(now[:, 1:4], axis=1).max())
    return rows[:, 1].real.max() if kind == "temperatures" else max(peaks)


def printed(text: str, deck: str) -> Expected:
    """A reader and its value for each quantity: the last that was printed, and the first mode."""
    found: Expected = {}
    blocks: list[tuple[str, str, str, list[list[float]]]] = []
    rows: list[list[float]] = []
    tables, shape_time, in_shape = {}, None, False
    for line in text.splitlines():
        squeezed = line.replace(" ", "")
        if row := numbers(line):
            rows.append(row)
        elif match := HEADER.match(line):
            rows, shape_time = [], match[3] if in_shape else shape_time
            in_shape = False
            if match[3] != shape_time:
                blocks.append((*match.groups(), rows))
        elif squeezed in ("EIGENVALUEOUTPUT", "BUCKLINGFACTOROUTPUT"):
            rows = []
            tables.setdefault(squeezed[0], rows)
        elif "EIGENVALUENUMBER" in squeezed:
            in_shape = True
        elif re.match(r" *[a-z]|( \w){8}", line) or "PARTICIP" in squeezed:
            rows = []
    if table := tables.get("E"):
        row, cyclic = max(table[:6], key=lambda row: row[-2]), "SELECTCYCLIC" in deck
        where = {"diameter": int(row[0]), "mode": int(row[1])} if cyclic else {"mode": int(row[0])}
        found["frequency"] = {"read": "frequency", "step": 1, **where}, row[-2]
    if (table := tables.get("B")) and table[0][1] > 0:
        found["buckling"] = {"read": "buckling-factor", "step": 1}, table[0][1]
    for kind in READERS if "*BUCKLE" not in deck else ():
        if kind == "displacements" and not MECHANICAL.search(deck):
            continue  # a network's flows are printed under this header
        if own := [block for block in blocks if block[0] == kind and np.size(block[3][:1]) > 1]:
            _, name, time, last = own[-1]
            same = [np.array(b[3]) for b in own if b[1:3] == (name, time)]
            harmonic = "*STEADYSTATEDYNAMICS" in deck and "HARMONIC=NO" not in deck
            values = same[-2] + 1j * same[-1] if harmonic and same[1:] else np.array(last)
            reader: dict[str, Any] = {"read": READERS[kind], "set": name}
            if deck.count("\n*STEP") > 1 or "FREQUENCY=" in deck or "TIMEPOINTS" in deck:
                reader["time"] = float(time)
            found[kind] = reader, size(kind, values)
    return found


def printing_all_nodes(text: str, deck: str) -> str:
    """For a deck that prints none of these: the same, with its last step printing one."""
    cards = re.findall(r"\n\*NODE(?:,.*)?((?:\n[^*\n].*|\n(?=\n))*)", deck)
    nodes = [line.split(",")[0] for card in cards for line in card.split()]
    first = re.search(r"(?im)^ *\*STEP", text)
    *_, last = re.finditer(r"(?im)^ *\*END *STEP", text)
    label = "U" if MECHANICAL.search(deck) else "NT"
    return "".join([
        text[: first.start()], "*NSET, NSET=EVERY\n", "\n".join(nodes), "\n",
        text[first.start() : last.start()], f"*NODE PRINT, NSET=EVERY\n{label}\n", last[0], "\n",
    ])  # fmt: skip


def expectations(stem: Path, suffix: str, deck: str) -> Expected:
    path = Path(f"{stem}.dat{suffix}")
    return printed(path.read_text("latin-1"), deck) if path.exists() else {}


def copy_with_its_files(path: Path, work: Path) -> None:
    text = path.read_text("latin-1")
    for each in path.parent.iterdir():
        if each.suffix != ".ref" and (each.stem == path.stem or each.name in text):
            shutil.copy(each, work)


def solves(work: Path, job: str, program: str = "ccx") -> bool:
    try:
        plain = subprocess.run([program, job], cwd=work, capture_output=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return (
        not plain.returncode and b"*ERROR" not in plain.stdout and b"Job finished" in plain.stdout
    )


def judge(path: Path) -> tuple[str, str]:
    """One deck's verdict, and its details."""
    text = path.read_text("latin-1")
    deck = "\n" + re.sub(r"(?m)^\*\*.*", "", text).upper().replace(" ", "")
    with tempfile.TemporaryDirectory() as name:
        copy_with_its_files(path, work := Path(name))
        if not solves(work, path.stem):
            return "unsound", "CalculiX fails on it, or is too slow"
        reference = expectations(path.with_suffix(""), ".ref", deck)
        fresh = expectations(work / path.stem, "", deck)
        if not (reference or fresh):
            (work / path.name).write_text(printing_all_nodes(text, deck), "latin-1")
            subprocess.run(["ccx", path.stem], cwd=work, capture_output=True)
            fresh = expectations(work / path.stem, "", deck)
            for reader, _ in fresh.values():
                del reader["set"]
        if not (expected := reference or fresh):
            return "no reading", "it has no displacement, stress, temperature or eigenvalue"
        (work / path.name).write_text("** {{ x }}\n" + text, "latin-1")
        outputs = {name: reader for name, (reader, _) in expected.items()}
        # A newer CalculiX may take other increments, and so print at other times.
        outputs |= {name: reader for name, (reader, _) in fresh.items() if name in outputs}
        settings = SolverSettings.parse({"calculix": path.name, "outputs": outputs})
        (work / "run").mkdir()
        try:
            outcome = build_solver(settings, work, ["x"], ()).run([{"x": 1.0}], work / "run")[0]
        except (SurrelError, RunFailed) as error:
            return "no reading", str(error)
    if outcome.reason:
        return "no reading", outcome.reason

    def misses(source: Expected) -> list[str]:
        pairs = {n: (value, source.get(n, (0, math.nan))[1]) for n, value in outcome.values.items()}
        return [
            f"{name}: {read:g} for {true:g}"
            for name, (read, true) in pairs.items()
            if not math.isclose(read, true, rel_tol=AGREEMENT, abs_tol=1e-9)
        ]

    if not misses(reference):
        return "right", ""
    if not misses(fresh):
        return "right by this CalculiX's own output", ""
    return "WRONG", "; ".join(misses(fresh))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    decks = [
        p for p in sorted(options.folder.glob("*.inp")) if p.stem in (options.names or [p.stem])
    ]
    verdicts: Counter[str] = Counter()
    with Pool(options.jobs) as pool:
        for path, (verdict, details) in zip(decks, pool.imap(judge, decks), strict=True):
            verdicts[verdict] += 1
            if details:
                print(f"{path.stem:22}{verdict:12}{details[:200]}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    main()
