"""Distributions as maps between standard normal scores and values, accurate in both tails."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import (
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
    gammaln,
    log_ndtr,
    ndtr,
    ndtri,
    ndtri_exp,
    stdtr,
    stdtrit,
)

from surrel.arrays import Array

Map = Callable[[Any], Any]


class Marginal(NamedTuple):
    """`at` takes a normal score to a value, `score` takes it back. Parameters may be arrays."""

    at: Map
    score: Map
    by_median: bool = False
    """True if its mean is no centre: it may be infinite, or no value that the variable takes."""
    discrete: bool = False
    edges: Array | None = None
    """The probabilities at which a discrete one steps, if they are few and fixed."""

    def moments(self) -> tuple[float, float]:
        nodes, weights = hermite_rule()
        values = self.at(nodes)
        mean = float(weights @ values)
        return mean, float(np.sqrt(weights @ (values - mean) ** 2))


@cache
def hermite_rule() -> tuple[Array, Array]:
    """Nodes and weights for an expectation over one standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    kept = np.abs(nodes) < 8
    return nodes[kept], weights[kept] / weights[kept].sum()


def normal(mean: Any, std: Any) -> Marginal:
    return Marginal(lambda z: mean + std * z, lambda x: (x - mean) / std)


def lognormal(mean: Any, std: Any) -> Marginal:
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    mu = np.log(mean) - sigma**2 / 2
    return Marginal(
        lambda z: np.exp(mu + sigma * z), lambda x: (np.log(np.maximum(x, 1e-300)) - mu) / sigma
    )


def gumbel(mean: Any, std: Any) -> Marginal:
    scale = std * np.sqrt(6) / np.pi
    mode = mean - np.euler_gamma * scale
    return Marginal(
        lambda z: mode - scale * np.log(-log_ndtr(z)),
        lambda x: ndtri_exp(-np.exp(np.minimum((mode - x) / scale, 700))),
    )


def weibull(mean: Any, std: Any) -> Marginal:
    power = weibull_power(std / mean)
    return _stretched_exponential(mean / np.exp(gammaln(1 + power)), power)


def weibull_power(cov: Any) -> Array:
    """The reciprocal shape with this coefficient of variation, by a contracting iteration."""
    power = np.asarray(cov, dtype=float)
    for _ in range(30):
        reached = gammaln(1 + 2 * power) - 2 * gammaln(1 + power)
        power = power * np.sqrt(np.log1p(cov**2) / reached)
    return power


def exponential(mean: Any) -> Marginal:
    return _stretched_exponential(mean, 1.0)


def _stretched_exponential(scale: Any, power: Any) -> Marginal:
    return Marginal(
        lambda z: scale * (-log_ndtr(-z)) ** power,
        lambda x: -ndtri_exp(-((np.maximum(x, 0) / scale) ** (1 / power))),
    )


def uniform(lower: Any, upper: Any) -> Marginal:
    width = upper - lower
    return Marginal(
        lambda z: lower + width * ndtr(z), lambda x: ndtri(np.clip((x - lower) / width, 0, 1))
    )


def gamma(mean: Any, std: Any) -> Marginal:
    shape, scale = (mean / std) ** 2, std**2 / mean
    return from_tails(
        lambda p: scale * gammaincinv(shape, p),
        lambda p: scale * gammainccinv(shape, p),
        lambda x: gammainc(shape, np.maximum(x, 0) / scale),
        lambda x: gammaincc(shape, np.maximum(x, 0) / scale),
    )


def student(dof: Any) -> Marginal:
    return Marginal(
        lambda z: -np.sign(z) * stdtrit(dof, ndtr(-np.minimum(np.abs(z), 12))),
        lambda x: -np.sign(x) * ndtri(stdtr(dof, -np.abs(x))),
    )


def from_scipy(law: Any) -> Marginal:
    """A frozen `scipy.stats` distribution, or one of SciPy's newer random variables."""
    if hasattr(law, "icdf"):
        return from_tails(law.icdf, law.iccdf, law.cdf, law.ccdf)
    return from_tails(law.ppf, law.isf, law.cdf, law.sf)


def from_tails(ppf: Map, isf: Map, cdf: Map, sf: Map) -> Marginal:
    def upper(tail: Any) -> Any:
        values = isf(tail)
        # Some SciPy laws compute isf(p) as ppf(1 - p), which overflows below 1e-16.
        if not np.all(np.isfinite(values)):
            values = np.where(np.isfinite(values), values, isf(np.maximum(tail, 1e-15)))
        return values

    def at(z: Any) -> Any:
        tail = ndtr(-np.abs(z))
        if np.size(z) < 1000 or np.ndim(ppf(0.5)):
            return np.where(z < 0, ppf(tail), upper(tail))
        values = np.empty(z.shape)
        values[z < 0], values[~(z < 0)] = ppf(tail[z < 0]), upper(tail[~(z < 0)])
        return values

    return Marginal(at, lambda x: score_of(cdf(x), sf(x)))


def score_of(below: Any, above: Any) -> Array:
    return np.asarray(np.where(below < above, ndtri(below), -ndtri(above)))


def truncated(parent: Marginal, lower: Any, upper: Any) -> Marginal:
    a, b = parent.score(lower), parent.score(upper)

    def at(z: Any) -> Array:
        p, q = ndtr(z), ndtr(-z)
        inner = score_of(q * ndtr(a) + p * ndtr(b), q * ndtr(-a) + p * ndtr(-b))
        return np.asarray(np.clip(parent.at(inner), lower, upper))

    def score(x: Any) -> Array:
        z = np.clip(parent.score(x), a, b)
        return score_of(_mass(a, z) / _mass(a, b), _mass(z, b) / _mass(a, b))

    return Marginal(at, score, parent.by_median)


def _mass(a: Any, b: Any) -> Array:
    return np.asarray(np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a)))


def tabulated(edges: Array, masses: Array) -> Marginal:
    """The distribution that puts `masses` between neighbouring `edges`."""
    masses = masses / masses.sum()
    below = np.concatenate([[0], np.cumsum(masses)])
    above = np.concatenate([np.cumsum(masses[::-1])[::-1], [0]])
    scores = np.clip(score_of(np.minimum(below, 1), np.minimum(above, 1)), -40, 40)
    return Marginal(lambda z: np.interp(z, scores, edges), lambda x: np.interp(x, edges, scores))
