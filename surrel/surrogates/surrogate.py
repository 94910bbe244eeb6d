"""A fitted stand-in for all of a solver's outputs, in physical units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.surrogates.output import Band, OutputModel


@dataclass(frozen=True)
class Surrogate:
    """Kriging of each output over the inputs that vary.

    `fixed` holds the solver's other inputs, at the only values for which it is valid.
    """

    inputs: tuple[str, ...]
    models: Mapping[str, OutputModel]
    fixed: Mapping[str, float]

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.models)

    def predict(self, values: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """Each output at `values`: numbers or arrays, by input name."""
        x, shape = self._checked(values)
        return {name: model.mean(x).reshape(shape) for name, model in self.models.items()}

    def interval(self, values: Mapping[str, ArrayLike]) -> dict[str, tuple[Array, Array]]:
        """A band of about 95% around each prediction."""
        x, shape = self._checked(values)
        bands = {name: model.band(x) for name, model in self.models.items()}
        return {n: (each.low.reshape(shape), each.high.reshape(shape)) for n, each in bands.items()}

    def bands(self, x: Array) -> dict[str, Band]:
        return {name: model.band(x) for name, model in self.models.items()}

    def _checked(self, values: Mapping[str, ArrayLike]) -> tuple[Array, tuple[int, ...]]:
        if missing := [name for name in self.inputs if name not in values]:
            raise InputError(f"the surrogate needs a value for {', '.join(missing)}")
        for name, value in self.fixed.items():
            if name in values and not np.allclose(
                np.asarray(values[name]), value, rtol=1e-9, atol=0
            ):
                raise InputError(f"the surrogate was fitted at {name} = {value:g} only")
        return stack(values, self.inputs)


def stack(values: Mapping[str, ArrayLike], names: Sequence[str]) -> tuple[Array, tuple[int, ...]]:
    """The named values as rows of points, and the shape that they broadcast to."""
    columns = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in names))
    # Column by column in memory, which is faster for few inputs and many points.
    return np.stack(columns).reshape(len(names), -1).T, columns[0].shape
