"""What campaigns survive and what they cost: python benchmarks/campaigns.py [PART ...]

Every timing is set against a reference from the same run, but wants an otherwise idle machine.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from surrel.campaign import Campaign, RunSettings
from surrel.solvers import SolverSettings, build_solver

SHELL = Path(__file__).resolve().parents[1] / "adapters" / "calculix" / "shell.inp"
MODEL = """import time
def double(x):
    return 2 * x
def sleep(x):
    time.sleep(2)
    return x
"""
# Works through the multiples of a step for ever, and notes each batch that has been stored.
VICTIM = """import itertools, os, sys
from pathlib import Path
from surrel.campaign import Campaign, RunSettings
from surrel.solvers import SolverSettings, build_solver
solver = build_solver(SolverSettings(python="model.py:double"), Path(), ["x"], ["y"])
start, step = int(sys.argv[1]), int(sys.argv[2])
with open(f"stored-{os.getpid()}", "a") as stored:
    for first in itertools.count(start, 30 * step):
        # Closing folds the journal into the HDF5 file, so kills strike there too.
        with Campaign(solver, RunSettings(workers=2), Path()) as campaign:
            for x in range(first, first + 30 * step, 2 * step):
                campaign.evaluate([[x], [x + step]])
                stored.write(f"{x} {x + step} ")
                stored.flush()
"""


def campaign(folder: Path, names: str = "x", workers: int = 1, **solver: Any) -> Campaign:
    built = build_solver(SolverSettings(**solver), folder, names.split(), ["y"])
    return Campaign(built, RunSettings(workers=workers), folder)


def timed(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def whole(running: Campaign, points: Any) -> None:
    """A campaign from the start of its workers to the end of its last fold."""
    with running:
        if running.evaluate(points).failed.any():
            raise SystemExit("a run failed, so the timing would mean nothing")


def column(start: int, count: int) -> Any:
    return np.arange(start, start + count, dtype=float)[:, None]


def kills(folder: Path) -> str:
    chance, lost = random.Random(0), set()

    def stored(pattern: str = "stored-*") -> set[float]:
        return {float(x) for path in folder.glob(pattern) for x in path.read_text().split()}

    def start(first: int, step: int) -> subprocess.Popen[bytes]:
        # The two campaigns start at the same place, so a part of their points is shared.
        command = [sys.executable, "-c", VICTIM, str(first), str(step)]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)

    for pair in range(50):
        victims = [start(6000 * pair, step) for step in (2, 3)]
        while not all(stored(f"stored-{victim.pid}") for victim in victims):
            if any(victim.poll() is not None for victim in victims):
                break
            time.sleep(0.005)
        for victim in chance.sample(victims, 2):
            time.sleep(chance.expovariate(10))
            victim.kill()
        if any(victim.wait() != -9 for victim in victims):
            raise SystemExit("a campaign stopped by itself")
        runs = campaign(folder, python="model.py:double").known()
        whole_runs = runs.inputs[runs.outputs == 2 * runs.inputs]
        lost |= stored() - set(whole_runs.tolist())
    return f"100 kills; the cache opened after each pair; {len(lost)} of {len(stored())} runs lost"


def workers(folder: Path) -> str:
    seconds = timed(whole, campaign(folder, workers=8, python="model.py:sleep"), column(0, 160))
    return f"160 runs of 2 s on 8 workers: {seconds:.1f} s, {40 / seconds:.0%} of the ideal"


def shell(folder: Path) -> str:
    solver = {"calculix": str(SHELL), "outputs": {"y": {"read": "buckling-factor"}}}
    chance = np.random.default_rng(0)
    one, two = (
        timed(
            whole,
            campaign(folder, "h E l r", count, **solver),
            chance.normal(1, 0.01, (60, 4)) * [23.5, 2e5, 630, 3450],
        )
        for count in (1, 2)
    )
    return f"60 CalculiX runs: {one:.1f} s on 1 worker, {two:.1f} s on 2; {one / two:.2f} times"


def overhead(folder: Path) -> str:
    count = 1000
    function = timed(whole, campaign(folder, python="model.py:double"), column(0, count))
    solver = {"command": ["echo", "{{ x }}"], "outputs": {"y": {"regex": "(.+)"}}}
    command = timed(whole, campaign(folder, **solver), column(0, count))
    bare = timed(lambda: [subprocess.check_output(["echo", "1"]) for _ in range(count)])
    return (
        f"added to a run: {1e3 * function / count:.1f} ms for a function, "
        f"{1e3 * (command - bare) / count:.1f} ms for a command"
    )


def scale(folder: Path) -> str:
    small, large = (cache_costs(folder / str(size), size) for size in (10_000, 100_000))
    return "at 10,000 and at 100,000 cached runs\n" + "\n".join(
        f"  {name}: {1e3 * small[name]:.2f} and {1e3 * large[name]:.2f} ms, "
        f"{large[name] / small[name]:.2f} times"
        for name in small
    )


def cache_costs(folder: Path, size: int) -> dict[str, float]:
    folder.mkdir()
    solver = {"python": lambda x: 2 * x, "vectorized": True}
    whole(campaign(folder, **solver), column(0, size))
    running = campaign(folder, **solver)

    def each(points: Any) -> float:
        return timed(lambda: [running.evaluate(point[None]) for point in points]) / len(points)

    return {
        "open, once": timed(running.known),
        "store a run": each(column(size, 2000)),
        "find a run": each(column(0, size)[:: size // 2000]),
        "close, once": timed(running.close),
    }


def main() -> None:
    parts = {part.__name__: part for part in (kills, workers, shell, overhead, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {unknown.pop()}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model.py").write_text(MODEL)
            print(f"{name}: {parts[name](Path(folder))}", flush=True)


if __name__ == "__main__":
    main()
