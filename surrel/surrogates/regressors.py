"""Response surfaces, smt's krigings and any scikit-learn regressor, behind one interface."""

import contextlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError

Predict = Callable[[Array], Array]
_FOLDS = 10


@dataclass(frozen=True)
class Regressor:
    """A surrogate other than the default. It sees inputs scaled to about -1 to 1."""

    # A name from `surrogate.type`, or a scikit-learn regressor.
    kind: Any
    cross_terms: bool = True

    @property
    def name(self) -> str:
        return self.kind if isinstance(self.kind, str) else type(self.kind).__name__

    @property
    def is_polynomial(self) -> bool:
        return isinstance(self.kind, str) and self.kind in ("linear", "quadratic")

    def terms(self, dimension: int) -> int:
        """How many runs it needs at the least."""
        if not self.is_polynomial:
            return dimension + 3
        pairs = dimension * (dimension - 1) // 2 * self.cross_terms
        return 1 + dimension * (2 if self.kind == "quadratic" else 1) + pairs

    def fit(self, x: Array, y: Array, weights: Array | None = None) -> Predict:
        """Only a polynomial takes `weights`: the others can follow the whole range."""
        mean, std = y.mean(), y.std()
        if not std:
            return lambda x: np.full(len(x), mean)
        if self.is_polynomial:
            predict = self._polynomial(x, (y - mean) / std, weights)
        elif isinstance(self.kind, str):
            predict = _smt(self.kind, x, (y - mean) / std)
        else:
            predict = _scikit(self.kind, x, (y - mean) / std)

        def in_blocks(x: Array) -> Array:
            blocks = np.array_split(x, len(x) // 4096 + 1)
            return mean + std * np.concatenate([np.ravel(predict(block)) for block in blocks])

        return in_blocks

    def features(self, x: Array) -> Array:
        from sklearn.preprocessing import PolynomialFeatures

        if self.cross_terms:
            return PolynomialFeatures(2, interaction_only=self.kind == "linear").fit_transform(x)
        return np.column_stack([np.ones(len(x)), x, *[x**2] * (self.kind == "quadratic")])

    def _polynomial(self, x: Array, y: Array, weights: Array | None) -> Predict:
        from sklearn.linear_model import LinearRegression

        model = LinearRegression(fit_intercept=False).fit(self.features(x), y, weights)
        return lambda x: self.features(x) @ model.coef_

    def cross_validate(self, x: Array, y: Array) -> Array:
        """Each run as predicted from the others: one at a time for a polynomial, else in folds."""
        predicted = np.empty(len(y))
        count = min(
            len(y), 400 if self.is_polynomial else 4 if isinstance(self.kind, str) else _FOLDS
        )
        for fold in range(count):
            out = np.arange(len(y)) % count == fold
            predicted[out] = self.fit(x[~out], y[~out])(x[out])
        return predicted


def _smt(kind: str, x: Array, y: Array) -> Predict:
    from smt.surrogate_models import KPLS, KRG

    # Repeated points and constant columns ruin its fit.
    used = np.ptp(x, axis=0) > 0
    rows = np.unique(x.round(9), axis=0, return_index=True)[1]
    options: dict[str, Any] = {"print_global": False, "n_start": 3, "hyper_opt": "Cobyla"}
    model = KRG(**options) if kind == "smt-krg" else KPLS(n_comp=min(int(used.sum()), 3), **options)
    model.set_training_values(x[rows][:, used], y[rows])
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.train()
    return lambda x: model.predict_values(x[:, used])


def _scikit(regressor: Any, x: Array, y: Array) -> Predict:
    from sklearn.base import clone

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = clone(regressor, safe=False)
            model.fit(x, y)
            model.predict(x[:1])
    except Exception as error:
        raise InputError(
            f"surrogate.type: {type(regressor).__name__} cannot be fitted to {len(y)} runs "
            f"({error}); raise surrogate.initial_runs, or change its settings"
        ) from error
    return model.predict
