"""Recompute the pf of the project's own problems with SciPy alone: python -m benchmarks.references

Only the formula parser is surrel's. The normal scores are sampled 1.6 times too wide and
reweighted, and each box is searched on a grid.
"""

from itertools import product

import numpy as np
from scipy import stats

from benchmarks.problems import Problem, load_problems, scipy_law

WIDEN, REPLICATES, GRID = 1.6, 8, 81


def replicate(problem: Problem, seed: int) -> float:
    variables = problem.spec["variables"]
    laws = {name: scipy_law(each) for name, each in variables.items() if "random" in each}
    boxed = {name: each for name, each in variables.items() if name not in laws}
    points = stats.qmc.Sobol(len(laws) + 1, seed=seed).random_base2(18 if boxed else 21)
    level, scores = points[:, 0], WIDEN * stats.norm.ppf(points[:, 1:].clip(1e-12)).T
    weights = (stats.norm.pdf(scores) / stats.norm.pdf(scores, scale=WIDEN)).prod(axis=0)
    values = {
        name: np.where(z < 0, law.ppf(stats.norm.cdf(z)), law.isf(stats.norm.sf(z)))
        for (name, law), z in zip(laws.items(), scores, strict=True)
    }
    lines = []
    for each in boxed.values():
        a, b, c = each.get("points") or (each["interval"][0], None, each["interval"][1])
        ends = (a, c) if b is None else (a + level * (b - a), c - level * (c - b))
        # The first variable of a box is the one with the interior worst case.
        lines.append(np.linspace(*ends, 3 if lines else GRID))
    failed = np.zeros(len(level), dtype=bool)
    for spot in product(*lines):
        failed |= problem.g(values | dict(zip(boxed, spot, strict=True))) < 0
    return float(np.mean(weights * failed))


def reference(problem: Problem) -> tuple[float, float]:
    """pf, and its coefficient of variation."""
    found = [replicate(problem, seed) for seed in range(REPLICATES)]
    return float(np.mean(found)), float(stats.sem(found) / np.mean(found))


if __name__ == "__main__":
    for each in load_problems().values():
        if each.group in ("tuning", "held-out"):
            print("{:20} pf {:.4g}  cov {:.2g}".format(each.name, *reference(each)), flush=True)
