"""A weighted sample of all that might fail, and the band on pf that it gives."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from surrel.arrays import Array
from surrel.estimators.proposal import search
from surrel.models.margin import Margin
from surrel.refinement.fitted import FittedRuns
from surrel.surrogates.surrogate import stack
from surrel.variables.definitions import Values

# Errors at different places partly cancel in pf, so its band takes this share of the pointwise one.
_CANCELLING = 0.5
# On the best guess, and on the pessimistic and the optimistic edge of the band.
Margins = tuple[Margin, Margin, Margin]


class WeightedSample:
    """Each sample has three margins: `mid` from the mean, `low` and `high` from the band."""

    def __init__(
        self, margins: Margins, fitted: FittedRuns, seed: int, suspicion: float = 2.0
    ) -> None:
        """A sample is suspect if it fails under `suspicion` times the pointwise band."""
        self.margin, self._pessimistic, optimistic = self._margins = margins
        self.problem, self.fitted, reduction = (
            margins[0].problem,
            fitted,
            margins[0].reduction,
        )
        self._seed, self._suspicion = seed, suspicion
        self.generator = np.random.default_rng([seed, len(fitted.data)])
        self.u, self.weights = self._draw()
        self.box = reduction.box(self.u)
        # One edge of the band has its own extreme in the box; the other's is bounded by trials.
        upper = reduction.sense > 0
        pair = self._pessimistic, optimistic
        leading, trailing = pair if upper else pair[::-1]
        lead, lead_at = leading.extreme(self.box)
        trail, beside = trailing.at(self.box, lead_at), self.margin.at(self.box, lead_at)
        self.mid, self.resting = self.margin.extreme(self.box)
        if self.box.cuts:
            trail = (np.minimum if upper else np.maximum)(
                trail, trailing.at(self.box, self.resting)
            )
        low, high = (lead, trail) if upper else (trail, lead)
        self.low = np.minimum(_stretched(self.mid, low, _CANCELLING), self.mid)
        self.high = np.maximum(_stretched(self.mid, high, _CANCELLING), self.mid)
        self.worst = np.minimum(
            _stretched(beside if upper else self.mid, low, self._suspicion), self.low
        )
        # A run helps where the verdict could turn, or else where it rests.
        turning = (self.mid >= 0) == upper
        self._turning = {n: np.where(turning, lead_at[n], self.resting[n]) for n in lead_at}
        self.pf, self.upper, self.lower = (
            self.mass(m < 0) for m in (self.mid, self.low, self.high)
        )

    def warier(self) -> "WeightedSample":
        """Apart from this one, whose samples it would draw away from the known boundary."""
        return WeightedSample(self._margins, self.fitted, self._seed, 2 * self._suspicion)

    def _draw(self) -> tuple[Array, Array]:
        dimension, pessimistic = self.margin.dimension, self._pessimistic
        if not dimension:
            return np.empty((1, 0)), np.ones(1)

        def worst(u: Array) -> Array:
            box = pessimistic.reduction.box(u)
            low, positions = pessimistic.extreme(box)
            return _stretched(self.margin.at(box, positions), low, self._suspicion)

        size = (512 if pessimistic.is_slow else 1024) * (1 + dimension // 10)
        found = search(worst, dimension, size, self.generator)
        return found.proposal.draw(min(8 * size, 2**14), self.generator)

    def mass(self, inside: Array) -> float:
        return min(float(self.weights[inside].sum()), 1.0)

    def inputs_at(self, positions: Values) -> Array:
        return stack(self.margin.values(self.box, positions), self.problem.inputs)[0]

    @cached_property
    def inputs(self) -> Array:
        """For each sample, the solver run that would best settle whether it fails."""
        return self.inputs_at(self._turning)

    @cached_property
    def runnable(self) -> tuple[Array, Array]:
        return self.fitted.runnable(self.fitted.varying(self.inputs))

    @cached_property
    def lost(self) -> float:
        """The probability that stays undecided because the solver fails there."""
        return self.mass(self.undecided & (self.runnable[1] <= -1))

    @property
    def undecided(self) -> Array:
        return (self.low < 0) & (self.high >= 0)

    def doubt(self) -> Array:
        """Each sample's weight, times the chance that its verdict is wrong."""
        half = np.where(self.mid >= 0, self.mid - self.low, self.high - self.mid) / _CANCELLING
        with np.errstate(all="ignore"):
            chance = np.nan_to_num(ndtr(-2 * np.abs(self.mid) / half))
        return np.asarray(self.weights * chance * (self.runnable[0] >= 1))

    def suspects(self) -> Array:
        """The weight of each sample that fails only if the surrogate is far off."""
        return self.weights * ((self.worst < 0) & (self.low >= 0) & (self.runnable[0] >= 1))

    def unexplained(self) -> float:
        """The suspects' probability, beyond what a wider band along the known boundary gives."""
        band = self.mass((self.low < 0) & (self.mid >= 0) & (self.runnable[0] >= 1))
        return float(self.suspects().sum()) - 1.5 * (self._suspicion / _CANCELLING - 1) * band


def _stretched(centre: Array, edge: Array, factor: float) -> Array:
    """Certain verdicts, which are huge or infinite, stay as they are."""
    with np.errstate(all="ignore"):
        ordinary = (np.abs(centre) < 1e99) & (np.abs(edge) < 1e99)
        return np.where(ordinary, centre + factor * (edge - centre), edge)


def resample(weights: Array, count: int, generator: np.random.Generator) -> Array:
    """Rows drawn evenly by weight, with repeats."""
    cumulative = np.cumsum(weights)
    spots = (np.arange(count) + generator.random()) / count * cumulative[-1]
    return np.asarray(np.minimum(np.searchsorted(cumulative, spots), len(weights) - 1))
