"""Rough responses against their references: python -m benchmarks.rough [NAME or SET ...]

`--more FILE.json` adds problems from a file, whose functions are in the FILE.py beside it.
"""

import argparse
import inspect
import json
import runpy
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.generators import value
from benchmarks.problems import scipy_law
from benchmarks.release import call, versions
from benchmarks.rough_problems import HELD_OUT, TUNING, Rough

REFERENCES = Path(__file__).parent / "problems" / "rough.json"
PEER_SECONDS = 60


class Trial(NamedTuple):
    runs: int
    converged: bool
    ratios: list[float]
    """pf and the ends of its interval, over the reference."""
    seconds: float
    """Surrel's own."""
    forecast: int | None = None
    said: str = ""

    @property
    def covered(self) -> bool:
        # The references are good to about 1%.
        return self.ratios[1] <= 1.01 and self.ratios[2] >= 0.99


@cache
def problems(more: str = "") -> dict[str, tuple[str, Rough, float]]:
    """Each problem with its set and its pf."""
    known = json.loads(REFERENCES.read_text())
    sets = {"tuning": TUNING, "held-out": HELD_OUT}
    found = {n: (s, each, known[n]) for s, part in sets.items() for n, each in part.items()}
    functions = runpy.run_path(str(Path(more).with_suffix(".py"))) if more else {}
    for name, e in (json.loads(Path(more).read_text()) if more else {}).items():
        function = functions[name.replace("-", "_")]
        found[name] = (
            "more",
            Rough(e["kind"], e["variables"], e["g"], function, e.get("worst", {})),
            e["pf"],
        )
    return found


def inputs(problem: Rough) -> list[str]:
    named = inspect.signature(problem.function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in named.values())
    return [name for name in problem.variables if takes_any or name in named]


def margin(problem: Rough, u: np.ndarray) -> np.ndarray:
    """g at standard normal rows, with the level last, and fuzzy inputs at their worst."""
    values = {}
    for (name, entry), z in zip(problem.variables.items(), u.T, strict=False):
        if "fuzzy" in entry:
            end = entry["points"][0 if problem.worst[name] == "low" else -1]
            values[name] = end + stats.norm.cdf(u[:, -1]) * (entry["points"][1] - end)
        else:
            law = scipy_law({"std": entry.get("cov", 0) * entry["mean"], **entry})
            values[name] = law.isf(stats.norm.sf(np.clip(z, -8, 8)))
    y = problem.function(**{name: values[name] for name in inputs(problem)})
    return np.nan_to_num(value(problem.g, **values, y=y), nan=-1)


def reference(problem: Rough) -> float:
    """By 2^22 scrambled Sobol points."""
    points = stats.qmc.Sobol(len(problem.variables) + 1, seed=1)
    blocks = (stats.norm.ppf(points.random(2**17) + 2**-32) for _ in range(32))
    return float(f"{np.mean([np.mean(margin(problem, u) < 0) for u in blocks]):.4g}")


def study(problem: Rough, folder: str, **surrogate: Any) -> dict[str, Any]:
    """The arguments of `surrel.Study`."""
    solver: dict[str, Any] = {
        "python": lambda **x: problem.function(**x),
        "inputs": inputs(problem),
    }
    if problem.deck:
        Path(folder, "deck.inp").write_text(problem.deck[0])
        solver = {"calculix": "deck.inp", "outputs": {"y": problem.deck[1]}}
    tables = {"variables": problem.variables, "failure": problem.g, "surrogate": surrogate}
    return {**tables, "solver": solver | {"on_failure": "fails"}, "folder": folder}


def trial(name: str, more: str, seeds: list[int], surrogate: dict[str, Any]) -> list[Trial]:
    import surrel.api

    (_, problem, pf), found = problems(more)[name], []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            result = surrel.Study(**study(problem, folder, **surrogate), seed=seed).run()
        entry, ratios = (
            result["analyses"]["reliability"],
            np.array([result.pf, *result.pf_interval]) / pf,
        )
        runs, converged = result["solver_runs"]["new"], result.status == "converged"
        said = " ".join(entry["warnings"])
        found.append(
            Trial(
                runs,
                converged,
                [*ratios],
                time.process_time() - start,
                entry.get("runs_forecast"),
                said,
            )
        )
    return found


def pystra(name: str, more: str, seeds: list[int], _: object) -> list[Trial]:
    """Its PC-kriging, told the worst end of each fuzzy variable. It gives no interval.

    If it raises, or takes over `PEER_SECONDS`, it has not converged.
    """
    from benchmarks.peers import pystra_in_normal_space

    (_, problem, pf), found = problems(more)[name], []
    for seed in seeds:
        sizes, start = list[int](), time.process_time()

        def counted(u: np.ndarray, sizes: list[int] = sizes, start: float = start) -> np.ndarray:
            if time.process_time() - start > PEER_SECONDS:
                raise TimeoutError
            sizes.append(len(u))
            return margin(problem, u)

        try:
            answer, _, converged = pystra_in_normal_space(counted, len(problem.variables) + 1, seed)
        except Exception:
            answer, converged = np.nan, False
        found.append(Trial(sum(sizes), converged, [answer / pf] * 3, time.process_time() - start))
    return found


def row(label: str, trials: list[Trial]) -> str:
    errors = [abs(each.ratios[0] - 1) for each in trials if each.converged]
    return (
        f"{label:20}{len(trials):4}{len(errors):10}{sum(each.covered for each in trials):8}"
        f"{np.median([each.runs for each in trials]):6.0f}{max(errors, default=0):7.0%}"
        f"{np.median([each.seconds / each.runs for each in trials]):9.3f}"
    )


def measure(tool: str, options: argparse.Namespace) -> list[float]:
    """Print a tool's table, and return its own seconds a run on each problem."""
    chosen = {n: e[0] for n, e in problems(options.more).items() if {n, e[0]} & {*options.problems}}
    surrogate = {"tolerance": options.tolerance, "max_runs": options.max_runs}
    version = versions()["release" if tool == "release" else "now"]
    ask = version, "benchmarks.rough", "pystra" if tool == "pystra" else "trial"
    print(f"{tool:17}studies converged covered  runs  worst  s a run")
    sets: dict[str, list[Trial]] = {}
    seconds = []
    with ThreadPoolExecutor(options.jobs) as pool:
        parts = pool.map(lambda n: call(*ask, n, options.more, [*options.seeds], surrogate), chosen)
        for (name, group), part in zip(chosen.items(), parts, strict=True):
            print(row(name, trials := [Trial(*each) for each in part]), flush=True)
            for each in trials if options.verbose else ():
                ratios = " ".join(f"{ratio:.2f}" for ratio in each.ratios)
                print(f"    {each.runs} runs, {ratios}, {each.forecast}; {each.said[:130]}")
            sets.setdefault(group, []).extend(trials)
            seconds.append(float(np.median([each.seconds / each.runs for each in trials])))
    for group, trials in sets.items():
        print(row(group, trials))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["tuning", "held-out", "more"])
    parser.add_argument("--more", default="")
    parser.add_argument("--tools", choices=["now", "release", "pystra"], nargs="+", default=["now"])
    parser.add_argument("--tolerance", type=float, default=0.15)
    parser.add_argument("--max-runs", type=int, default=300)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="show each study")
    parser.add_argument("--references", action="store_true", help="recompute them, and stop")
    options = parser.parse_args()
    if options.references:
        found = {name: reference(each) for name, each in (TUNING | HELD_OUT).items()}
        REFERENCES.write_text(json.dumps(found, indent=1) + "\n")
        return
    seconds = {tool: measure(tool, options) for tool in options.tools}
    if {"now", "release"} <= {*seconds}:
        ratios = np.divide(seconds["now"], seconds["release"])
        print(f"own time a run, over the release's: {' '.join(f'{each:.2f}' for each in ratios)}")
        print(f"geometric mean {stats.gmean(ratios):.2f}")


if __name__ == "__main__":
    main()
