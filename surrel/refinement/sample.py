"""A weighted sample of all that might fail, and the band on pf that it gives."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from surrel.arrays import Array
from surrel.events.margin import Margin
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import CANCELLING
from surrel.refinement.responses import Predicted
from surrel.search.pieces import SolverCall
from surrel.surrogates.surrogate import stack
from surrel.variables.definitions import Values

# A run tells most about a border if it lies within this share of the band from it.
_ON_BORDER = 0.2
# A margin that so many samples share, with so many times pf, is too common to lie on the boundary.
_TIED, _COMMON = 8, 10


class WeightedSample:
    """Each sample has three margins: `mid` from the mean, `low` and `high` from the band."""

    def __init__(
        self,
        margin: Margin,
        leading: Margin,
        fitted: FittedRuns,
        seed: int,
        suspicion: float = 2.0,
        level: float = 0.0,
    ) -> None:
        """`margin` is on the best guess, and `leading` on the band's edge that its bound seeks.

        A sample is suspect if it fails under `suspicion` times the pointwise band. With a `level`,
        the boundary is that of the outcomes with this probability, whether they fail or not.
        """
        self.margin, self._leading, self.problem, self.fitted = (
            margin,
            leading,
            margin.problem,
            fitted,
        )
        self._seed, self._suspicion, self._upper = seed, suspicion, margin.reduction.sense > 0
        self.level = level
        self.generator = np.random.default_rng([seed, len(fitted.data)])
        self.u, self.weights = self._draw()
        self.box = margin.reduction.box(self.u)
        self.mid, self.resting = margin.extreme(self.box)
        self._lead_at = leading.worst_positions(self.box)
        self.low, self.high = self.edges(CANCELLING)
        self.worst = np.minimum(self._at(-suspicion, self._lead_at), self.low)
        # A run helps where the verdict could turn, or else where it rests.
        turning = (self.mid >= 0) == self._upper
        self._turning = {
            n: np.where(turning, at, self.resting[n]) for n, at in self._lead_at.items()
        }
        self.pf, self.upper, self.lower = (
            self.mass(m < 0) for m in (self.mid, self.low, self.high)
        )

    def _at(self, side: float, positions: Values, exact: Collection[str] = ()) -> Array:
        return self.margin.at(self.box, positions, Predicted(self.fitted, side, exact))

    def edges(self, factor: float, exact: Collection[str] = ()) -> tuple[Array, Array]:
        """The least and the greatest margin within `factor` times the band."""
        places = [self.resting, self._lead_at] if self.box.cuts else [self.resting]
        both = [[self._at(side, at, exact) for side in (-factor, factor)] for at in places]
        low, high = np.min(both, axis=0) if self._upper else np.max(both, axis=0)
        return np.minimum(low, self.mid), np.maximum(high, self.mid)

    def warier(self) -> "WeightedSample":
        """Apart from this one, whose samples it would draw away from the known boundary."""
        return WeightedSample(
            self.margin, self._leading, self.fitted, self._seed, 2 * self._suspicion
        )

    def _draw(self) -> tuple[Array, Array]:
        dimension, wide = self.margin.dimension, Predicted(self.fitted, -self._suspicion)

        def worst(u: Array) -> Array:
            box = self.margin.reduction.box(u)
            return self.margin.at(box, self._leading.worst_positions(box), wide)

        size = (512 if self._leading.is_slow else 1024) * min(1 + dimension // 10, 3)
        return self.margin.sample(size, min(8 * size, 2**13), self.generator, worst, self.level)

    def mass(self, inside: Array) -> float:
        return min(float(self.weights[inside].sum()), 1.0)

    def inputs_at(self, positions: Values, call: SolverCall | None = None) -> Array:
        """For each sample, the solver's inputs in this call, or else in the event's first."""
        values = self.margin.values(self.box, positions)
        return stack(values, (call or self.problem.calls[0]).inputs)[0]

    @cached_property
    def inputs(self) -> Array:
        """For each sample, the solver run that would best settle whether it fails."""
        if len(calls := self.problem.calls) == 1:
            return self.inputs_at(self._turning)
        # Of the moments at which the solver is called, take that whose error could turn it most.
        sources = ([Predicted(self.fitted, side, only=c) for side in (-1, 1)] for c in calls)
        edges = np.array([[self.margin.at(self.box, self._turning, e) for e in s] for s in sources])
        doubts = np.where(self.mid >= 0, -edges[:, 0], edges[:, 1])
        inputs = np.array([self.inputs_at(self._turning, call) for call in calls])
        return np.asarray(inputs[doubts.argmax(axis=0), np.arange(len(self.u))])

    @cached_property
    def runnable(self) -> Array:
        """As `FittedRuns.runnable`."""
        return self.fitted.runnable(self.fitted.varying(self.inputs))

    @cached_property
    def lost(self) -> float:
        """The probability that stays undecided because the solver fails there."""
        return self.mass(self.undecided & (self.runnable <= -1)) * (not self.fitted.fails)

    def unknown(self) -> Array:
        """How far pf could fall and rise if the outputs were exact wherever the solver works."""
        if not self.fitted.region or self.fitted.fails:
            return np.zeros(2)
        low, high = self.edges(CANCELLING, self.problem.outputs)
        return np.array([self.pf - self.mass(high < 0), self.mass(low < 0) - self.pf])

    @cached_property
    def ordinary(self) -> Array:
        """The samples from the first safe margin on that holds far more than pf all by itself.

        That is a coarse step, or a value of rest. Runs and misses near failure say nothing of it.
        """
        values, index, counts = np.unique(self.mid, return_inverse=True, return_counts=True)
        common = np.bincount(index, self.weights) > _COMMON * (self.level or self.pf or np.inf)
        return np.asarray(np.cumsum(common & (counts >= _TIED) & (values >= 0))[index] > 0)

    @property
    def undecided(self) -> Array:
        return (self.low < 0) & (self.high >= 0)

    @property
    def _worth_a_run(self) -> Array:
        return self.runnable >= (-np.inf if self.fitted.fails else 1)

    def doubt(self) -> Array:
        """Each sample's weight, times the chance that its verdict is wrong."""
        if self.fitted.leaps:
            low, high = self.edges(_ON_BORDER)
            chance = 0.5 * ((low < 0) & (high >= 0)) + 0.01 * self.undecided
        else:
            half = np.where(self.mid >= 0, self.mid - self.low, self.high - self.mid) / CANCELLING
            with np.errstate(all="ignore"):
                chance = np.nan_to_num(ndtr(-2 * np.abs(self.mid) / half))
        return np.asarray(self.weights * chance * self._worth_a_run)

    def suspects(self) -> Array:
        """The weight of each sample that fails only if the surrogate is far off."""
        return np.asarray(self.weights * ((self.worst < 0) & (self.low >= 0) & self._worth_a_run))

    def unexplained(self) -> float:
        """The suspects' probability, beyond what a wider band along the known boundary gives."""
        band = self.mass((self.low < 0) & (self.mid >= 0) & self._worth_a_run)
        return float(self.suspects().sum()) - 1.5 * (self._suspicion / CANCELLING - 1) * band


def resample(weights: Array, count: int, generator: np.random.Generator) -> Array:
    """Rows drawn evenly by weight, with repeats."""
    cumulative = np.cumsum(weights)
    spots = (np.arange(count) + generator.random()) / count * cumulative[-1]
    return np.asarray(np.minimum(np.searchsorted(cumulative, spots), len(weights) - 1))
