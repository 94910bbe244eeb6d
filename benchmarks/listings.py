"""The table reader on listings of 100 MB: python -m benchmarks.listings

Each is read in a process of its own, whose CPU time and peak memory include Python and NumPy.
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

SIZE, PAGE_ROWS, PEAK = 100e6, 50, 123.5
HEAD = (
    "1    A LARGE MODEL        JULY  4, 2021     PAGE  {}\n\n0     SUBCASE 1\n\n"
    "            D I S P L A C E M E N T   V E C T O R\n\n"
    "      POINT ID.   TYPE          T1             T2             T3             R1\n"
)
PRINTED = {"table": "D I S P L A C E M E N T", "column": "T2"}
Row = Callable[[int, float], str]
# For each kind: the head of each page, a row from its number and value, and the reader's keys.
KINDS: dict[str, tuple[str, Row, dict[str, object]]] = {
    "printed pages": (HEAD, lambda n, x: f"{n:14}      G  " + f"{x:15.6E}" * 4, PRINTED),
    "one row of those": (
        HEAD,
        lambda n, x: f"{n:14}      G  " + f"{x:15.6E}" * 4,
        PRINTED | {"row": 7},
    ),
    "pages under one heading": (
        "\f Page {}\n NODE UX UY UZ\n",
        lambda n, x: f"{n:8} " + f"{x:12.5E}" * 3,
        {"table": "Page 0", "column": "UY"},
    ),
    "two lines to an element": (
        HEAD,
        lambda n, x: (f"{n:14}      G  " if n % 2 else " " * 23) + f"{x:15.6E}" * 4,
        PRINTED,
    ),
    "Fortran's D": ("", lambda n, x: f"{n:9}" + f"{x:15.6E}".replace("E", "D") * 4, {"column": 3}),
    "CSV": ("", lambda n, x: f"{n},{x:.6g},{x:.6g},{x:.6g}", {"column": 3}),
    "decimal commas": ("", lambda n, x: f"{n};{x:.6f};{x:.6f}".replace(".", ","), {"column": 3}),
    "a recorder's two columns": ("", lambda n, x: f"{n / 100:g} {x:.6g}", {"column": 2}),
}
READ = """import sys, time
from pathlib import Path
from surrel.solvers.outputs import Reader
from surrel.solvers.tables import read_column
value = read_column(Reader.parse({keys!r}), Path(sys.argv[1]), [])
peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
print(value, time.process_time(), int(peak) / 1000)
"""


def write(path: Path, head: str, row: Row) -> None:
    """Rows of values between -1 and 1, with PEAK in the seventh and -PEAK in the last."""
    rng, number = np.random.default_rng(0), 0
    with path.open("w") as file:
        while file.tell() < SIZE:
            lines = [head.format(number // PAGE_ROWS)]
            for value in rng.uniform(-1, 1, PAGE_ROWS):
                lines.append(row(number := number + 1, PEAK if number == 7 else value) + "\n")
            file.write("".join(lines))
        file.write(row(number + 1, -PEAK) + "\n")


def main() -> None:
    for name, (head, row, keys) in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, "stdout"), head, row)
            script = READ.format(keys=keys | {"reduce": "min"})
            said = subprocess.check_output([sys.executable, "-c", script, folder])
        value, seconds, megabytes = map(float, said.split())
        assert math.isclose(value, PEAK if "row" in keys else -PEAK), value
        print(f"{name:26}{seconds:5.1f} s{megabytes:6.0f} MB", flush=True)


if __name__ == "__main__":
    main()
