"""The same black boxes through Pystra and OpenTURNS, with their untuned settings."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.problems import Problem, scipy_law

# pf, its interval if the tool gives one, and whether the tool claims convergence.
Answer = tuple[float, tuple[float, float] | None, bool]
Counted = Callable[..., dict[str, Any]]
MAX_RUNS = 300


def _in_normal_space(problem: Problem, outputs: Counted) -> Callable[[np.ndarray], np.ndarray]:
    """g at rows of standard normal scores, so that no tool needs the distributions."""
    laws = {name: scipy_law(each) for name, each in problem.spec["variables"].items()}

    def g(u: np.ndarray) -> np.ndarray:
        columns = np.clip(np.atleast_2d(u), -8, 8).T
        values = {n: laws[n].ppf(stats.norm.cdf(z)) for n, z in zip(laws, columns, strict=True)}
        return problem.margin(values | outputs(**values))

    return g


def pystra(problem: Problem, outputs: Counted, seed: int) -> Answer:
    return pystra_in_normal_space(
        _in_normal_space(problem, outputs), len(problem.spec["variables"]), seed
    )


def pystra_in_normal_space(g: Callable[[np.ndarray], np.ndarray], count: int, seed: int) -> Answer:
    """PC-kriging with subset simulation, and the default stopping rule."""
    import pystra as ra
    from pystra.active_learning import SubsetSimulationEstimator

    model, names = ra.StochasticModel(), [f"u{j}" for j in range(count)]
    for name in names:
        model.add_variable(ra.Normal(name, 0, 1))
    limit_state = ra.LimitState(lambda **u: g(np.column_stack([u[name] for name in names])))
    found = ra.ActiveLearning(
        model, limit_state, surrogate="pc_kriging", estimator=SubsetSimulationEstimator(), rng=seed
    ).run()
    return found.failure_probability, None, bool(found.converged)


def openturns(problem: Problem, outputs: Counted, seed: int) -> Answer:
    """Gaussian process regression with subset sampling and the U function."""
    import openturns as ot
    import openturns.experimental as experimental

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    dimension, g = len(problem.spec["variables"]), _in_normal_space(problem, outputs)
    law = ot.Normal(dimension)
    function = ot.PythonFunction(dimension, 1, func_sample=lambda u: g(np.array(u))[:, None])
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.Less(), 0
    )
    x = ot.LHSExperiment(law, max(12, 2 * dimension)).generate()
    kernel = ot.MaternModel([1.0] * dimension, 2.5)
    basis = ot.ConstantBasisFactory(dimension).build()
    fitter = ot.GaussianProcessFitter(x, function(x), kernel, basis)
    sampler = ot.SubsetSampling(event)
    sampler.setMaximumOuterSampling(1)
    sampler.setBlockSize(5000)
    algorithm = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, sampler, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    algorithm.setMaximumIterations(MAX_RUNS - len(x))
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), None, bool(algorithm.getHasConverged())
