"""The law of a further test's result, which holds the uncertainty that few tests leave.

The prior is flat in the location and, unless the scatter is known, 1 / scale. A lognormal and a
Weibull variable are treated by their logarithms.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from surrel.arrays import Array, Numeric
from surrel.errors import InputError
from surrel.variables import marginals
from surrel.variables.marginals import Marginal

LAWS = ("normal", "lognormal", "gumbel", "weibull")
# The table of a law ends at this normal score, as Student's t does.
_FARTHEST = 12.0


def predictive(
    name: str, data: Sequence[Numeric], scatter: Mapping[str, Numeric], check: bool
) -> Marginal:
    """`scatter` holds the "std" or the "cov" that is known beforehand, or else nothing."""
    values = np.array(np.broadcast_arrays(*data, *scatter.values()), dtype=float)[: len(data)]
    _check(name, values, scatter, check)
    std = cov = None
    if scatter:
        size = np.abs(values.mean(axis=0))
        std = scatter["std"] if "std" in scatter else scatter["cov"] * size
        cov = scatter["cov"] if "cov" in scatter else std / size
    if name == "normal":
        return _normal(values, std)
    if name == "gumbel":
        return _gumbel(values, None if std is None else std * np.sqrt(6) / np.pi)
    if name == "lognormal":
        sigma = None if cov is None else np.sqrt(np.log1p(cov**2))
        return _exponential_of(_normal(np.log(values), sigma), 1)
    # Minus the logarithm of a Weibull variable is a Gumbel one, whose scale is 1 / shape.
    scale = None if cov is None else marginals.weibull_power(cov)
    return _exponential_of(_gumbel(-np.log(values), scale), -1)


def _check(name: str, values: Array, scatter: Mapping[str, Numeric], check: bool) -> None:
    if len(values) < (1 if scatter else 3):
        raise InputError(
            f"data: a spread takes at least 3 tests, not {len(values)}; or give one test or more "
            "with the cov that is known beforehand"
        )
    if not check:
        return
    for key, value in scatter.items():
        if not np.all(np.isfinite(value) & (np.asarray(value) > 0)):
            raise InputError(f"{key} must be finite and positive")
    if not np.isfinite(values).all():
        raise InputError("data: every test must be a finite number; mend it, or leave it out")
    if name in ("lognormal", "weibull") and np.any(values <= 0):
        raise InputError(f'data: a {name} variable is positive; mend the value, or use "normal"')
    if not scatter and np.any(np.ptp(values, axis=0) == 0):
        raise InputError("data: all the tests are equal, so they give no spread; give cov too")


def _normal(values: Array, known: Any) -> Marginal:
    """Student's t or, with a `known` deviation, a normal law (EN 1990, annex D)."""
    count, mean = len(values), values.mean(axis=0)
    if known is not None:
        return marginals.normal(mean, known * np.sqrt(1 + 1 / count))
    scale, t = values.std(axis=0, ddof=1) * np.sqrt(1 + 1 / count), marginals.student(count - 1)
    return Marginal(lambda z: mean + scale * t.at(z), lambda x: t.score((x - mean) / scale), True)


def _exponential_of(law: Marginal, sign: int) -> Marginal:
    """The law of exp(sign × X)."""
    return Marginal(
        lambda z: np.exp(np.clip(sign * law.at(sign * z), -100, 100)),
        lambda x: sign * law.score(sign * np.log(np.maximum(x, 1e-300))),
        law.by_median,
    )


def _gumbel(values: Array, known: Any) -> Marginal:
    """At a scale b, F(x) = (1 + exp(-x / b) / S)^-n, where S is the sum of exp(-x_i / b)."""
    count = len(values)
    if known is not None:
        log_sum = logsumexp(-values / known, axis=0)
        return Marginal(
            lambda z: -known * (log_sum + np.log(np.expm1(-log_ndtr(z) / count))),
            lambda x: ndtri_exp(-count * np.logaddexp(0, -x / known - log_sum)),
        )
    if values.ndim > 1:
        raise InputError(
            "data: for this law the tests must be numbers or constants, unless cov is given too"
        )
    mean, std = values.mean(), values.std(ddof=1)
    scores, places = _averaged_over_scales(tuple((values - mean) / std))
    to_place, to_score = PchipInterpolator(scores, places), PchipInterpolator(places, scores)
    return Marginal(
        lambda z: mean + std * np.sinh(to_place(np.clip(z, scores[0], scores[-1]))),
        lambda x: to_score(np.clip(np.arcsinh((x - mean) / std), places[0], places[-1])),
        by_median=True,
    )


@lru_cache(maxsize=64)
def _averaged_over_scales(tests: tuple[float, ...]) -> tuple[Array, Array]:
    """Normal scores, and arcsinh of the value at each, for tests of mean 0 and deviation 1.

    The posterior density of ln b is proportional to b^(1 - n) / S^n.
    """
    count, values = len(tests), np.array(tests)
    # Large scales decide the tails, and the fewer the tests, the more slowly their weight falls.
    logs = np.arange(-6, 3 + 100 / (count - 1), min(0.1, 0.4 / np.sqrt(count)))
    log_sums = np.array([np.logaddexp.reduce(-values / b) for b in np.exp(logs)])
    weights = (1 - count) * logs - count * log_sums
    weights = np.exp(weights - weights.max())
    kept = weights > 1e-45
    places = np.sinh(np.linspace(-4.4, 4.4, 1201))
    reduced = -np.outer(np.sinh(places), np.exp(-logs[kept])) - log_sums[kept]
    log_below, weights = -count * np.logaddexp(0, reduced), weights[kept] / weights.sum()
    scores = marginals.score_of(np.exp(log_below) @ weights, -np.expm1(log_below) @ weights)
    within = np.abs(scores) <= _FARTHEST
    return scores[within], places[within]
