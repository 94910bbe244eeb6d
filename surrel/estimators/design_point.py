"""The most likely failure point, by sequential quadratic programming with a line search."""

from dataclasses import dataclass

import numpy as np

from surrel.arrays import Array
from surrel.estimators.event import Event

_MAX_ITERATIONS = 100
# In standard deviations. For a solver it is near 1e-3 of a typical input: smaller steps drown
# in seven printed digits.
_SOLVER_STEP, _FORMULA_STEP = 1e-2, 1e-3
_FARTHEST = 38.0


class SearchError(Exception):
    """The approximation has nothing to stand on; the message says why."""


@dataclass(frozen=True)
class DesignPoint:
    u: Array
    value: float
    gradient: Array
    iterations: int

    @property
    def direction(self) -> Array:
        """The unit normal that points into the failure region."""
        return -self.gradient / self.slope

    @property
    def slope(self) -> float:
        return float(np.linalg.norm(self.gradient))

    @property
    def beta(self) -> float:
        return float(self.direction @ self.u + self.value / self.slope)


def evaluate(event: Event, u: Array) -> Array:
    return (event.smooth or event.margin)(np.atleast_2d(u))


def linearise(event: Event, u: Array, central: bool) -> tuple[float, Array]:
    """The margin and its gradient, from one batch of points."""
    step = _SOLVER_STEP if event.expensive else _FORMULA_STEP
    offsets = step * np.eye(len(u))
    values = evaluate(event, np.vstack([u, u + offsets, *([u - offsets] if central else [])]))
    if not np.all(np.abs(values) < 1e299):
        raise SearchError("g is undefined, or the solver failed, at a point that it needed")
    behind = values[len(u) + 1 :] if central else values[0]
    gradient = (values[1 : len(u) + 1] - behind) / (step * (1 + central))
    if not np.linalg.norm(gradient) > 1e-10 * abs(values[0]):
        raise SearchError("the gradient of g is zero (g is flat or symmetric there)")
    return float(values[0]), gradient


def find_design_point(event: Event, start: Array | None = None) -> DesignPoint:
    """Minimise |u|² / 2 on margin = 0. Hasofer and Lind's step first, then BFGS curvature."""
    central = not event.expensive
    gap, skew = (1e-7, 1e-4) if central else (2e-4, 1e-2)
    u, hessian = np.zeros(event.dimension) if start is None else start, np.eye(event.dimension)
    point = DesignPoint(u, *linearise(event, u, central), 0)
    for iteration in range(1, _MAX_ITERATIONS):
        if _is_solution(point, gap, skew):
            return point
        step, multiplier = _newton_step(point, hessian)
        u = _line_search(event, point, step, multiplier)
        if u is point.u:
            if _is_solution(point, 1e-3, 4e-2):
                return point
            if central and np.array_equal(hessian, np.eye(len(u))):
                raise SearchError("the line search stalled (g has a kink, or never reaches 0)")
            # Start afresh, with the better differences.
            central, hessian = True, np.eye(len(u))
            point = DesignPoint(u, *linearise(event, u, central), iteration)
            continue
        moved = DesignPoint(u, *linearise(event, u, central), iteration)
        change = u - point.u + multiplier * (moved.gradient - point.gradient)
        hessian, point = _updated(hessian, u - point.u, change), moved
        if np.linalg.norm(u) > _FARTHEST:
            raise SearchError("g does not reach 0 within 38 standard deviations")
    raise SearchError(f"it did not settle in {_MAX_ITERATIONS} iterations")


def _is_solution(point: DesignPoint, gap: float, skew: float) -> bool:
    aside = point.u - (point.direction @ point.u) * point.direction
    near = abs(point.value) <= gap * np.linalg.norm(point.gradient)
    return bool(near and np.linalg.norm(aside) <= skew)


def _newton_step(point: DesignPoint, hessian: Array) -> tuple[Array, float]:
    along_u, along_gradient = np.linalg.solve(hessian, np.array([point.u, point.gradient]).T).T
    multiplier = (point.value - point.gradient @ along_u) / (point.gradient @ along_gradient)
    return -along_u - multiplier * along_gradient, float(multiplier)


def _line_search(event: Event, point: DesignPoint, step: Array, multiplier: float) -> Array:
    """Halve the step until |u|² / 2 + c |margin| falls; the old point if it never does."""
    slope = np.linalg.norm(point.gradient)
    penalty = 2 * max(abs(multiplier), float(np.linalg.norm(point.u) / slope))
    start = point.u @ point.u / 2 + penalty * abs(point.value)
    step = step * min(1.0, 6 / (float(np.linalg.norm(step)) + 1e-300))
    for halvings in range(7 if event.expensive else 16):
        u = point.u + step / 2**halvings
        if u @ u / 2 + penalty * abs(evaluate(event, u)[0]) < start:
            return np.asarray(u)
    return point.u


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """Powell's damped BFGS update, which stays positive definite."""
    pushed = hessian @ step
    curvature = step @ pushed
    if step @ change < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - step @ change)
        change = share * change + (1 - share) * pushed
    new = (
        hessian + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / curvature
    )
    return new if np.all(np.isfinite(new)) and np.linalg.cond(new) < 1e6 else np.eye(len(step))
