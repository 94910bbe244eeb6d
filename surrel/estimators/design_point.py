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
_LONGEST_STEP = 6.0
# With more inputs than this, even a formula's slopes are dear, and are taken as a solver's are.
_MOST_CENTRAL = 200
# Beyond this condition number, the estimate of the curvature starts afresh.
_WORST_CONDITION = 1e6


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


@dataclass(frozen=True)
class _Hessian:
    """The estimate of the Lagrangian's curvature: `inner` on a subspace, and 1 across it.

    Each update adds two directions at most, so a step costs little however many inputs there are.
    """

    basis: Array
    """Orthonormal columns that span the subspace."""
    inner: Array

    @classmethod
    def identity(cls, dimension: int) -> "_Hessian":
        return cls(np.empty((dimension, 0)), np.empty((0, 0)))

    def solve(self, vector: Array) -> Array:
        within = self.basis.T @ vector
        return np.asarray(vector + self.basis @ (np.linalg.solve(self.inner, within) - within))

    def updated(self, step: Array, change: Array) -> "_Hessian":
        """Powell's damped BFGS update, which stays positive definite."""
        basis = np.linalg.qr(np.column_stack([self.basis, step, change]))[0]
        old, unit = basis.T @ self.basis, np.eye(basis.shape[1])
        inner = unit + old @ (self.inner - np.eye(len(self.inner))) @ old.T
        step, change = basis.T @ step, basis.T @ change
        pushed = inner @ step
        curvature = step @ pushed
        if step @ change < 0.2 * curvature:
            share = 0.8 * curvature / (curvature - step @ change)
            change = share * change + (1 - share) * pushed
        inner += np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / curvature
        if np.all(np.isfinite(inner)):
            across = [1.0] * (len(inner) < len(basis))
            sizes = np.abs([*np.linalg.eigvalsh(inner), *across])
            if sizes.max() < _WORST_CONDITION * sizes.min():
                return _Hessian(basis, inner)
        return self.identity(len(basis))


def evaluate(event: Event, u: Array) -> Array:
    return (event.smooth or event.margin)(np.atleast_2d(u))


def linearise(event: Event, u: Array, central: bool) -> tuple[float, Array]:
    """The margin and its gradient, from one batch of points."""
    step = _SOLVER_STEP if event.expensive else _FORMULA_STEP
    # Column by column in memory, as each coordinate is then used as one array.
    points = np.tile(u[:, None], 1 + len(u) * (1 + central))
    np.fill_diagonal(points[:, 1 : len(u) + 1], u + step)
    if central:
        np.fill_diagonal(points[:, len(u) + 1 :], u - step)
    values = evaluate(event, points.T)
    if not np.all(np.abs(values) < 1e299):
        raise SearchError("g is undefined, or the solver failed, at a point that it needed")
    behind = values[len(u) + 1 :] if central else values[0]
    gradient = (values[1 : len(u) + 1] - behind) / (step * (1 + central))
    if not np.linalg.norm(gradient) > 1e-10 * abs(values[0]):
        raise SearchError("the gradient of g is zero (g is flat or symmetric there)")
    return float(values[0]), gradient


def find_design_point(event: Event, start: Array | None = None) -> DesignPoint:
    """Minimise |u|² / 2 on margin = 0. Hasofer and Lind's step first, then BFGS curvature."""
    central = not event.expensive and event.dimension <= _MOST_CENTRAL
    gap, skew = (1e-7, 1e-4) if central else (2e-4, 1e-2)
    u = np.zeros(event.dimension) if start is None else start
    hessian = _Hessian.identity(event.dimension)
    point = DesignPoint(u, *linearise(event, u, central), 0)
    for iteration in range(1, _MAX_ITERATIONS):
        if _is_solution(point, gap, skew):
            return point
        step, multiplier = _newton_step(point, hessian)
        u = _line_search(event, point, step, multiplier)
        if u is point.u:
            if _is_solution(point, 1e-3, 4e-2):
                return point
            if central and not hessian.inner.size:
                raise SearchError("the line search stalled (g has a kink, or never reaches 0)")
            # Start afresh, with the better differences.
            central, hessian = True, _Hessian.identity(len(u))
            point = DesignPoint(u, *linearise(event, u, central), iteration)
            continue
        moved = DesignPoint(u, *linearise(event, u, central), iteration)
        change = u - point.u + multiplier * (moved.gradient - point.gradient)
        hessian, point = hessian.updated(u - point.u, change), moved
        if np.linalg.norm(u) > _FARTHEST:
            raise SearchError("g does not reach 0 within 38 standard deviations")
    raise SearchError(f"it did not settle in {_MAX_ITERATIONS} iterations")


def _is_solution(point: DesignPoint, gap: float, skew: float) -> bool:
    aside = point.u - (point.direction @ point.u) * point.direction
    near = abs(point.value) <= gap * np.linalg.norm(point.gradient)
    return bool(near and np.linalg.norm(aside) <= skew)


def _newton_step(point: DesignPoint, hessian: _Hessian) -> tuple[Array, float]:
    along_u, along_gradient = hessian.solve(point.u), hessian.solve(point.gradient)
    multiplier = (point.value - point.gradient @ along_u) / (point.gradient @ along_gradient)
    return -along_u - multiplier * along_gradient, float(multiplier)


def _line_search(event: Event, point: DesignPoint, step: Array, multiplier: float) -> Array:
    """Halve the step until |u|² / 2 + c |margin| falls; the old point if it never does."""
    slope = np.linalg.norm(point.gradient)
    penalty = 2 * max(abs(multiplier), float(np.linalg.norm(point.u) / slope))
    start = point.u @ point.u / 2 + penalty * abs(point.value)
    # Among many inputs a sampled start lies far out, and one step must be able to undo that.
    longest = max(_LONGEST_STEP, float(np.linalg.norm(point.u)))
    step = step * min(1.0, longest / (float(np.linalg.norm(step)) + 1e-300))
    for halvings in range(7 if event.expensive else 16):
        u = point.u + step / 2**halvings
        if u @ u / 2 + penalty * abs(evaluate(event, u)[0]) < start:
            return np.asarray(u)
    return point.u
