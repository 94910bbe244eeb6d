"""What the last release's users pay for the newer checks: python -m benchmarks.upgrade

`monotone` times formulas that are monotone in their imprecise inputs. `runs` counts the solver
runs on the smooth benchmarks.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean
from typing import Any

import numpy as np

from benchmarks.problems import load_problems
from benchmarks.release import ROOT, call, versions

STUDIES = (
    "yang-shell-3", "yang-shell-4", "yang-stress-strength", "yang-table-2", "wang-li",
    "pownuk-evidence", "models-compared",
)  # fmt: skip
FORMULAS = ("cantilever", "plastic-beam-rare", "oscillator-fuzzy", "15 fuzzy")


def _monotone(name: str) -> Any:
    import surrel

    if name in STUDIES:
        return surrel.load(ROOT / "studies" / f"{name}.toml")
    if problem := load_problems().get(name):
        variables = problem.spec["variables"] | problem.spec["outputs"]
        return surrel.Study(variables=variables, failure=problem.spec["g"])
    fuzzy = {f"y{j}": {"fuzzy": "triangular", "points": [0.9, 1, 1.1]} for j in range(15)}
    variables = fuzzy | {"x": {"random": "normal", "mean": 0, "std": 1}}
    return surrel.Study(variables=variables, failure=f"6 - x - {' * '.join(fuzzy)}")


def seconds(name: str) -> float:
    """The least of three tries at reading and running the study."""
    times = []
    for _ in range(3):
        start = time.process_time()
        _monotone(name).run()
        times.append(time.process_time() - start)
    return min(times)


def runs(name: str, seeds: int) -> list[tuple[int, bool, bool, float]]:
    """For each seed: the runs, whether it converged, whether it covered pf, and its error."""
    from benchmarks.trials import run_trial

    trials = [run_trial("surrel", load_problems()[name], seed, 0) for seed in range(seeds)]
    return [(int(each.runs), each.converged, each.covered, each.error) for each in trials]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["monotone", "runs"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=2)
    options, folders = parser.parse_args(), versions()
    timed = options.what == "monotone"
    names = [*STUDIES, *FORMULAS] if timed else [*load_problems()]
    ask = ("seconds",) if timed else ("runs", options.seeds)

    def both(name: str) -> list[Any]:
        return [call(f, "benchmarks.upgrade", ask[0], name, *ask[1:]) for f in folders.values()]

    print(f"{'':22}{'release':>9}{'now':>9}{'ratio':>7}")
    figures, studies = [], []
    with ThreadPoolExecutor(options.jobs) as pool:
        for name, found in zip(names, pool.map(both, names), strict=True):
            before, now = found if timed else np.median(np.array(found)[..., 0], axis=1)
            print(f"{name:22}{before:9.3g}{now:9.3g}{now / before:7.2f}", flush=True)
            figures.append((before, now))
            studies.append(found)
    before, now = np.array(figures).T
    print(
        f"in all {now.sum() / before.sum():.3f}; geometric mean {geometric_mean(now / before):.3f}"
    )
    for label, rows in zip(folders, np.hstack(studies), strict=True) if not timed else ():
        _, converged, covered, errors = rows.T
        print(
            f"{label}: {len(rows)} studies, {converged.sum():.0f} converged, {covered.sum():.0f} "
            f"covered, worst {np.max(errors * converged):.1%}"
        )


if __name__ == "__main__":
    main()
