"""What an estimator is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from surrel import budget
from surrel.arrays import Array
from surrel.budget import Error
from surrel.checks import Check, all_passed, complaints, merged
from surrel.errors import InputError
from surrel.estimators.proposal import MarginFunction, Space

Z95 = 1.959964
# The margin where g is NaN: below every threshold, so it is never counted as safe.
UNDEFINED = -np.inf
SAMPLING, FAILURE_FOUND = "sampling", "failure found"
# After this much work, in evaluations of a short formula, the error aimed at begins to give way.
_PATIENCE = 1e6


@dataclass(frozen=True)
class Event:
    """Failure as `margin(u) < 0`, for rows u of independent standard normal coordinates."""

    names: Sequence[str]
    """Of the coordinates."""
    margin: MarginFunction
    """From shape (n, dimension) to shape (n,). Only its sign and its order can be relied on."""
    smooth: MarginFunction | None = None
    """The margin in the units of g, computed finely enough to take differences of."""
    expensive: bool = False
    """True where every evaluation is a solver run."""
    cost: float = 1.0
    """Roughly what one sample costs, in evaluations of a short formula."""
    steps: dict[int, Array] = field(default_factory=dict)
    """For a coordinate in which the margin jumps: the probabilities at which it does."""
    discrete: bool = False
    """True where the margin is constant between those jumps, in every coordinate."""
    modes: Sequence["Event"] = ()
    """For an approximation of a system: an event for each mode."""
    cut_sets: Sequence[Sequence[int]] = ()
    """The sets of `modes` that fail the system together."""
    second_moment: Callable[[], "Event"] | None = None
    """Gives the event with its inputs replaced by normal ones of equal mean and covariance."""
    space: Space | None = None
    """Set where an outcome is more than one point. Your own estimator never gets such an event."""
    proxy: "Event | None" = None
    """Set where the event does not suit every estimator: an ordinary one that goes with it.

    That is failure at one random step, without the readings. Sampling gives the ratio of the two.
    """

    @property
    def gradual(self) -> Array:
        """Which coordinates have no `steps`; all of them, if every one has.

        A line that crossed the steps of a coordinate could pass over a narrow one unseen.
        """
        found = ~np.isin(np.arange(self.dimension), list(self.steps))
        return np.asarray(found | (not found.any()))

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return len(self.names)


@dataclass(frozen=True)
class Options:
    """What the analysis asks of an estimator."""

    cov: float = 0.005
    """The coefficient of variation to aim at."""
    seed: int = 0
    """For all random numbers."""
    max_samples: int | None = None
    """The most evaluations of the margin, if the study sets it."""
    cross_check: bool = True
    """Whether an approximation is compared with a quick sampling, where that is free."""
    enough: float = 0.0
    """A coefficient of variation above `cov` that will do, if reaching `cov` takes too long."""

    def accepted(self, event: Event, samples: int) -> float:
        """The coefficient of variation at which sampling may stop, after so many samples."""
        patience = max(samples * event.cost / _PATIENCE, 1)
        return float(max(min(self.cov * patience**0.75, self.enough), self.cov))

    def share(self, share: float) -> "Options":
        """For one of several estimates whose errors add up."""
        cov = min(self.cov, share * self.enough) if self.enough else share * self.cov
        return replace(self, cov=cov, enough=share * self.enough)

    def budget(self, event: Event, work: float) -> int:
        """How many samples may be drawn, by default as many as cost `work`."""
        return self.max_samples or int(max(work / event.cost / (1 + event.dimension // 40), 2**18))


@dataclass(frozen=True)
class Plane:
    """The half-space direction·u > beta, with the probability of the region that it stands for."""

    beta: float
    direction: Array
    slope: float
    """Of g, along the direction."""
    iterations: int | None = None
    beta_form: float | None = None
    curvatures: Array | None = None
    pf_by_formula: dict[str, float] | None = None
    mode_betas: Array | None = None


@dataclass(frozen=True)
class Estimate:
    """A failure probability, with its error and the checks behind it."""

    method: str
    """The estimator's name."""
    pf: float | None
    """None where a search failed, and only an upper bound where `is_bound`."""
    interval: tuple[float, float] = (0.0, 1.0)
    """At 95%."""
    checks: tuple[Check, ...] = ()
    """The estimate has converged if all passed."""
    is_bound: bool = False
    """True if no failure was found."""
    undefined: float = 0.0
    """The part of pf on which g is NaN."""
    notes: tuple[str, ...] = ()
    """Warnings that do not keep it from converging."""
    samples: int | None = None
    """How often the margin was evaluated."""
    cov: float | None = None
    """The standard error, over pf."""
    plane: Plane | None = None
    """What an approximation found."""
    pf_sampled: float | None = None
    """The check of an approximation."""
    nearest: Array | None = None
    """The failure nearest to the origin that was seen."""
    doubted: bool = False
    """True where the margin comes from a surrogate that needs more runs."""
    worst_case: str | None = None
    """Either "proven" or "searched", where the margin is the extreme over a box."""
    runs_forecast: int | None = None
    """About how many solver runs a surrogate that is doubted would need in all."""
    pf_noise_free: float | None = None
    """Without the scatter of a noisy solver."""
    errors: tuple[Error, ...] = ()
    """Each source's part of the interval. Leave it empty if sampling is the only source."""

    @property
    def error_budget(self) -> tuple[Error, ...]:
        """`errors`, or else the interval as the error of sampling."""
        (lower, upper), pf = self.interval, self.pf
        if self.errors or pf is None or lower == upper:
            return self.errors
        return (Error(budget.SAMPLING, pf - lower, upper - pf),)

    def widened(self, *errors: Error) -> "Estimate":
        """A copy with these errors in its budget and its interval. A bound on pf rises by them."""
        if self.pf is None:
            return self
        if self.is_bound:
            bound = no_failure(self.method, self.pf + sum(each.above for each in errors), 0)
            checks = merged([*bound.checks, *self.checks])
            return replace(self, pf=bound.pf, interval=bound.interval, checks=checks)
        every = budget.by_source([*self.error_budget, *errors])
        return replace(self, interval=budget.interval(self.pf, every), errors=every)

    def multiplied(self, other: "Estimate", power: int = 1) -> "Estimate":
        """This estimate times an independent one, or over it if `power` is -1, with both errors."""
        assert other.pf
        found = self.times(other.pf**power)
        pf, errors = found.pf or 0.0, []
        for source, below, above in other.error_budget:
            ends = max(1 - below / other.pf, 1e-12), 1 + above / other.pf
            low, high = sorted(end**power for end in ends)
            errors.append(Error(source, pf * (1 - low), pf * (high - 1)))
        return found.widened(*errors)

    def times(self, factor: float) -> "Estimate":
        """A copy whose probabilities are multiplied by `factor`."""
        if self.pf is None or factor == 1:
            return self
        pf, low, high = (min(factor * each, 1.0) for each in (self.pf, *self.interval))
        sampled = self.pf_sampled and min(factor * self.pf_sampled, 1.0)
        return replace(
            self,
            pf=pf,
            interval=(low, high),
            pf_sampled=sampled,
            errors=tuple(each.times(factor) for each in self.errors),
            undefined=factor * self.undefined,
            pf_noise_free=self.pf_noise_free and min(factor * self.pf_noise_free, 1.0),
        )

    @property
    def converged(self) -> bool:
        """Whether there is a pf, and every check passed."""
        return self.pf is not None and all_passed(self.checks)

    @property
    def warnings(self) -> list[str]:
        """The details of the failed checks, then the notes."""
        return [*complaints(self.checks), *self.notes]

    def checked(self, *checks: Check) -> "Estimate":
        """A copy with these checks too."""
        return replace(self, checks=merged([*checks, *self.checks]))


@dataclass(frozen=True)
class Estimator:
    """A way to compute the probability of an event: a value of `method`."""

    name: str
    """As study files and reports give it."""
    run: Callable[[Event, Options], Estimate]
    """The algorithm."""
    cov: float = 0.005
    """The default of `Options.cov`."""
    approximation: str = ""
    """The title of a method that takes slopes, and whose own error is in no interval."""
    at_means: bool = False
    """True if it looks at g only around the means, so that a surrogate is refined there."""
    enumerates: bool = False
    """True if a purely discrete event is to be summed exactly instead."""
    takes_all: bool = False
    """True if it can sample lives and readings itself. Any other is run on an event's proxy."""
    looks_around: bool = False
    """True if it samples in every direction, so that it needs no check for other regions."""

    def __call__(self, event: Event, options: Options) -> Estimate:
        if self.approximation:
            return self.run(event, options)
        watched = Nearest(event.margin)
        found = self.run(replace(event, margin=watched), options)
        return replace(found, nearest=watched.u)


class Nearest:
    """Wraps a margin, and keeps the failing point nearest to the origin that it is asked for."""

    def __init__(self, margin: MarginFunction) -> None:
        self._margin, self._distance = margin, np.inf
        self.u: Array | None = None

    def __call__(self, u: Array) -> Array:
        values = self._margin(u)
        if len(failed := u[(values < 0) & (values != UNDEFINED)]):
            distances = np.einsum("ij,ij->i", failed, failed)
            if distances.min() < self._distance:
                self._distance, self.u = distances.min(), failed[distances.argmin()]
        return values


def sampled(
    method: str, pf: float, interval: tuple[float, float], error: float, samples: int,
    undefined: float, options: Options,
) -> Estimate:  # fmt: skip
    """The estimate of a sampler that found failures, checked against `options.cov`.

    `error` is the standard error of pf. `undefined` is the part of pf on which g is NaN, and so
    the margin is minus infinity; give 0, and surrel measures it for you.
    """
    if interval[0] > interval[1] or pf > 1.1 + 6 * error:
        raise InputError(
            f"method: {method} gave pf = {pf:.3g} with the interval {interval[0]:.3g} to "
            f"{interval[1]:.3g}; pf must be at most 1, and the interval's lower end comes first"
        )
    pf = min(pf, 1.0)
    cov = error / pf
    detail = f"{samples:,} samples gave a coefficient of variation of {cov:.2g}."
    if not (passed := bool(cov <= max(options.cov, options.enough))):
        detail = (
            f"Sampling stopped at {samples:,} samples with a coefficient of variation of "
            f"{cov:.2g}, where {options.cov:.2g} was aimed at; raise max_samples or cov, or try "
            "another method."
        )
    return Estimate(
        method,
        pf,
        (max(min(interval[0], pf), 0.0), min(interval[1], 1.0)),
        (Check(SAMPLING, passed, detail),),
        undefined=undefined,
        samples=samples,
        cov=cov,
    )


def no_failure(method: str, bound: float, samples: int) -> Estimate:
    """The estimate of a sampler that found no failure: only a `bound` on pf."""
    bound = float(np.clip(bound, 1e-300, 1.0))
    detail = f"No failure was found, so pf is only known to be below about {bound:.2g}."
    checks = (Check(FAILURE_FOUND, False, detail),)
    return Estimate(method, bound, (0.0, bound), checks, True, samples=samples)
