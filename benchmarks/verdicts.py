"""Verdicts with `stop = "decided"`, for targets on each side of the truth.

python -m benchmarks.verdicts [NAME or SET ...]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import surrel
from benchmarks.problems import SETS, load_problems

FACTORS = (1e-3, 0.1, 0.5, 2, 10, 1e3)


def trial(name: str) -> dict[float, tuple[str, float]]:
    """By the target over pf: whether the verdict is right, and its runs over a full study's."""
    problem, found = load_problems()[name], {}
    full = surrel.Study(**problem.tables()).run()["solver_runs"]["new"]
    for factor in FACTORS:
        if 1e-11 < (cap := factor * problem.spec["pf"]) < 0.5:
            result = surrel.Study(**problem.tables(), target={"pf": cap, "stop": "decided"}).run()
            right, wrong = ("meets", "misses") if factor > 1 else ("misses", "meets")
            said = {right: "right", wrong: "WRONG"}.get(result.verdict, "undecided")
            found[factor] = said, result["solver_runs"]["new"] / full
    print(name, full, *(f"{said} {share:.2f}" for said, share in found.values()), flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=SETS)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    names = [n for n, p in load_problems().items() if {n, p.group} & {*options.problems}]
    with ProcessPoolExecutor(options.jobs) as pool:
        trials = list(pool.map(trial, names))
    for factor in FACTORS:
        said, shares = zip(*(each[factor] for each in trials if factor in each), strict=True)
        counts = ", ".join(f"{said.count(each)} {each}" for each in ("right", "undecided", "WRONG"))
        print(f"target {factor:g} times pf: {counts}; runs {np.exp(np.log(shares).mean()):.2f}")


if __name__ == "__main__":
    main()
