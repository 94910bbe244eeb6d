"""An estimator, a model and a surrogate as a user would write them."""

import numpy as np

from surrel.extending import ProbabilityModel, classical, no_failure, sampled


def widened(event, options):
    """Importance sampling from a normal density twice as wide."""
    count = options.max_samples or 400_000
    u = 2 * np.random.default_rng(options.seed).standard_normal((count, event.dimension))
    terms = (event.margin(u) < 0) * 2.0**event.dimension * np.exp(-0.375 * (u**2).sum(axis=1))
    if not (pf := terms.mean()):
        return no_failure("widened", 3 / count, count)
    error = terms.std() / np.sqrt(count)
    return sampled("widened", pf, (pf - 2 * error, pf + 2 * error), error, count, 0, options)


class Central(ProbabilityModel):
    name = "central"
    meaning = "pf with each imprecise input at its most plausible value."

    def reduce(self, question):
        imprecise = question.problem.variables.imprecise
        return classical(question.problem, {name: each.nominal for name, each in imprecise.items()})


class Plane:
    def fit(self, x, y):
        self.slopes = np.linalg.lstsq(np.column_stack([x, np.ones(len(x))]), y)[0]

    def predict(self, x):
        return x @ self.slopes[:-1] + self.slopes[-1]
