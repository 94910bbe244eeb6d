"""FORM and SORM on a bare solver, beside OpenTURNS: python -m benchmarks.approximations"""

from typing import Any

import numpy as np
import openturns as ot

import surrel
from benchmarks.problems import Problem, load_problems

CORRELATED = Problem(
    "correlated",
    "",
    {
        "variables": {
            "fy": {"random": "lognormal", "mean": 40, "std": 5},
            "Z": {"random": "lognormal", "mean": 50, "std": 2.5},
            "M": {"random": "gumbel", "mean": 1000, "std": 200},
        },
        "outputs": {"y": "fy * Z - M"},
        "g": "y",
        "correlation": [["fy", "Z", 0.4]],
    },
)


def marginal(entry: dict[str, Any]) -> Any:
    if entry["random"] == "uniform":
        return ot.Uniform(entry["lower"], entry["upper"])
    if entry["random"] == "normal":
        return ot.Normal(entry["mean"], entry["std"])
    family = ot.LogNormalMuSigma if entry["random"] == "lognormal" else ot.GumbelMuSigma
    return family(entry["mean"], entry["std"]).getDistribution()


def by_openturns(problem: Problem) -> tuple[float, float]:
    variables = problem.spec["variables"]
    names, matrix = list(variables), ot.CorrelationMatrix(len(variables))
    for first, second, pearson in problem.spec.get("correlation", ()):
        # Nataf's closed form for two lognormals.
        a, b = (variables[name]["std"] / variables[name]["mean"] for name in (first, second))
        rho = np.log1p(pearson * a * b) / np.sqrt(np.log1p(a**2) * np.log1p(b**2))
        matrix[names.index(first), names.index(second)] = rho
    law = ot.JointDistribution([*map(marginal, variables.values())], ot.NormalCopula(matrix))
    g = ot.SymbolicFunction(
        names, [problem.spec["outputs"]["y"].replace("**", "^").replace("pi", "pi_")]
    )
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(law)), ot.Less(), 0)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(law.getMean())
    solver.setMaximumCallsNumber(10**5)
    algorithm = ot.SORM(solver, event)
    algorithm.run()
    result = algorithm.getResult()
    return result.getHasoferReliabilityIndex(), result.getGeneralisedReliabilityIndexTvedt()


def by_surrel(problem: Problem, method: str) -> tuple[float, int]:
    rounded = Problem(problem.name, "", problem.spec | {"digits": 7})
    result = surrel.Study(
        **rounded.tables(),
        correlation=problem.spec.get("correlation"),
        surrogate="none",
        analysis={"method": method},
    ).run()
    return result["analyses"]["reliability"]["beta"], result["solver_runs"]["new"]


if __name__ == "__main__":
    for each in (load_problems()["RP8"], load_problems()["RP14"], CORRELATED):
        for method, theirs in zip(("form", "sorm"), by_openturns(each), strict=True):
            beta, runs = by_surrel(each, method)
            print(f"{each.name:11}{method}: β {beta:.5f} in {runs} runs; OpenTURNS {theirs:.5f}")
