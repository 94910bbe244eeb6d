"""Generated studies against their known answers: python -m benchmarks.soundness

With --release, the last release answers the same studies in the same run.
"""

import argparse
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from benchmarks.generators import Case, generate, value
from benchmarks.release import call, versions


class Outcome(NamedTuple):
    seed: int
    kind: str
    converged: bool = False
    covered: bool = False
    error: float = np.nan
    worst_case: str = ""
    runs: int = 0
    seconds: float = 0.0
    said: str = ""


def tables(case: Case) -> dict[str, Any]:
    """The arguments of `surrel.Study`."""
    if not (outputs := case.outputs):
        return case.tables
    used = set(re.findall(r"\w+", " ".join(outputs.values())))
    solver = {
        "python": lambda **x: {name: value(text, **x) for name, text in outputs.items()},
        "inputs": [name for name in case.tables["variables"] if name in used],
    }
    return case.tables | {"solver": solver, "run": {"cache": False}}


def figure(result: Any, key: str) -> tuple[Any, float, tuple[float, float]]:
    """The analysis that `key` leads to, its figure, and that figure's interval."""
    path, name = key.split(".reliability.", 1)
    for part in path.split("."):
        result = result[int(part) if part.isdigit() else part]
    entry = result["reliability"]
    if name.startswith("cuts"):
        end = int(name[-1])
        # Each end has only its outer error; the inner one is taken to be as large.
        found, outer = entry["cuts"][0][end], entry["cuts_interval"][0][end]
        return entry, found, (found - abs(outer - found), found + abs(outer - found))
    return entry, entry[name], entry[f"{name}_interval"]


def judge(seed: int, solver: bool) -> Outcome:
    import surrel

    case, start = generate(seed, solver), time.process_time()
    result = surrel.Study(**tables(case), seed=seed).run()
    errors, covered = [], True
    for key, truth in case.truths.items():
        entry, found, (low, high) = figure(result, key)
        scale = 1 - truth if key.endswith("reliability.reliability") else truth
        errors.append((found - truth) / scale)
        # The reference's own error is about 0.2%.
        covered &= low - 0.002 * scale <= truth <= high + 0.002 * scale
    return Outcome(
        seed,
        case.kind,
        result.status == "converged",
        bool(covered),
        float(max(errors, key=abs)),
        entry.get("worst_case", ""),
        result["solver_runs"]["new"],
        time.process_time() - start,
        " ".join(entry["warnings"])[:150],
    )


def _out_of_time(*_: object) -> None:
    raise TimeoutError


def judge_all(seeds: list[int], solver: bool, limit: float) -> list[Outcome]:
    import surrel.api  # noqa: F401

    signal.signal(signal.SIGPROF, _out_of_time)
    found = []
    for seed in seeds:
        signal.setitimer(signal.ITIMER_PROF, limit)
        try:
            found.append(judge(seed, solver))
        except Exception as error:
            found.append(Outcome(seed, "stopped", seconds=limit, said=repr(error)[:150]))
        signal.setitimer(signal.ITIMER_PROF, 0)
    return found


def row(label: str, found: list[Outcome], allowed: float) -> str:
    wrong = [each for each in found if each.converged and abs(each.error) > allowed]
    boxed = [each.worst_case == "proven" for each in found if each.kind != "averaged"]
    return (
        f"{label:16}{len(found):6}{np.mean([e.converged for e in found]):10.1%}"
        f"{np.mean([e.covered for e in found]):9.1%}{len(wrong):7}"
        f"{max((abs(e.error) for e in found if e.converged), default=0):8.1%}"
        f"{np.mean(boxed or [0]):8.1%}{np.median([e.runs for e in found]):6.0f}"
        f"{np.median([e.seconds for e in found]):8.2f}{np.mean([e.seconds for e in found]):8.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--solver", action="store_true", help="hide the modes behind a solver")
    parser.add_argument("--release", type=int, default=0, help="how many the release answers too")
    parser.add_argument("--limit", type=float, default=120, help="CPU seconds for one study")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    allowed = 0.15 if options.solver else 0.08
    print(f"{'':15}studies converged  covered  wrong   worst  proven  runs  median    mean s")
    for name, count in (("now", options.count), ("release", options.release)):
        seeds = range(options.first_seed, options.first_seed + count)
        shares = [list(seeds[j :: 3 * options.jobs + 1]) for j in range(3 * options.jobs + 1)]
        ask = (versions()[name], "benchmarks.soundness", "judge_all")
        with ThreadPoolExecutor(options.jobs) as pool:
            parts = [pool.submit(call, *ask, s, options.solver, options.limit) for s in shares if s]
        found = sorted(Outcome(*each) for part in parts for each in part.result())
        for kind in sorted({each.kind for each in found}) if name == "now" else ():
            print(row(f"  {kind}", [each for each in found if each.kind == kind], allowed))
        if found:
            print(row(name, found, allowed), flush=True)
        if name == "now" and 0 < options.release < count:
            print(row(f"now, first {options.release}", found[: options.release], allowed))
        for each in found if name == "now" else ():
            if not each.converged or abs(each.error) > allowed / 2:
                print(f"    {each.seed} {each.kind}: {each.error:+.1%} {each.said}")


if __name__ == "__main__":
    main()
