"""pf to a few per cent, with its observations and its steps of time, for searches and plots."""

from dataclasses import replace

import numpy as np

from surrel.arrays import Array
from surrel.estimators.proposal import bounded_size, quick_probability, search
from surrel.events.lifetime import Lives
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.search.responses import Responses


def quick_pf(
    problem: Problem, reduction: Reduction, responses: Responses, seed: int, size: int = 1024,
    like: Reduction | None = None,
) -> float:  # fmt: skip
    """On the samples that suit the reduction `like`, so that the two differ by little noise."""
    margin = Margin(problem.failing, reduction, responses)
    guide = Margin(problem.failing, like, responses) if like else margin
    if problem.time:
        pf = Lives(margin, problem.steps, size // 2, seed, guide).follow(margin).pf
    else:
        pf = quick_probability(margin, margin.dimension, seed, size, guide)
    return min(pf / (likelihood(problem, reduction, responses, seed, size, like) or np.inf), 1.0)


def likelihood(
    problem: Problem, reduction: Reduction, responses: Responses, seed: int, size: int = 1024,
    like: Reduction | None = None,
) -> float:  # fmt: skip
    """The probability of the observations' event; 1 without any."""
    if not problem.observed:
        return 1.0
    margin = Margin(problem.evidence, reduction, responses)
    guide = Margin(problem.evidence, like, responses) if like else margin
    return quick_probability(margin, margin.dimension, seed, size, guide)


def posterior_sample(margin: Margin, seed: int, size: int) -> tuple[dict[str, Array], Array]:
    """The variables and the solver's outputs where `margin` is negative, with weights."""
    generator = np.random.default_rng(seed)
    proposal = search(margin, margin.dimension, size, generator).proposal
    u, weights = proposal.draw(bounded_size(32 * size, margin.dimension), generator)
    kept = margin(u) < 0
    box = replace(margin.reduction.box(u[kept]), cuts={})
    values = {**margin.values(box, {})}
    values |= (
        {n: np.asarray(y) for n, y in margin.responses.outputs(values).items()}
        if kept.any()
        else {}
    )
    return values, weights[kept] / (weights[kept].sum() or 1.0)
