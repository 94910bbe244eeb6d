"""Line and directional sampling, and the chaos surrogate: python -m benchmarks.parts

The samplers get each smooth benchmark as a formula, and the chaos gets it as a black box. Each must
reach the reference, or say that it has not.
"""

import argparse

import numpy as np

import surrel
from benchmarks.problems import Problem, load_problems


def solve(part: str, problem: Problem, seed: int) -> surrel.Result:
    tables = problem.tables()
    if part == "chaos":
        return surrel.Study(**tables, surrogate={"type": part}, seed=seed).run()
    variables = tables["variables"] | problem.spec["outputs"]
    analysis = {"method": part, "cov": 0.02}
    return surrel.Study(
        variables=variables, failure=tables["failure"], analysis=analysis, seed=seed
    ).run()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["line", "directional", "chaos"])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for part in options.parts:
        rows = []
        for name, problem in load_problems().items():
            result, pf = solve(part, problem, options.seed), problem.spec["pf"]
            # The references are rounded, and some are sampled.
            (low, high), slack = (
                result.pf_interval,
                (2 * problem.spec.get("pf_cov", 0) + 0.002) * pf,
            )
            converged, covered = result.status == "converged", low - slack <= pf <= high + slack
            rows.append([converged, covered, error := (result.pf or np.nan) / pf - 1])
            if not (converged and covered):
                said = " ".join(result.warnings)[:110]
                print(f"    {name}: {error:+.1%}, {result.status}; {said}", flush=True)
        converged, covered, errors = np.array(rows).T
        print(
            f"{part}: {len(rows)} problems, {converged.sum():.0f} converged, of which "
            f"{converged @ covered:.0f} covered; worst {np.abs(errors[converged > 0]).max():.1%}"
        )


if __name__ == "__main__":
    main()
