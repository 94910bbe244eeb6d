"""Outputs that grow without limit, as an amplification near buckling does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.ensemble import fit_ensemble
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.piecewise import fit_output

# The log likelihood that a pole must gain, for having been looked for.
_PRICE = 6.0
# A pole is tried where some run is so many times the median one.
_PEAK = 4.0


@dataclass(frozen=True)
class Pole(OutputModel):
    """One over `latent`, as an amplification near buckling is."""

    latent: OutputModel
    sign: int
    """That of every run; 0 if they change sign at the pole."""
    least: float
    """Nearer to zero than this, the latent function counts as zero."""

    leaps = True
    cause = "it grows without limit, as near buckling or resonance"

    @property
    def size(self) -> int:
        return self.latent.size

    def _output(self, latent: Array) -> Array:
        side = self.sign or np.where(latent < 0, -1, 1)
        return np.asarray(side / np.maximum(side * latent, self.least))

    def mean(self, x: Array) -> Array:
        return self._output(self.latent.mean(x))

    def bands(self, x: Array) -> Callable[[float], Band]:
        bands = self.latent.bands(x)

        def band(factor: float) -> Band:
            mean, high, low = map(self._output, latent := bands(factor))
            across = (latent.low < 0) & (latent.high >= 0) & (not self.sign)
            return Band(
                mean, np.where(across, -1 / self.least, low), np.where(across, 1 / self.least, high)
            )

        return band

    def correlation(self, x: Array) -> Array:
        return self.latent.correlation(x)

    def leave_one_out(self) -> Array:
        return self._output(self.latent.leave_one_out())


def fit_pole(x: Array, y: Array, bounds: Array, to_beat: float) -> tuple[Pole | None, float]:
    """The reciprocal's model, if its score beats a smooth model's; and the better score."""
    sizes = np.abs(y)
    if sizes.min() == 0 or sizes.max() < _PEAK * np.median(sizes):
        return None, to_beat
    whole = fit_ensemble(x, 1 / y, bounds)
    if (score := whole.score - 2 * np.log(sizes).sum() - _PRICE) < to_beat:
        return None, to_beat
    latent = fit_output(x, 1 / y, bounds, whole)
    pole = Pole(latent, int(y.min() > 0) - int(y.max() < 0), 1e-3 / sizes.max())
    return (None, to_beat) if latent.needs_audit else (pole, score)
