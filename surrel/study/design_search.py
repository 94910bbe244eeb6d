"""A constrained minimum over the unit cube, or the point that comes nearest to being allowed."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import minimize

from surrel.arrays import Array
from surrel.models.box import starting_points

# The objective, then the slack of each constraint.
Evaluate = Callable[[Array], Array]
_STEP = 2e-4
MET = -1e-4


def search_design(evaluate: Evaluate, start: Array, descents: int) -> Array:
    """Descend from the best few of many spread points; with no `descents`, from `start` alone."""
    cached = cache(lambda key: np.nan_to_num(evaluate(np.array(key)), nan=-1e6))

    def values(x: Array) -> Array:
        return cached(tuple(np.clip(x, 0, 1)))

    def violation(x: Array) -> float:
        return float(np.linalg.norm(np.minimum(values(x)[1:] - MET, 0)))

    def rank(x: Array) -> tuple[float, float]:
        return violation(x), values(x)[0]

    starts = [start]
    if descents:
        spread = (
            np.linspace(0, 1, 13)[:, None] if len(start) == 1 else starting_points(len(start), 16)
        )
        starts = sorted([start, *spread], key=rank)[:descents]
    scale = (
        float(np.ptp([values(x)[0] for x in (starts[0], 1 - starts[0], 0 * start, 0 * start + 1)]))
        or 1.0
    )

    def slopes(x: Array) -> Array:
        steps = np.diag(np.where(x > 0.5, -_STEP, _STEP))
        return np.array([(values(x + step) - values(x)) / step.sum() for step in steps]).T

    bounds = [(0, 1)] * len(start)
    constraint = {"type": "ineq", "fun": lambda x: values(x)[1:], "jac": lambda x: slopes(x)[1:]}
    found = list(starts)
    for x in starts:
        if violation(x) > 0:
            x = minimize(
                lambda x: violation(x) ** 2,
                x,
                bounds=bounds,
                options={"eps": _STEP, "maxfun": 40 * len(x), "ftol": 1e-7},
            ).x
        if violation(x) < 1e-2:
            found.append(x)
            x = minimize(
                lambda x: values(x)[0] / scale,
                x,
                jac=lambda x: np.ascontiguousarray(slopes(x)[0] / scale),
                bounds=bounds,
                constraints=constraint,
                method="SLSQP",
                options={"maxiter": 20 + 3 * len(x), "ftol": 2e-5},
            ).x
        found.append(x)
    return np.clip(min(found, key=rank), 0, 1)
