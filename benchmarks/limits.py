"""How soon input past each stated limit is refused: `python -m benchmarks.limits`.

It prints the processor time beyond that for refusing an empty study, which is the start-up.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

NORMAL = 'random = "normal", mean = 100, std = 10'
PLAIN = f'failure.g = "R - 70"\nvariables.R = {{ {NORMAL} }}\n'
EXTERNAL = 'failure.g = "y"\n[solver]\nexternal = true\noutputs = ["y"]\ninputs = ["R"]\n'
CALIBRATE = '[calibrate]\nmodel = "c0 * x"\nobserved = ["lo", "hi"]\n'


def lines(pattern: str, count: int, between: str = "\n") -> str:
    return between.join(pattern.replace("@", str(i)) for i in range(count))


def field(at: str, names: int = 1) -> str:
    table = f"variables.R@ = {{ {NORMAL}, field = {{ at = {at}, length = 2 }} }}"
    return 'failure.g = "min(R0) - 70"\n' + lines(table, names)


def vector(size: int) -> str:
    return f"variables.R = {{ {NORMAL}, size = {size} }}\n{EXTERNAL}"


def workbook(path: Path, rows: int, sheets: int) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for count in [rows, 0][:sheets]:
        (sheet := book.create_sheet()).append(["x", "y"] if count else ["Notes"])
        for i in range(count):
            sheet.append([i, i / 7])
    book.save(path)


FILES: dict[str, Callable[[Path], object]] = {
    "million.csv": lambda p: p.write_text("x,y,z\n" + lines("@.125,@.5,1.25", 10**6)),
    "full.csv": lambda p: p.write_text("x,y,z\n" + "1000.125,2000.5,1.25\n" * 3 * 10**6),
    "huge.csv": lambda p: p.write_text("1.5\n" * 17 * 2**20),
    "2001.csv": lambda p: p.write_text("x\n" + lines("@.5", 2001)),
    "2000.csv": lambda p: p.write_text("x\n" + lines("@.5", 2000)),
    "rows.csv": lambda p: p.write_text("x,lo,hi\n" + lines("@,1.5,2.5", 10**6)),
    "10001.csv": lambda p: p.write_text("x,lo,hi\n" + lines("@,1.5,2.5", 10_001)),
    "long.xlsx": lambda p: workbook(p, 200_000, 1),
    "sheets.xlsx": lambda p: workbook(p, 200_000, 2),
}
# Each study, and the command's further arguments.
CASES = {
    "start-up": ("", ()),
    "study file": ("# a remark\n" * 200_000, ()),
    "table file": (PLAIN.replace("mean = 100, std = 10", 'data = "huge.csv"'), ()),
    "formula's length": (PLAIN.replace("R - 70", "R + " * 200_000 + "R"), ()),
    "formula's depth": (PLAIN.replace("R - 70", "(" * 9000 + "R" + ")" * 9000), ()),
    "variables": (PLAIN + lines(f"variables.x@ = {{ {NORMAL} }}", 15_000), ()),
    "modes": (f"variables.R = {{ {NORMAL} }}\n" + lines('failure.modes.m@ = "R"', 30_000), ()),
    "analyses": (PLAIN + lines("analysis.a@.cov = 0.1", 30_000), ()),
    "steps": (PLAIN + "time.steps = 1000000000", ()),
    "2,001 points": (field('"2001.csv"'), ()),
    "a million points": (field('"million.csv"'), ()),
    "63 MB of points": (field('"full.csv"'), ()),
    "200,000 points in a workbook": (field('"long.xlsx"'), ()),
    "likewise, beside another sheet": (field('"sheets.xlsx"'), ()),
    "100,000 points in the study": (field(f"[{lines('@', 100_000, ',')}]"), ()),
    "elements of fields": (field('"2000.csv"', 900), ()),
    "elements of vectors": (PLAIN + lines(f"variables.x@ = {{ {NORMAL}, size = 2000 }}", 900), ()),
    "design's points": (vector(2), ("--runs", "1000001")),
    "design's numbers": (vector(2000), ("--runs", "10001")),
    "classical design": (vector(101), ("--design", "ccd")),
    "sweep": (PLAIN + lines(f"variables.c@ = 1\nsweep.c@ = [{lines('@', 99, ',')}]", 400), ()),
    "calibrated constants": (
        CALIBRATE + 'data = "2000.csv"\n' + lines("constants.c@ = 1", 9000),
        (),
    ),
    "optimised constants": (
        PLAIN + '[optimize]\nminimize = "1"\nlimits.pf = 0.1\n' + lines("bounds.c@ = [1, 2]", 9000),
        (),
    ),
    "10,001 calibration rows": (CALIBRATE + 'data = "10001.csv"\nconstants.c0 = 1', ()),
    "a million calibration rows": (CALIBRATE + 'data = "rows.csv"\nconstants.c0 = 1', ()),
}


def refusal(folder: Path, text: str, options: tuple[str, ...]) -> tuple[float, str]:
    """The least processor time of three tries, and the message."""
    (folder / "s.toml").write_text(text)
    command = [sys.executable, "-m", "surrel", "campaign" if options else "run", "s.toml", *options]
    seconds = []
    for _ in range(3):
        before = sum(os.times()[2:4])
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        seconds.append(sum(os.times()[2:4]) - before)
        assert done.returncode == 2, done.stderr
    return min(seconds), done.stderr.partition("\n")[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        for file, write in FILES.items():
            write(Path(name, file))
        start = 0.0
        for case, (text, options) in CASES.items():
            seconds, message = refusal(Path(name), text, options)
            print(f"{case:32} {seconds - start:5.2f} s  {message[-90:]}", flush=True)
            start = start or seconds


if __name__ == "__main__":
    main()
