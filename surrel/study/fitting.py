"""The range of a least-squares fit while its observations move in a box (Pownuk, eqs. 7 to 13)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.stats import qmc

from surrel.arrays import Array
from surrel.study.design_search import valleys

# From rows of constants to rows of predictions.
Model = Callable[[Array], Array]
_TRIALS = 6
_SPREAD_STARTS, _VALLEYS, _PLAINLY_BETTER = 1024, 6, 0.8


class Extreme(NamedTuple):
    constants: Array
    # The derivative of each constant by each observation.
    slopes: Array
    monotone: bool


class LeastSquares:
    def __init__(self, model: Model, start: Array, bounds: Array, noisy: bool, starts: int) -> None:
        """A `noisy` model has few good digits. With no `starts` for a search, corners must do."""
        self.model, self.start, self.bounds = model, start, bounds
        self.noisy, self.starts = noisy, starts
        self.scale = np.where(start != 0, np.abs(start), 1.0)
        self._step = 2e-3 if noisy else 1e-4

    def _jacobian(self, constants: Array) -> Array:
        """By the constants in units of their scale."""
        steps = np.diag(self._step * self.scale)
        ahead, behind = np.split(self.model(constants + np.vstack([steps, -steps])), 2)
        return np.asarray(np.nan_to_num((ahead - behind).T / (2 * self._step)))

    def fit(self, observed: Array, start: Array | None = None) -> Array:
        size = float(np.abs(observed).max()) or 1.0
        found = least_squares(
            lambda x: (self.model((x * self.scale)[None])[0] - observed) / size,
            (self.start if start is None else start) / self.scale,
            jac=lambda x: self._jacobian(x * self.scale) / size,
            bounds=self.bounds / self.scale,
            xtol=1e-5 if self.noisy else 1e-10,
            ftol=1e-13,
            gtol=1e-14,
            max_nfev=40 if self.noisy else 200,
        )
        return np.asarray(found.x * self.scale)

    def _misfits(self, constants: Array, observed: Array) -> Array:
        return np.asarray(
            np.nan_to_num(((self.model(constants) - observed) ** 2).sum(axis=1), nan=np.inf)
        )

    def centre_on(self, observed: Array, ranges: Array | None) -> Array:
        """Fit, also from other valleys of the misfit within `ranges`; later fits start there."""
        self.start = self.fit(observed)
        if ranges is not None:
            cube = qmc.Sobol(len(self.start), seed=0).random(_SPREAD_STARTS)
            spread = ranges[0] + cube * (ranges[1] - ranges[0])
            if np.all(ranges[0] * ranges[1] > 0):  # half of them evenly over the decades
                spread[::2] = ranges[0] * (ranges[1] / ranges[0]) ** cube[::2]
            misfits = self._misfits(spread, observed)
            rows = valleys((spread - ranges[0]) / (ranges[1] - ranges[0]), misfits)[:_VALLEYS]
            fits = np.array([self.start, *(self.fit(observed, spread[row]) for row in rows)])
            misfits = self._misfits(fits, observed) + 1e-12 * (observed @ observed)
            # The start's own valley stands, unless another is plainly better.
            misfits[0] *= _PLAINLY_BETTER
            self.start = fits[misfits.argmin()]
        self.scale = np.maximum(np.abs(self.start), 1e-3 * self.scale)
        return self.start

    def is_determined(self) -> bool:
        jacobian = self._jacobian(self.start)
        norms = np.linalg.norm(jacobian, axis=0)
        return bool(norms.all()) and np.linalg.matrix_rank(jacobian / norms, 1e-6) == len(norms)

    def slopes(self, constants: Array, observed: Array) -> Array:
        """By the implicit function theorem, on the gradient of the sum of squares."""
        jacobian = self._jacobian(constants)
        hessian = jacobian.T @ jacobian
        if self.starts > 1:
            residuals = self.model(constants[None])[0] - observed
            for j, step in enumerate(np.diag(1e-2 * self.scale)):
                change = self._jacobian(constants + step) - self._jacobian(constants - step)
                hessian[j] += residuals @ change / 2e-2
        return np.asarray(
            self.scale[:, None] * (np.linalg.pinv(np.nan_to_num(hessian)) @ jacobian.T)
        )

    def extremes(self, lower: Array, upper: Array) -> list[tuple[Extreme, Extreme]]:
        """For each constant, the fits at which it is least and greatest."""
        width = upper - lower
        spots = np.random.default_rng(0).random((_TRIALS * (self.starts > 1), len(lower))).round()
        spots = np.vstack([np.full(len(lower), 0.5), spots])

        def at(position: Array) -> tuple[Array, Array]:
            constants = self.fit(observed := lower + width * position)
            return constants, self.slopes(constants, observed)

        tested = np.array([at(spot)[1] for spot in spots]) * width

        def extreme(j: int, sense: int) -> Extreme:
            corner = (sense * tested[0, j] < 0).astype(float)
            constants, slopes = at(corner)
            seen = np.vstack([tested[:, j], slopes[j] * width])
            span = float(np.abs(seen[0]).sum()) + 1e-300
            least = span * (1e-3 if self.noisy else 1e-5)
            monotone = not np.any((seen.min(axis=0) < -least) & (seen.max(axis=0) > least))
            if monotone or not self.starts:
                return Extreme(constants, slopes, monotone)

            def objective(position: Array) -> tuple[float, Array]:
                constants, slopes = at(position)
                return sense * (constants[j] - self.start[j]) / span, sense * slopes[
                    j
                ] * width / span

            cube, options = (
                [(0, 1)] * len(width),
                {"maxfun": 30 if self.starts > 1 else 8, "ftol": 1e-5},
            )
            found = [
                minimize(objective, x, jac=True, bounds=cube, options=options)
                for x in (corner, *spots[1 : self.starts])
            ]
            return Extreme(*at(min(found, key=lambda each: each.fun).x), False)

        return [(extreme(j, 1), extreme(j, -1)) for j in range(len(self.start))]
