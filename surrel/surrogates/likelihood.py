"""The most probable hyperparameters of a kriging, by its marginal likelihood and weak priors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import expit, logit

from surrel.arrays import Array
from surrel.surrogates.kriging import STRETCH, Kernel, cholesky
from surrel.surrogates.transforms import Warp

# With more inputs than this, few runs cannot tell their lengths apart.
_MOST_LENGTHS = 20
_OFFSET = 10.0
# The log likelihood that a fitted bend must gain, for being one more parameter.
_PRICE_OF_BEND = 2.0
# The search ends when a step promises less log likelihood than this. No step is longer than that.
_LEAST_GAIN, _LONGEST_STEP = 0.02, 2.5


class _Prior(NamedTuple):
    """A parameter's normal prior, and the start and the bounds of its search."""

    mean: float
    std: float
    start: float
    lower: float
    upper: float


# For the logarithms of the local, linear, quadratic and squares variances, and of the nugget.
_VARIANCES = (
    _Prior(-1.0, 3.5, -1.5, -22, 7),
    _Prior(0.0, 3.0, 0.0, -12, 7),
    _Prior(-3.0, 4.0, -2.0, -26, 7),
    _Prior(-4.0, 4.0, -3.0, -26, 7),
)
_NUGGET, _NOISE = _Prior(-20.0, 5.0, -16.0, -26, -7), _Prior(-6.0, 3.0, -4.0, -14, 0)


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
        products = x @ x.T / dimension
        self.terms = np.array([products, products**2, x**2 @ (x**2).T / dimension]).reshape(3, -1)
        if dimension <= _MOST_LENGTHS:
            gaps = ((x.T[:, :, None] - x.T[:, None, :]) ** 2).reshape(dimension, -1)
        else:
            norms = np.diag(products)
            gaps = dimension * np.abs(norms[:, None] + norms - 2 * products).reshape(1, -1)
        self.gaps = STRETCH[structure.shape] * gaps
        self.diagonal = np.arange(count) * (count + 1)
        self._set_prior(rounding)

    def _set_prior(self, rounding: float) -> None:
        """Sets the prior's mean and precision, and the start and the bounds of the search."""
        count, typical = len(self.gaps), float(np.log(0.9 * np.sqrt(self.x.shape[1])))
        straight = float(logit(self.bends[0] / (self.bends[0] - self.bends[1])))
        rows = [*_VARIANCES, _NOISE if self.structure.noisy else _NUGGET]
        if self.structure.noisy:
            rows[0] = rows[0]._replace(start=-5.0)
        if rounding:
            known = 2 * np.log(rounding / self.std)
            rows[4] = _Prior(known, _NUGGET.std, known, known - 0.1, known + 0.7)
        rows += [_Prior(straight, 2**0.5, straight, -4, 4)]
        rows += [_Prior(typical, 1.0, typical, -3.5, typical + 4)] * count
        self.prior_mean, std, self.start, self.lower, self.upper = np.array(rows).T
        self.precision = np.diag(std**-2)
        # The lengths scatter around a common one, which itself is only roughly known.
        self.precision[6:, 6:] += 1 / count**2 - 1 / count

    def maximise(self, start: Array | None = None, effort: int = 20) -> Fit:
        """The best fit that at most `effort` steps from `start` find."""
        parameters, value = self._descended(self.start if start is None else start, effort)
        local, *trend, nugget = np.exp(parameters[:5])
        dimension = self.x.shape[1]
        lengths = np.broadcast_to(np.exp(parameters[6:]), dimension)
        linear, quadratic, squares = np.array(trend) / dimension ** np.array([1, 2, 1])
        shape = self.structure.shape
        kernel = Kernel(shape, lengths, local, linear, quadratic, squares, _OFFSET, nugget)
        warp = Warp(self.mean, self.std, self._bend(parameters[5])[0])
        score = -float(value + len(self.z) * np.log(self.std))
        return Fit(self.structure, kernel, warp, score, parameters)

    def _bend(self, parameter: float) -> tuple[float, float]:
        """The bend, and its derivative."""
        if self.structure.warp != "fitted":
            return (self.std / self.mean if self.structure.warp == "log" else 0.0), 0.0
        share, width = expit(parameter), self.bends[1] - self.bends[0]
        bend = self.bends[0] + width * share
        return float(bend if abs(bend) > 1e-5 else 1e-5), float(width * share * (1 - share))

    def _descended(self, start: Array, effort: int) -> tuple[Array, float]:
        """Newton steps within the bounds, damped after each one that gains too little."""
        lower, upper = self.lower, self.upper
        at, damping = np.clip(start, lower, upper), 0.1
        value, gradient, curvature = self(at)
        for _ in range(effort):
            held = np.where(gradient > 0, at <= lower, at >= upper)
            step = np.linalg.solve(curvature + np.diag(damping + 1e12 * held), -gradient)
            step *= min(1.0, _LONGEST_STEP / (np.abs(step).max() + 1e-300))
            promised = -step @ (gradient + curvature @ step / 2)
            if not promised > _LEAST_GAIN:
                break
            there = self(tried := np.clip(at + step, lower, upper))
            share = (value - there[0]) / promised
            damping = damping / 4 if share > 0.6 else damping if share > 0.25 else 4 * damping + 1
            if share > 0:
                at, (value, gradient, curvature) = tried, there
        return at, value

    def __call__(self, parameters: Array) -> tuple[float, Array, Array]:
        """Minus the log posterior, its gradient, and about its second derivatives.

        Those are the average information of Gilmour, Thompson and Cullis (1995).
        """
        count = len(self.z)
        variances, weights = np.exp(parameters[:5]), np.exp(-2 * parameters[6:])
        local, slope = _correlation_and_slope(self.structure.shape, weights @ self.gaps)
        matrix = variances[0] * local + variances[1:4] @ self.terms + _OFFSET
        matrix[self.diagonal] += variances[4]
        factor = cholesky(matrix.reshape(count, -1))
        whiten = dtrtri(factor, lower=True)[0]
        bend, bend_slope = self._bend(parameters[5])
        logs = np.log1p(bend * self.z)
        t = logs / bend if bend else self.z
        white = whiten @ t
        alpha = white @ whiten
        value = white @ white / 2 + np.log(factor.diagonal()).sum() + logs.sum()
        # For each parameter, the matrix's derivative: its trace with the inverse, and times alpha.
        inverse = (whiten.T @ whiten).ravel()
        traces, pulls = np.zeros_like(parameters), np.zeros((len(parameters), count))
        traces[0], pulls[0] = local @ inverse, local.reshape(count, -1) @ alpha
        traces[1:4], pulls[1:4] = self.terms @ inverse, self.terms.reshape(3, count, -1) @ alpha
        traces[4], pulls[4] = inverse[self.diagonal].sum(), alpha
        traces[6:] = self.gaps @ (inverse * slope)
        by_rows = self.gaps.reshape(-1, count, count).swapaxes(0, 1)
        pulls[6:] = (by_rows @ (slope.reshape(count, -1) * alpha)[..., None])[..., 0].T
        if bend_slope:
            ratios = self.z / (1 + bend * self.z)
            traces[5], pulls[5] = 2 * ratios.sum(), 2 * (t - ratios) / bend
        scales = np.concatenate([variances, [bend_slope], 2 * variances[0] * weights])
        whitened = scales[:, None] * (pulls @ whiten.T)
        prior = self.precision @ (offsets := parameters - self.prior_mean)
        return (
            float(value + offsets @ prior / 2 + _PRICE_OF_BEND * (self.structure.warp == "fitted")),
            (scales * traces - whitened @ white) / 2 + prior,
            whitened @ whitened.T / 2 + self.precision,
        )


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
