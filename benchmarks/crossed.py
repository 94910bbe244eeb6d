"""Studies that cross the features, against their references: python -m benchmarks.crossed"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import surrel
from benchmarks.crossed_problems import generate
from benchmarks.crossed_questions import Truth, generate_questions
from surrel.study.answers import LimitStateAnswer

# The quadrature behind a reference is good to about this share.
REFERENCE_ERROR = 0.003


class Outcome(NamedTuple):
    seed: int
    kind: str
    converged: bool = False
    covered: bool = False
    error: float = np.nan
    is_verdict_wrong: bool = False
    is_refused: bool = False
    runs: int = 0
    seconds: float = 0.0
    said: str = ""


def judge(seed: int, solver: bool, questions: bool = False) -> Outcome:
    """With `questions`, that of the limit state that came out worst."""
    if questions:
        tables, truths = generate_questions(seed, solver)
    else:
        tables, truth, _ = generate(seed, solver)
        truths = {"": Truth(truth, tables.get("target", {}).get("pf", np.nan))}
    kind, start = "{model}, {method}".format(**tables["analysis"]), time.process_time()
    try:
        result = surrel.Study(**tables, run={"cache": False}, seed=seed).run()
    except surrel.InputError as error:
        return Outcome(seed, kind, is_refused=True, said=str(error))
    parts = [_compared(result.limit_states.get(n, result), each) for n, each in truths.items()]
    covered, errors, wrong = zip(*parts, strict=True)
    return Outcome(
        seed,
        kind,
        result.status == "converged",
        all(covered),
        max(errors, key=abs),
        any(wrong),
        False,
        result["solver_runs"]["new"],
        time.process_time() - start,
        " ".join(result.warnings)[:200],
    )


def _compared(part: surrel.Result | LimitStateAnswer, truth: Truth) -> tuple[bool, float, bool]:
    """Whether the interval holds the truth, the relative error, and if the verdict is wrong."""
    answer = part.analyses["reliability"].capped
    found, (low, high) = answer.figure().value or np.nan, answer.span()
    if cuts := getattr(answer, "cuts", None):
        # The upper end has only its outer error; the inner one is taken to be as large.
        low = 2 * cuts[0][2] - high
    return (
        bool(low / (1 + REFERENCE_ERROR) <= truth.value <= high * (1 + REFERENCE_ERROR)),
        found / truth.value - 1,
        part.verdict == ("meets" if truth.value > truth.cap else "misses"),
    )


def summary(found: list[Outcome]) -> str:
    errors, seconds = [abs(e.error) for e in found if e.converged], [e.seconds for e in found]
    return (
        f"{len(found)} studies: {sum(e.is_refused for e in found)} refused, "
        f"{np.mean([e.converged for e in found]):.1%} converged, the worst of those "
        f"{max(errors, default=0):.1%} off; {np.mean([e.covered for e in found]):.1%} covered; "
        f"{sum(e.is_verdict_wrong for e in found)} wrong verdicts; median "
        f"{np.median([e.runs for e in found]):.0f} runs and {np.median(seconds):.1f} s, "
        f"the slowest {max(seconds):.0f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--solver", action="store_true", help="hide the member behind a solver")
    parser.add_argument("--questions", action="store_true", help="add limit states, yearly targets")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds, found = range(options.first_seed, options.first_seed + options.count), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for each in pool.map(
            partial(judge, solver=options.solver, questions=options.questions), seeds
        ):
            found.append(each)
            if not (each.converged and each.covered) or each.is_verdict_wrong or each.seconds > 20:
                state = "converged" if each.converged else "NOT converged"
                print(
                    f"{each.seed} {each.kind}: {each.error:+.1%}, {state}, {each.runs} runs, "
                    f"{each.seconds:.0f} s {'WRONG VERDICT ' * each.is_verdict_wrong}{each.said}",
                    flush=True,
                )
    print(summary(found))


if __name__ == "__main__":
    main()
