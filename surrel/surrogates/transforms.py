"""Changes of scale under which structural responses, being near power laws, become simple."""

from dataclasses import dataclass

import numpy as np

from surrel.arrays import Array


@dataclass(frozen=True)
class Scaling:
    """Inputs mapped to about -1 to 1; with `logs`, the positive ones by their logarithms."""

    bounds: Array
    logs: bool = False

    def __call__(self, x: Array) -> Array:
        lower, upper = self._stretched(self.bounds)
        return np.asarray((self._stretched(x) - (lower + upper) / 2) * (2 / (upper - lower)))

    def _stretched(self, x: Array) -> Array:
        if not self.logs:
            return x
        positive = self.bounds[0] > 0
        # Far below its range, a normal input may turn negative: go on along the tangent there.
        floor = np.where(positive, self.bounds[0] / 8, 1.0)
        logs = np.log(np.maximum(x, floor)) + np.minimum(x / floor - 1, 0)
        return logs if positive.all() else np.where(positive, logs, x)


@dataclass(frozen=True)
class Warp:
    """t = log(1 + bend z) / bend, for the standardised output z.

    A bend of 0 changes nothing, and one of std / mean takes the logarithm of the output.
    """

    mean: float
    std: float
    bend: float = 0.0

    def __call__(self, y: Array) -> Array:
        z = (y - self.mean) / self.std
        return np.log1p(self.bend * z) / self.bend if self.bend else z

    def inverse(self, t: Array) -> Array:
        z = np.expm1(np.minimum(self.bend * t, 40)) / self.bend if self.bend else t
        return self.mean + self.std * z

    def open_inverse(self, t: Array, seen: Array) -> Array:
        """The inverse, but straight beyond the values `seen`: the asymptote is only a guess."""
        edge = seen.min() if self.bend > 0 else seen.max()
        inside = np.maximum(t, edge) if self.bend > 0 else np.minimum(t, edge)
        return np.asarray(self.inverse(inside) + self.std * np.exp(self.bend * edge) * (t - inside))
