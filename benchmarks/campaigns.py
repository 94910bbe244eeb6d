"""What campaigns survive and what they cost: python -m benchmarks.campaigns [PART ...]

Every timing is set against a reference from the same run, but wants an otherwise idle machine.
"""

import argparse
import itertools
import multiprocessing
import random
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.release import call, versions
from surrel.campaign import Campaign, RunSettings
from surrel.expressions import Expression
from surrel.solvers import SolverSettings, build_solver

SHELL = Path(__file__).resolve().parents[1] / "adapters" / "calculix" / "shell.inp"
MODEL = """import time
def double(x):
    return 2 * x
def sleep(x):
    time.sleep(2)
    return x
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


def double(x: float) -> float:
    return 2 * x


def victim(folder: Path, start: int, step: int) -> None:
    """Works through the multiples of a step for ever, and notes each run that has been stored."""
    with (folder / f"stored-{start}-{step}").open("a") as stored:
        for first in itertools.count(start, 6 * step):
            # Closing folds the journal into the HDF5 file, so kills strike there too.
            with campaign(folder, python=double) as running:
                for x in range(first, first + 6 * step, step):
                    running.evaluate([[x]])
                    stored.write(f"{x} ")
                    stored.flush()


def kills(root: Path, count: int = 1000) -> str:
    chance, lost, total = random.Random(0), set(), set()
    whole(campaign(root, python=double), column(0, 1))  # what is imported here, forks inherit
    for pair in range(count // 2):
        (folder := root / str(pair // 20)).mkdir(exist_ok=True)
        # The two campaigns start at the same place, so a part of their points is shared.
        start, steps = 6000 * pair, (2, 3)
        victims = [multiprocessing.Process(target=victim, args=(folder, start, s)) for s in steps]
        for each in victims:
            each.start()
        notes = [folder / f"stored-{start}-{step}" for step in steps]
        while not all(path.exists() and path.stat().st_size for path in notes):
            if not all(each.is_alive() for each in victims):
                break
            time.sleep(0.005)
        for each in chance.sample(victims, 2):
            time.sleep(chance.expovariate(20))
            if not each.is_alive():
                raise SystemExit("a campaign stopped by itself")
            each.kill()
            each.join()
        runs = campaign(folder, python=double).known()
        stored = {float(x) for path in folder.glob("stored-*") for x in path.read_text().split()}
        lost |= stored - set(runs.inputs[runs.outputs == 2 * runs.inputs].tolist())
        total |= stored
    if lost:
        raise SystemExit(f"{len(lost)} of {len(total)} stored runs were lost")
    return f"{count} kills; the cache opened after each pair; none of {len(total)} runs lost"


def uneven_study(count: int, seed: int) -> tuple[int, float, float]:
    """Runs, seconds, and the share of them in which `count` workers were busy."""
    import surrel
    from benchmarks.problems import load_problems

    problem = load_problems()["RP55"]
    text = problem.spec["outputs"]
    with tempfile.TemporaryDirectory() as folder:

        def solver(**x: float) -> dict[str, Any]:
            seconds = random.Random(str(x)).uniform(1, 10) * (count > 1)
            time.sleep(seconds)
            Path(folder, f"{seconds}").touch()
            return {name: Expression(each)(x) for name, each in text.items()}

        study, start = surrel.Study(**problem.tables(solver), seed=seed), time.perf_counter()
        runs, seconds = study.run(workers=count)["solver_runs"]["new"], time.perf_counter() - start
        return runs, seconds, sum(float(p.name) for p in Path(folder).iterdir()) / count / seconds


def busy(_: Path) -> str:
    ask = "benchmarks.campaigns", "uneven_study"
    lines = [f"one worker takes {call(versions()['now'], *ask, 1, 0)[0]} runs"]
    for name, version in versions().items():
        lines.append(
            "  {}: {} runs, {:.0f} s, {:.0%} busy".format(name, *call(version, *ask, 8, 0))
        )
    return "\n".join(lines)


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
    parts = {part.__name__: part for part in (kills, busy, workers, shell, overhead, scale)}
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
