"""Runs that look for a failure region of which the surrogate knows nothing.

Such a region is imagined as a half-space, in any direction, that holds a set share of pf. A safe
run inside it rules it out. Probes are added while each rules out a fair share of the directions.
"""

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array
from surrel.models.problem import Problem
from surrel.refinement.knowledge import Knowledge, nominal_margin
from surrel.surrogates.domain import Domain

_DIRECTIONS = 384
# The share of pf in an imagined region, and of the directions that make a probe worth its run.
_HIDDEN, _GAIN = 0.15, 0.05
# The half-spaces begin here, in coordinates in which the probes lie at the cube's corners.
_TIP = 0.95


def reach_for(pf: float) -> float:
    """In standard deviations; coarse, so that a small change of pf asks for no new probe."""
    depth = -ndtri(_HIDDEN * np.clip(pf, 1e-9, 0.5)) / _TIP
    return float(np.ceil(4 * depth) / 4)


def probes(problem: Problem, domain: Domain, knowledge: Knowledge, reach: float) -> Array:
    if not domain.dimension:
        return np.empty((0, len(domain.inputs)))
    directions, corners = _directions(domain.dimension)
    tips, candidates = (_placed(domain, each, reach) for each in (_TIP * directions, corners))
    tips, candidates = (each[_looks_safe(problem, knowledge, each)] for each in (tips, candidates))
    planes = domain.scaled(tips, reach)

    def rules_out(scaled: Array) -> Array:
        return scaled @ planes.T > (planes**2).sum(axis=1)

    good = knowledge.good
    safe = good.inputs[nominal_margin(problem, good.inputs, good.outputs) >= 0]
    unseen = ~rules_out(domain.scaled(safe, reach)).any(axis=0)
    scaled = domain.scaled(candidates, reach)
    tried = domain.scaled(knowledge.data.inputs[-1000:], reach)
    fresh = np.array([np.abs(tried - each).max(axis=1).min() > 0.1 for each in scaled], dtype=bool)
    table, candidates, picks = rules_out(scaled[fresh]), candidates[fresh], []
    while len(table) and (gains := (table & unseen).sum(axis=1)).max() > _GAIN * _DIRECTIONS:
        picks.append(int(gains.argmax()))
        unseen &= ~table[picks[-1]]
    return candidates[picks]


def _directions(dimension: int) -> tuple[Array, Array]:
    """Unit vectors, half of them along one or two inputs; and the corners that they point to."""
    generator = np.random.default_rng(0)
    vectors = generator.standard_normal((_DIRECTIONS, dimension))
    corners = np.unique(np.sign(vectors), axis=0)
    ranks = generator.random(vectors.shape).argsort(axis=1)
    vectors *= ranks < np.resize([dimension, 1, dimension, 2], _DIRECTIONS)[:, None]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True), corners


def _placed(domain: Domain, coordinates: Array, reach: float) -> Array:
    """Inputs that are positive over the design's range stay so: a solver may not survive less."""
    points, lower = domain.at(coordinates, reach), domain.bounds[0]
    points = np.where(lower > 0, np.maximum(points, lower / 3), points)
    return points[np.isfinite(points).all(axis=1)]


def _looks_safe(problem: Problem, knowledge: Knowledge, points: Array) -> Array:
    x = knowledge.varying(points)
    means = knowledge.means(x)
    return (nominal_margin(problem, points, means) >= 0) & (knowledge.runnable(x, means)[1] > -1)
