"""The random variables as they are after the observations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array
from surrel.estimators.proposal import bounded_size, uniforms
from surrel.events.margin import Margin
from surrel.variables.laws import spread_of


@dataclass(frozen=True)
class Posterior:
    """A random variable after the observations, and before them."""

    mean: float
    std: float
    prior_mean: float
    prior_std: float


def posterior_sample(known: Margin, seed: int, size: int) -> tuple[dict[str, Array], Array]:
    """The variables and the solver's outputs where `known` is negative, with their shares."""
    u, weights = known.sample(size, 32 * size, np.random.default_rng(seed))
    kept, pieces = known(u) < 0, known.problem.pieces
    box = known.reduction.box(u[kept])
    values = known.values(box, known.worst_positions(box) if kept.any() else {})
    solved = known.responses.solved(pieces, values, pieces.nodes) if kept.any() else {}
    values |= {name: np.broadcast_to(y, kept.sum()) for name, y in solved.items()}
    return values, weights[kept] / (weights[kept].sum() or 1.0)


def posterior(margin: Margin, seed: int) -> dict[str, Posterior] | None:
    """Each single random variable that lasts; None if nothing is known, or runs would be needed."""
    if not (known := margin.condition) or known.responses.expensive:
        return None
    problem, found = margin.problem, {}
    (values, weights), variables = posterior_sample(known, seed, 2048), problem.variables
    u = uniforms(bounded_size(2**14, known.dimension), known.dimension, np.random.default_rng(seed))
    before = known.values(known.reduction.box(ndtri(u)), {})
    moving = {problem.time, *variables.renewed}
    for name in variables.random if len(weights) else ():
        if name.isidentifier() and not moving & variables.sources([name]):
            prior = spread_of(variables.marginals[name])
            if name in variables.dependent:
                prior = float(np.mean(before[name])), float(np.std(before[name]))
            mean = float(weights @ values[name])
            std = float(np.sqrt(weights @ (values[name] - mean) ** 2))
            found[name] = Posterior(mean, std, *prior)
    return found
