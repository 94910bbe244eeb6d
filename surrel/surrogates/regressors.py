"""The values of `surrogate.type`: response surfaces, smt's krigings, and users' regressors."""

import contextlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.surrogates import chaos
from surrel.surrogates.domain import Domain
from surrel.surrogates.transforms import Scaling

Predict = Callable[[Array], Array]
# Predictions are made in blocks of so many rows, which bounds their memory.
_BLOCK = 4096


class Regressor(Protocol):
    """A user's surrogate of one output. Any scikit-learn regressor is one.

    It is copied for each fit. The inputs are scaled to about -1 to 1, and the output standardised.
    """

    def fit(self, x: Array, y: Array, /) -> object:
        """Learn from inputs of shape (runs, inputs) and outputs of shape (runs,)."""

    def predict(self, x: Array, /) -> Array:
        """The output at each row of x."""


@dataclass(frozen=True)
class SurrogateType:
    """A row of `TYPES`. Kriging of the same runs gives the error band of each."""

    name: str
    train: Callable[[Array, Array, Array | None, Domain], Predict] | None = None
    """From coordinates, standardised outputs and the runs' weights; None for the kriging itself."""
    terms: Callable[[int], int] = lambda inputs: inputs + 3
    """The runs that it needs for so many inputs."""
    is_local: bool = False
    """True if it is quick, and too stiff for the whole range: runs near failure then weigh more."""
    folds: int = 10
    """For cross-validation."""
    crossed: Callable[[bool], "SurrogateType"] | None = None
    """The same with or without products of inputs, if it has that choice."""
    coordinates: Callable[[Domain, Array], Array] = lambda domain, x: Scaling(domain.ends)(x)

    def fit(self, domain: Domain, x: Array, y: Array, weights: Array | None = None) -> Predict:
        """A predictor from rows of the varying inputs to the output, both in their own units."""
        assert self.train
        mean, std = y.mean(), y.std()
        if not std:
            return lambda x: np.full(len(x), mean)
        predict = self.train(self.coordinates(domain, x), (y - mean) / std, weights, domain)

        def in_blocks(x: Array) -> Array:
            blocks = np.array_split(self.coordinates(domain, x), len(x) // _BLOCK + 1)
            return np.asarray(
                mean + std * np.concatenate([np.ravel(predict(block)) for block in blocks])
            )

        return in_blocks

    def cross_validate(self, domain: Domain, x: Array, y: Array) -> Array:
        """Each run as predicted from the folds that it is not in."""
        predicted, count = np.empty(len(y)), min(len(y), self.folds)
        for fold in range(count):
            out = np.arange(len(y)) % count == fold
            predicted[out] = self.fit(domain, x[~out], y[~out])(x[out])
        return predicted


def _surface(name: str, squares: bool, products: bool) -> SurrogateType:
    """A polynomial by weighted least squares."""

    def features(x: Array) -> Array:
        from sklearn.preprocessing import PolynomialFeatures

        if products:
            return np.asarray(PolynomialFeatures(2, interaction_only=not squares).fit_transform(x))
        return np.column_stack([np.ones(len(x)), x, *[x**2] * squares])

    def train(x: Array, y: Array, weights: Array | None, _: Domain) -> Predict:
        from sklearn.linear_model import LinearRegression

        model = LinearRegression(fit_intercept=False).fit(features(x), y, weights)
        return lambda x: features(x) @ model.coef_

    def terms(inputs: int) -> int:
        return 1 + inputs * (1 + squares) + inputs * (inputs - 1) // 2 * products

    return SurrogateType(name, train, terms, True, 400, partial(_surface, name, squares))


def _smt(reduced: bool, x: Array, y: Array, *_: object) -> Predict:
    from smt.surrogate_models import KPLS, KRG

    # Repeated points and constant columns ruin its fit.
    used = np.ptp(x, axis=0) > 0
    rows = np.unique(x.round(9), axis=0, return_index=True)[1]
    options = {"print_global": False, "n_start": 3, "hyper_opt": "Cobyla"}
    model = KPLS(n_comp=min(int(used.sum()), 3), **options) if reduced else KRG(**options)
    model.set_training_values(x[rows][:, used], y[rows])
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.train()
    return lambda x: model.predict_values(x[:, used])


def _own(regressor: Regressor, x: Array, y: Array, *_: object) -> Predict:
    from sklearn.base import clone

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model: Regressor = clone(regressor, safe=False)
            model.fit(x, y)
            model.predict(x[:1])
    except Exception as error:
        raise InputError(
            f"surrogate.type: {type(regressor).__name__} cannot be fitted to {len(y)} runs "
            f"({error}); raise surrogate.initial_runs, or change its settings"
        ) from error
    return model.predict


def adopt(value: Any) -> SurrogateType | None:
    """The row for a user's regressor; None if `value` is none."""
    if hasattr(value, "fit") and hasattr(value, "predict"):
        return SurrogateType(type(value).__name__, partial(_own, value))
    return value if isinstance(value, SurrogateType) else None


KRIGING, NONE = SurrogateType("kriging"), SurrogateType("none")
TYPES = {
    each.name: each
    for each in (
        KRIGING,
        NONE,
        _surface("quadratic", squares=True, products=True),
        _surface("linear", squares=False, products=False),
        SurrogateType("chaos", chaos.train, folds=5, coordinates=chaos.coordinates),
        SurrogateType("smt-krg", partial(_smt, False), folds=4),
        SurrogateType("smt-kpls", partial(_smt, True), folds=4),
    )
}
