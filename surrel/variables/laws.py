"""Distributions as codes and tests give them: by a fractile, extreme or discrete."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from surrel.arrays import Array, Numeric
from surrel.errors import InputError
from surrel.variables import marginals
from surrel.variables.marginals import Marginal

SIGNED = ("normal", "gumbel")
# A discrete law of SciPy's is split into strata if it has at most so many likely values.
_MOST_STRATA = 64
_WEIGHTS_ROUNDING = 1e-3
_BISECTIONS = 44


def named(name: str, given: dict[str, Numeric], check: bool) -> Marginal:
    """From a mean and a std or cov, or the ends of a uniform law."""
    if check:
        for key, value in given.items():
            positive = key in ("std", "cov") or (key == "mean" and name not in SIGNED)
            if not np.all(np.isfinite(value)) or (positive and np.any(value <= 0)):
                raise InputError(f"{key} must be finite{' and positive' if positive else ''}")
        if name == "uniform" and np.any(given["lower"] >= given["upper"]):
            raise InputError("lower must be less than upper")
        if "cov" in given and np.any(given["mean"] == 0):
            raise InputError("cov needs a mean other than 0; give std instead")
    if "cov" in given:
        given = {"mean": given["mean"], "std": given["cov"] * np.abs(given["mean"])}
    law: Marginal = getattr(marginals, name)(**given)
    return law


def by_fractile(
    name: str, spread: dict[str, Numeric], p: Numeric, value: Numeric, check: bool
) -> Marginal:
    """The law with this std or cov that lies below `value` with the probability p."""
    if check and not np.all((p > 0) & (p < 1)):
        raise InputError(
            "fractile: write [p, value] with p between 0 and 1, such as [0.05, 235] for 5%"
        )
    named(name, {"mean": 1.0, **spread}, check)

    def reached(mean: Numeric) -> Any:
        return named(name, {"mean": mean, **spread}, False).at(ndtri(p))

    if "std" not in spread:  # the law only scales with its mean
        mean = value / np.abs(reached(np.sign(value)))
    elif name in SIGNED:
        mean = value - reached(0.0)
    else:
        mean = _solved(reached, value, value / 1e3, value + 40 * spread["std"])
    possible = np.isclose(reached(mean), value, 1e-6, 1e-9 * spread.get("std", 0.0))
    if check and not np.all(possible & ((value > 0) | (name in SIGNED))):
        raise InputError(
            f"fractile: no {name} distribution with this spread has that fractile; check its "
            "sign and the order [p, value], or give less spread"
        )
    return named(name, {"mean": mean, **spread}, False)


def _solved(rising: Callable[[Any], Any], value: Numeric, low: Any, high: Any) -> Any:
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        above = rising(middle) > value
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low


def extreme(one: Marginal, count: Numeric, sign: int) -> Marginal:
    """The greatest (`sign` 1) or the least (-1) of `count` independent draws."""

    def powered(z: Any, power: Any) -> Any:
        return sign * ndtri_exp(log_ndtr(sign * z) * power)

    return one._replace(
        at=lambda z: one.at(powered(z, 1 / count)),
        score=lambda x: powered(one.score(x), count),
        edges=None,
    )


def listed(values: Sequence[Numeric], weights: Sequence[Numeric], check: bool) -> Marginal:
    """A variable that takes each of `values` with its weight."""
    both = np.array(np.broadcast_arrays(*values, *weights), dtype=float)
    order = np.argsort(both[: len(values)], axis=0, kind="stable")
    levels, masses = (np.take_along_axis(each, order, 0) for each in np.split(both, 2))
    total = masses.sum(axis=0)
    if check and not (np.all(masses >= 0) and np.all(np.abs(total - 1) <= _WEIGHTS_ROUNDING)):
        worst = np.ravel(total)[np.abs(total - 1).argmax()]
        raise InputError(
            f"weights: they add up to {worst:.4g}; make them add up to 1, with none negative"
        )
    below = np.cumsum(masses, axis=0) / total
    above = np.cumsum(masses[::-1], axis=0)[::-1] / total
    tops = marginals.score_of(below[:-1], above[1:])
    middles = marginals.score_of(below - masses / total / 2, above - masses / total / 2)
    borders = (levels[:-1] + levels[1:]) / 2
    edges = np.unique([0, *below[:-1].clip(0, 1), 1]) if below.ndim == 1 else None
    return Marginal(
        lambda z: _picked(z, tops, levels),
        lambda x: _picked(x, borders, middles),
        True,
        True,
        edges,
    )


def _picked(x: Any, borders: Array, choices: Array) -> Any:
    """The choice between the rising borders on either side of x."""
    if borders.ndim == 1:
        return choices[np.searchsorted(borders, x)]
    pairs = zip(borders, choices[1:], strict=True)
    return reduce(
        lambda found, pair: np.where(x > pair[0], pair[1], found), pairs, choices[0] + 0 * x
    )


def from_scipy(law: Any) -> Marginal:
    """Continuous or discrete, with its parameters set."""
    whole = marginals.from_scipy(law)
    # SciPy keeps the base class of its newer discrete variables, such as Binomial, private.
    is_newer = any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)
    if not (is_newer or isinstance(getattr(law, "dist", law), stats.rv_discrete)):
        return whole
    above = law.ccdf if is_newer else law.sf
    low, high = whole.at(-8.0), whole.at(8.0)
    if not np.ndim(low) and high - low < _MOST_STRATA:
        values = np.arange(low, high + 1)
        return listed([*values], [*law.pmf(values)], False)
    return Marginal(
        lambda z: np.maximum(whole.at(z), low),
        lambda x: marginals.score_of(law.cdf(x) - law.pmf(x) / 2, above(x) + law.pmf(x) / 2),
        by_median=True,
        discrete=True,
    )


def spread_of(marginal: Marginal) -> tuple[float, float]:
    """The mean and the deviation; infinite where a tail is too heavy to have one."""
    if not marginal.by_median:
        return marginal.moments()
    found = []
    for reach in (7.0, 9.0):
        edges = np.linspace(-reach, reach, 200_001)
        values, masses = marginal.at((edges[:-1] + edges[1:]) / 2), np.diff(ndtr(edges))
        found.append((mean := masses @ values, np.sqrt(masses @ (values - mean) ** 2)))
    settled = np.isclose(
        found[0], found[1], 1e-3, 1e-3 * np.ptp(marginal.at(np.array([-1.0, 1.0])))
    )
    mean, std = np.where(settled & settled[0], found[1], np.inf)
    return float(mean), float(std)
