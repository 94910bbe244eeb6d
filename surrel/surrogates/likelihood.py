"""The most probable hyperparameters of a kriging, by its marginal likelihood and weak priors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.optimize import minimize
from scipy.special import expit, logit

from surrel.arrays import Array
from surrel.surrogates.kriging import STRETCH, Kernel, cholesky
from surrel.surrogates.transforms import Warp

# With more inputs than this, few runs cannot tell their lengths apart.
_MOST_LENGTHS = 20
_OFFSET = 10.0
# For the logarithms of the local, linear, quadratic and squares variances, and of the nugget.
_PRIOR_MEAN = np.array([-1.0, 0.0, -3.0, -4.0, -20.0])
_PRIOR_STD = np.array([3.5, 3.0, 4.0, 4.0, 5.0])
_START = np.array([-1.5, 0.0, -2.0, -3.0, -16.0])
_BOUNDS: list[tuple[float, float]] = [(-22, 7), (-12, 7), (-26, 7), (-26, 7), (-26, -7)]
# The prior mean and deviation, and the bounds, of a noisy output's log nugget.
_NOISE = -6.0, 3.0, (-14, 0)


class Structure(NamedTuple):
    shape: str
    logs: bool
    # "none", "log", or "fitted" for a logarithm with a fitted shift.
    warp: str
    noisy: bool = False


@dataclass(frozen=True)
class Fit:
    structure: Structure
    kernel: Kernel
    warp: Warp
    # The log posterior; comparable between all models of the same runs.
    score: float
    parameters: Array


class Likelihood:
    """Parameters: the five log variances, the bend's logit, then the log lengths."""

    def __init__(
        self, structure: Structure, x: Array, y: Array, every_y: Array, rounding: float = 0.0
    ) -> None:
        self.structure, self.x = structure, x
        count, dimension = x.shape
        self.mean = float(every_y.mean())
        self.std = float(every_y.std()) or 1e-9 * abs(self.mean) or 1e-30
        self.z = (y - self.mean) / self.std
        ends = (np.array([every_y.max(), every_y.min()]) - self.mean) / self.std
        # Between these bends, every output has a logarithm.
        self.bends = -1 / ends if np.ptp(every_y) > 0 else np.array([-1.0, 1.0])
        self.straight = float(logit(self.bends[0] / (self.bends[0] - self.bends[1])))
        products = x @ x.T / dimension
        self.terms = np.array([products, products**2, x**2 @ (x**2).T / dimension]).reshape(3, -1)
        if dimension <= _MOST_LENGTHS:
            gaps = ((x.T[:, :, None] - x.T[:, None, :]) ** 2).reshape(dimension, -1)
        else:
            norms = np.diag(products)
            gaps = dimension * np.abs(norms[:, None] + norms - 2 * products).reshape(1, -1)
        self.gaps = STRETCH[structure.shape] * gaps
        self.typical = float(np.log(0.9 * np.sqrt(dimension)))
        self.diagonal = np.arange(count) * (count + 1)
        self.prior_mean, self.prior_std = _PRIOR_MEAN.copy(), _PRIOR_STD.copy()
        self.start, self.bounds = _START.copy(), _BOUNDS.copy()
        if structure.noisy:
            self.prior_mean[4], self.prior_std[4], self.bounds[4] = _NOISE
            self.start[[0, 4]] = -5.0, -4.0
        if rounding:
            self.start[4] = self.prior_mean[4] = known = 2 * np.log(rounding / self.std)
            self.bounds[4] = known - 0.1, known + 0.7

    def maximise(self, start: Array | None = None, effort: int = 40) -> Fit:
        if start is None:
            start = np.array([*self.start, self.straight, *[self.typical] * len(self.gaps)])
        bounds = [*self.bounds, (-4, 4), *[(-3.5, self.typical + 4)] * len(self.gaps)]
        options = {"maxfun": effort, "ftol": 1e-4, "gtol": 3e-2}
        found = minimize(self, start, jac=True, bounds=bounds, method="L-BFGS-B", options=options)
        local, *trend, nugget = np.exp(found.x[:5])
        dimension = self.x.shape[1]
        lengths = np.broadcast_to(np.exp(found.x[6:]), dimension)
        linear, quadratic, squares = np.array(trend) / dimension ** np.array([1, 2, 1])
        shape = self.structure.shape
        kernel = Kernel(shape, lengths, local, linear, quadratic, squares, _OFFSET, nugget)
        warp = Warp(self.mean, self.std, self._bend(found.x[5])[0])
        score = -float(found.fun + len(self.z) * np.log(self.std))
        return Fit(self.structure, kernel, warp, score, found.x)

    def _bend(self, parameter: float) -> tuple[float, float]:
        """The bend, and its derivative."""
        if self.structure.warp != "fitted":
            return (self.std / self.mean if self.structure.warp == "log" else 0.0), 0.0
        share, width = expit(parameter), self.bends[1] - self.bends[0]
        bend = self.bends[0] + width * share
        return float(bend if abs(bend) > 1e-5 else 1e-5), float(width * share * (1 - share))

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient."""
        variances, weights = np.exp(parameters[:5]), np.exp(-2 * parameters[6:])
        local, slope = _correlation_and_slope(self.structure.shape, weights @ self.gaps)
        matrix = variances[0] * local + variances[1:4] @ self.terms + _OFFSET
        matrix[self.diagonal] += variances[4]
        factor = cholesky(matrix.reshape(len(self.z), -1))
        whiten = dtrtri(factor, lower=True)[0]
        bend, bend_slope = self._bend(parameters[5])
        logs = np.log1p(bend * self.z)
        t = logs / bend if bend else self.z
        white = whiten @ t
        alpha = white @ whiten
        value = white @ white / 2 + np.log(factor.diagonal()).sum() + logs.sum()
        pull = (whiten.T @ whiten - alpha[:, None] * alpha).ravel() / 2
        gradient = np.zeros_like(parameters)
        gradient[0], gradient[4] = pull @ local, pull[self.diagonal].sum()
        gradient[1:4] = self.terms @ pull
        gradient[:5] *= variances
        gradient[6:] = 2 * variances[0] * weights * (self.gaps @ (pull * slope))
        if bend_slope:
            ratios = self.z / (1 + bend * self.z)
            gradient[5] = bend_slope * (alpha @ (ratios - t) / bend + ratios.sum())
        return float(value + self._prior(parameters, gradient)), gradient

    def _prior(self, parameters: Array, gradient: Array) -> float:
        """Minus the log prior; its gradient is added to `gradient`."""
        scores = (parameters[:5] - self.prior_mean) / self.prior_std
        gradient[:5] += scores / self.prior_std
        # The lengths scatter around a common one, which itself is only roughly known.
        lengths = parameters[6:]
        common = lengths.mean()
        gradient[6:] += lengths - common + (common - self.typical) / len(lengths)
        value = scores @ scores + ((lengths - common) ** 2).sum() + (common - self.typical) ** 2
        if self.structure.warp == "fitted":
            gradient[5] += (parameters[5] - self.straight) / 2
            # The constant is the price of one more parameter.
            value += (parameters[5] - self.straight) ** 2 / 2 + 4
        return float(value / 2)


def _correlation_and_slope(shape: str, squares: Array) -> tuple[Array, Array]:
    """R, and minus its derivative by the stretched squared distance."""
    if shape == "gaussian":
        values = np.exp(-squares)
        return values, values
    r = np.sqrt(squares)
    decay = np.exp(-r)
    if shape == "matern32":
        return (1 + r) * decay, decay / 2
    first = (1 + r) * decay
    return first + squares * decay / 3, first / 6
