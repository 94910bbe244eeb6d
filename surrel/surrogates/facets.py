"""An output with many kinks, as the greatest or the least of many sparse planes in logarithms.

Mechanisms, slip circles and members each give a near power law of a few inputs. A soft maximum is
fitted by Levenberg and Marquardt's method while it hardens, with an L1 penalty on the slopes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from surrel.arrays import Array
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.transforms import Scaling, Warp

# Each fold has a fit of its own without its runs. Their median is the prediction.
_FOLDS, _PLANES = 5, 12
# The width of the soft maximum at each round, in standard deviations of the output.
_SOFTNESS = np.geomspace(0.4, 0.02, 36)
# The misfit that counts as noise, over that width; and the slope that the penalty takes as typical.
_NOISE, _SLOPE = 0.7, 0.15


@dataclass(frozen=True)
class Facets(OutputModel):
    scaling: Scaling
    warp: Warp
    sign: int
    """1 for the greatest of the planes, -1 for the least."""
    planes: Array
    """Shape (folds, planes, inputs + 1)."""
    held_out: Array
    """Each run as predicted by the fit without it."""
    error: float
    """Of those predictions, in the warp's units."""

    needs_audit = True
    cause = (
        "it is the worst of many smooth parts. If you can, read each part as an output of its own"
    )

    @property
    def size(self) -> int:
        return _FOLDS * _PLANES

    def _each(self, x: Array) -> Array:
        scaled = _with_ones(self.scaling(x)).T
        return np.asarray(
            self.sign * np.array([_soft(each @ scaled, _SOFTNESS[-1])[0] for each in self.planes])
        )

    def mean(self, x: Array) -> Array:
        return self.warp.inverse(np.sort(self._each(x), axis=0)[1:-1].mean(axis=0))

    def band(self, x: Array) -> Band:
        each = np.sort(self._each(x), axis=0)
        middle, half = each[1:-1].mean(axis=0), np.hypot(self.error, each[-1] - each[0])
        return Band(*map(self.warp.inverse, (middle, middle - half, middle + half)))

    def correlation(self, x: Array) -> Array:
        """Errors go together where the folds deviate alike, and the points are near."""
        each, scaled = self._each(x), self.scaling(x)
        each -= each.mean(axis=0)
        each /= np.linalg.norm(each, axis=0) + 1e-300
        squares = cdist(scaled, scaled, "sqeuclidean")
        return np.asarray((1 + each.T @ each) / 2 * np.exp(-squares / (squares.mean() + 1e-12)))

    def leave_one_out(self) -> Array:
        return self.held_out


def fit_facets(x: Array, y: Array, bounds: Array) -> Facets:
    """Fit to runs; `bounds` are the inputs' ranges."""
    scaling, one_sign = Scaling(bounds, logs=True), y.min() > 0 or y.max() < 0
    warp = Warp(float(y.mean()), float(y.std()), float(y.std() / y.mean()) * one_sign)
    a, t = _with_ones(scaling(x)), warp(y)

    def misfit(sign: int) -> float:
        planes = _fitted(a, sign * t, np.random.default_rng(_FOLDS))
        misses = np.sum((_soft(planes @ a.T, _SOFTNESS[-1])[0] - sign * t) ** 2)
        return float(len(t) / 2 * np.log(misses + 1e-300) + np.abs(planes[:, :-1]).sum() / _SLOPE)

    sign = min((1, -1), key=misfit)
    folds, planes, held_out = np.arange(len(y)) % _FOLDS, [], np.empty(len(y))
    for fold in range(_FOLDS):
        out = folds == fold
        planes.append(_fitted(a[~out], sign * t[~out], np.random.default_rng(fold)))
        held_out[out] = sign * _soft(planes[-1] @ a[out].T, _SOFTNESS[-1])[0]
    error = 1.5 * float(np.median(np.abs(held_out - t)))
    return Facets(scaling, warp, sign, np.array(planes), warp.inverse(held_out), error)


def _with_ones(x: Array) -> Array:
    return np.column_stack([x, np.ones(len(x))])


def _soft(values: Array, width: float) -> tuple[Array, Array]:
    """The soft maximum along the first axis, and each row's share in it."""
    top = values.max(axis=0)
    shares = np.exp(np.maximum((values - top) / width, -30))
    total = shares.sum(axis=0)
    return top + width * np.log(total), shares / total


def _fitted(a: Array, t: Array, generator: np.random.Generator) -> Array:
    planes = np.linalg.lstsq(a, t)[0] + 0.5 * generator.standard_normal((_PLANES, a.shape[1]))
    # Each plane starts by governing some of the runs.
    planes[:, -1] += np.quantile(t - planes @ a.T, 0.2, axis=1) - 1
    damping, floor = 1.0, 0.0
    for width in _SOFTNESS:
        found, shares = _soft(planes @ a.T, width)
        noise = max(_NOISE * width, floor) ** 2

        def cost(planes: Array, found: Array, noise: float = noise) -> float:
            return float(
                np.sum((t - found) ** 2) / noise / 2 + np.abs(planes[:, :-1]).sum() / _SLOPE
            )

        slopes = (shares.T[:, :, None] * a[:, None]).reshape(len(t), -1)
        penalty = 1 / (_SLOPE * (np.abs(planes) + width / 4))
        penalty[:, -1] = 0
        normal, pull = (
            slopes.T @ slopes / noise,
            (t - found) @ slopes / noise - (penalty * planes).ravel(),
        )
        for _ in range(4):
            step = solve(
                normal + np.diag(penalty.ravel() + damping),
                pull,
                assume_a="pos",
                check_finite=False,
            )
            moved = planes + step.reshape(planes.shape)
            if cost(moved, after := _soft(moved @ a.T, width)[0]) < cost(planes, found):
                planes, damping, floor = moved, max(damping / 3, 0.1), float(np.std(t - after))
                break
            damping *= 6
    return np.asarray(planes)
