"""Sobol indices of a surrogate's outputs, by Saltelli's (2010) estimators as SciPy has them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from surrel.arrays import UNBOUNDED, Array, Numeric
from surrel.estimators.proposal import uniforms
from surrel.surrogates.domain import REACH, Domain

# About so many inputs are predicted in all, within these sizes of the base sample.
_WORK, _SIZES = 2**17, (2**8, 2**13)


@dataclass(frozen=True)
class Sobol:
    """The shares of an output's variance, by variable. Dependent variables count together."""

    first: dict[str, float]
    """Of the variable alone."""
    total: dict[str, float]
    """With all its interactions."""


def sobol_indices(
    domain: Domain, predict: Callable[[Array], Mapping[str, Numeric]], seed: int
) -> dict[str, Sobol]:
    """For each output that varies and is bounded. Imprecise variables are uniform over their range.

    `predict` takes rows of the solver's inputs.
    """
    groups = np.array([domain.variables.group(name) for name in domain.coordinates])
    if not (names := list(dict.fromkeys(groups.tolist()))):
        return {}
    size = int(np.clip(2 ** np.floor(np.log2(_WORK / len(groups) / (len(names) + 2))), *_SIZES))
    rows = uniforms(size, 2 * len(groups), np.random.default_rng(seed))
    random = np.tile(np.isin(domain.coordinates, list(domain.variables.random)), 2)
    a, b = np.hsplit(np.where(random, ndtri(rows) / REACH, 2 * rows - 1), 2)
    samples = [a, b, *(np.where(groups == name, b, a) for name in names)]
    predictions, found = [predict(domain.at(each)) for each in samples], {}
    for output in predictions[0]:
        y = np.array([each[output] for each in predictions])[:, None]
        if np.all(np.abs(y) < UNBOUNDED) and np.ptp(y[0]) > 1e-9 * np.abs(y[0]).max():
            found[output] = Sobol(*[dict.fromkeys(names, 1.0)] * 2)
        if output in found and len(names) > 1:
            indices = stats.sobol_indices(func={"f_A": y[0], "f_B": y[1], "f_AB": y[2:]}, n=size)
            shares = (
                np.clip(np.ravel(e), 0, 1).round(3).tolist()
                for e in (indices.first_order, indices.total_order)
            )
            found[output] = Sobol(*(dict(zip(names, each, strict=True)) for each in shares))
    return found
