"""A constrained minimum over the unit cube, or the point that comes nearest to being allowed."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from surrel.arrays import Array
from surrel.search.descent import starting_points

# The objective, then the slack of each constraint.
Evaluate = Callable[[Array], Array]
_STEP = 2e-4
MET = -1e-4
# A root is sought in at most so many secant steps, the first of this length and none longer than
# the second. The step from a slack this close to 0 is the last.
_SECANTS = 8
_FIRST_STEP = 0.005
_LONGEST_STEP = 0.15
_NEARLY_MET = 2e-3


def shortfall(values: Array) -> float:
    """How far a design with these values is from being allowed."""
    return float(np.linalg.norm(np.minimum(np.nan_to_num(values[1:], nan=-1e6) - MET, 0)))


def valleys(points: Array, heights: Array) -> Array:
    """The rows that lie lower than their nearest neighbours, the lowest first (Törn 1992)."""
    count = min(2 * points.shape[1] + 2, len(points))
    neighbours = KDTree(points).query(points, [*range(1, count + 1)])[1]
    rows = np.flatnonzero((heights <= heights[neighbours].min(axis=1)) & np.isfinite(heights))
    return rows[np.argsort(heights[rows], kind="stable")]


def _binding(values: Evaluate, start: Array) -> Array | None:
    """With one constant: the nearby root of the least slack, if only that keeps the goal back.

    None if the best design may lie elsewhere, as at a bound or where the objective turns.
    """

    def slack(x: float) -> float:
        return float(values(np.array([x]))[1:].min())

    before = float(start[0])
    x = before + np.copysign(_FIRST_STEP, 0.5 - before)
    for _ in range(_SECANTS):
        if not (slope := (slack(x) - slack(before)) / (x - before)):
            return None
        step = float(np.clip(-slack(x) / slope, -_LONGEST_STEP, _LONGEST_STEP))
        gain = (values(np.array([x]))[0] - values(np.array([before]))[0]) / (x - before)
        if gain * slope <= 0 or not 0 <= x + step <= 1:
            return None
        if abs(slack(x)) < _NEARLY_MET:
            return np.array([x + step])
        before, x = x, x + step
    return None


def search_design(evaluate: Evaluate, start: Array, descents: int) -> Array:
    """Descend from the best few of many spread points; with no `descents`, from `start` alone."""
    cached = cache(lambda key: np.nan_to_num(evaluate(np.array(key)), nan=-1e6))

    def values(x: Array) -> Array:
        return cached(tuple(np.clip(x, 0, 1)))

    def violation(x: Array) -> float:
        return shortfall(values(x))

    def rank(x: Array) -> tuple[float, float]:
        return violation(x), values(x)[0]

    starts = [start]
    if descents:
        spread = (
            np.linspace(0, 1, 13)[:, None] if len(start) == 1 else starting_points(len(start), 16)
        )
        starts = sorted([start, *spread], key=rank)[:descents]

    if len(start) == 1 and (root := _binding(values, starts[0])) is not None:
        return root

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
            # A scale taken from the bounds would end the descent early where they are generous.
            scale = float(np.abs(slopes(x)[0]).sum()) or 1.0
            x = minimize(
                lambda x, scale=scale: values(x)[0] / scale,
                x,
                jac=lambda x, scale=scale: np.ascontiguousarray(slopes(x)[0] / scale),
                bounds=bounds,
                constraints=constraint,
                method="SLSQP",
                options={"maxiter": 20 + 3 * len(x), "ftol": 2e-5},
            ).x
        found.append(x)
    return np.clip(min(found, key=rank), 0, 1)
