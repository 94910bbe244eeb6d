"""Tables of every kind, saved in ways that are drawn at random: `python -m benchmarks.tables`.

A sound table must give exactly its numbers. One with a marked or empty cell must be refused.
"""

import csv
import io
import random
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from surrel.errors import InputError
from surrel.files import kinds
from surrel.files.cells import Wanted
from surrel.files.tables import read_table

KINDS = {
    "tests": kinds.TESTS,
    "intervals": kinds.INTERVALS,
    "evidence": kinds.EVIDENCE,
    "points": kinds.POINTS,
    "calibration": Wanted(["low", "high"]),
    "results": Wanted(["h", "E", "tip"]),
}
OTHER_NAMES = {"value": "Strength", "lo": "from", "hi": "to", "mass": "weight"}
WORDS = ["north", "south", "east", "west", "top", "base", "web", "flange", "deck", "pier", "wall"]
TITLES = ["Tensile tests", "Prüfung März 2021", "Bridge 12, span 3", "2024-03-01", "28 day tests"]
FACTS = [["Order", 4711], ["Temperature", 20], ["Operator", "J. Smith"], ["Date", "2024-03-01"]]
NOTES = ["Tested by J. Smith", "Notes:", "* cured for 28 days", "# checked", "Source: report 7"]
MARKS = ["{}*", "<{}", "({})", "~{}", "{} (cracked)", "ca. {}", "{}?", "n/a", "#DIV/0!", "nan", ""]
Cells = list[list[Any]]


def numbers(kind: str, chance: random.Random) -> Cells:
    size, digits = chance.choice([(0.5, 4), (30, 1), (355, 1), (355, 0), (1800, 1), (35000, 0)])

    def draw(factor: float = 1) -> float:
        return round(chance.gauss(size * factor, size / 20), digits or None)

    count = chance.randint(4, 11)
    if kind == "points":
        steps = [draw() for _ in range(chance.randint(1, 3))]
        return [[round(i * s + draw(), digits or None) for s in steps] for i in range(count)]
    if kind == "evidence":
        masses = [0.05] * (count - 1) + [round(1 - 0.05 * (count - 1), 2)]
        return [[draw(), draw(1.5), mass] for mass in masses]
    return [[draw(1 + c / 2) for c in range(len(KINDS[kind].names))] for _ in range(count)]


def dressed(kind: str, values: Cells, chance: random.Random) -> tuple[Cells, list[int], int, bool]:
    """The cells, the rows and first column of the values, and whether they are ambiguous."""
    wanted, width, count = KINDS[kind], len(values[0]), len(values)
    styles = ["named"] * 3 + ["none"] * wanted.by_place
    style = chance.choice(styles + ["other"] * (wanted.by_place and not wanted.partly))
    names = [OTHER_NAMES[n] if style == "other" else n for n in wanted.names[:width]]
    form = chance.choice(
        ["{}", "{}", "{} (mm)", "{} [N/mm²]", "{} in kN", "{}/MPa", "{}, MPa", " {} "]
    )
    header = [form.format(name.upper() if chance.random() < 0.2 else name) for name in names]
    labels = {
        "none": None,
        "specimen": [f"T{i + 1}" for i in range(count)],
        "Core": [f"{'ABC'[i % 3]}-{i // 3 + 1}" for i in range(count)],
        "location": WORDS[:count],
        "No.": list(range(1, count + 1)),
        "": list(range(count)),
    }
    key = chance.choice([*labels, "none"][: 4 if style == "none" and wanted.partly else None])
    rows = [[*([labels[key][i]] if labels[key] else []), *row] for i, row in enumerate(values)]
    lead = len(rows[0]) - width
    header = [key] * lead + header
    if style != "none" and chance.random() < 0.3:
        header.append("remarks")
        for row in rows:
            row.append(chance.choice(["", "", "ok", "mean of two", "cracked at 28 days"]))
    if style == "named" and not wanted.partly and chance.random() < 0.3:
        header.append("age")
        for row in rows:
            row.append(chance.choice([7, 28]))
    above: Cells = [[chance.choice(TITLES)]] * (chance.random() < 0.4)
    if chance.random() < 0.3:
        above += [*chance.sample(FACTS, chance.randint(1, 4)), *[[]] * (style == "none")]
    above += [[]] * (bool(above) and chance.random() < 0.5)
    if style != "none":
        above.append(header)
        if form == "{}" and chance.random() < 0.4:
            dash, unit = chance.choice([("-", "MPa"), ("", "[mm]"), ("[-]", "(kN/m²)"), ("", "m")])
            above.append([dash] * lead + [unit] * width)
    if chance.random() < 0.2:
        rows.insert(chance.randint(1, count - 2), [])
    places = [len(above) + i for i, row in enumerate(rows) if row]
    # Without a header, "Temperature, 20" looks like "north, 31", and "0,5" may be x and y.
    is_ambiguous = style == "none" and (key == "location" or (wanted.partly and width < 3))
    return above + rows + _below(values, lead, chance), places, lead, is_ambiguous


def _below(values: Cells, lead: int, chance: random.Random) -> Cells:
    below: Cells = []
    if chance.random() < 0.4:
        mean, std = statistics.mean, statistics.stdev
        block = chance.choice([
            {"Mean": mean, "Std dev": std}, {"Total": sum}, {"Average": mean}, {"Mittelwert": mean},
            {"Min": min, "Max": max, "Mean": mean, "SD": std}, {"n": len, "Mean value": mean},
        ])  # fmt: skip
        columns = list(zip(*values, strict=True))
        below += [[]] * (chance.random() < 0.5)
        for label, statistic in block.items():
            figures = [round(statistic(column), 5) for column in columns]
            below.append([label, *figures] if lead else [*figures, label])
    if chance.random() < 0.3:
        below += [*[[]] * (chance.random() < 0.5), [chance.choice(NOTES)]]
    return below


def as_csv(cells: Cells, chance: random.Random) -> bytes:
    delimiter, decimal, group = chance.choice([
        ",.", ",.", ",.", ";,", ";,", ";.", "\t.", "\t,", ",,", ";, ", ";,\u00a0", ";.'", ",. ",
    ]).ljust(3, "_")  # fmt: skip

    def written(cell: Any) -> str:
        if isinstance(cell, str):
            return cell
        text = f"{cell:_}".replace(".", decimal).replace("_", group.strip("_"))
        # No reader can tell whether 1,234 has three decimals or a thousands mark.
        return text + "0" * (text[-4:-3] == decimal)

    rows = [list(map(written, row)) for row in cells]
    width = max(map(len, rows))
    if chance.random() < 0.6:
        rows = [row + [""] * (width - len(row)) for row in rows]
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL] * 4 + [csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def as_workbook(cells: Cells, chance: random.Random) -> bytes:
    from openpyxl import Workbook

    book, top, left = Workbook(), chance.randint(1, 3), chance.randint(1, 2)
    for r, row in enumerate(cells):
        for c, cell in enumerate(row):
            book.active.cell(top + r, left + c, None if cell == "" else cell)
    if chance.random() < 0.3:
        notes = book.create_sheet("Notes", chance.randint(0, 1))
        for row in [["About this file"], *FACTS]:
            notes.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def trial(kind: str, workbook: bool, seed: int, folder: Path) -> tuple[str, str]:
    """The outcome, and for a bad one the table and what became of it."""
    chance = random.Random(f"{kind} {workbook} {seed}")
    values = numbers(kind, chance)
    cells, places, lead, is_ambiguous = dressed(kind, values, chance)
    if spoilt := seed % 2:
        row, column = chance.choice([0, len(values) // 2, -1]), chance.randrange(len(values[0]))
        marked = chance.choice(MARKS).format(values[row][column])
        cells[places[row]][lead + column] = marked
        # With nothing else in its row, an empty cell is an empty row.
        if not any(cell != "" for cell in cells[places[row]]):
            return "skipped", ""
    path = folder / ("table.xlsx" if workbook else "table.csv")
    path.write_bytes((as_workbook if workbook else as_csv)(cells, chance))
    try:
        table = read_table(path, KINDS[kind])
        found = table.matrix().tolist()
    except InputError as error:
        outcome, said = "refused as it should be" if spoilt else "refused though sound", str(error)
        outcome = "refused as ambiguous" if is_ambiguous and not spoilt else outcome
    else:
        outcome = "right" if found == values and not spoilt else "misread"
        if is_ambiguous and outcome == "misread" and "was taken as" in "".join(table.warnings):
            outcome = "warned of"
        said = f"{found} {table.warnings}"
    shown = "\n".join(map(str, cells)) if workbook else repr(path.read_bytes())
    return outcome, f"{kind}, seed {seed}: {said}\n{shown}"


def main(count: int = 1000, first: int = 0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            for workbook in (False, True):
                seeds = range(first, first + (count // 4 if workbook else count))
                found = [trial(kind, workbook, seed, Path(folder)) for seed in seeds]
                print(kind, "xlsx" if workbook else "csv", dict(Counter(o for o, _ in found)))
                for bad in ("misread", "refused though sound"):
                    for shown in [text for outcome, text in found if outcome == bad][:2]:
                        print(f"{bad}: {shown}", file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
