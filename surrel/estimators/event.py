"""What an estimator is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.checks import Check, all_passed, complaints, merged

MarginFunction = Callable[[Array], Array]
Z95 = 1.959964
# The margin where g is NaN: below every threshold, so it is never counted as safe.
UNDEFINED = -np.inf
SAMPLING, FAILURE_FOUND = "sampling", "failure found"


@dataclass(frozen=True)
class Event:
    """Failure as `margin(u) < 0`, for rows u of independent standard normal coordinates."""

    names: Sequence[str]
    margin: MarginFunction
    # The same margin, computed finely enough to take differences of.
    smooth: MarginFunction | None = None
    # True where every evaluation is a solver run.
    expensive: bool = False
    # Roughly what one sample costs, in evaluations of a short formula.
    cost: float = 1.0
    # For a coordinate in which the margin jumps: the probabilities at which it does.
    steps: dict[int, Array] = field(default_factory=dict)
    # True where the margin is constant between those jumps, in every coordinate.
    discrete: bool = False
    # For a system: an event per mode, and the sets of modes that fail it together.
    modes: Sequence["Event"] = ()
    cut_sets: Sequence[Sequence[int]] = ()
    # The event with its inputs replaced by normal ones of equal mean and covariance.
    second_moment: Callable[[], "Event"] | None = None

    @property
    def dimension(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Options:
    cov: float = 0.005
    seed: int = 0
    max_samples: int | None = None
    # Whether an approximation is compared with a quick sampling, where that is free.
    cross_check: bool = True

    def budget(self, event: Event, work: float) -> int:
        """How many samples may be drawn, by default as many as cost `work`."""
        return self.max_samples or int(max(work / event.cost, 2**18))


@dataclass(frozen=True)
class Estimate:
    """`pf` is None where a search failed, and only an upper bound where `is_bound`."""

    method: str
    pf: float | None
    interval: tuple[float, float] = (0.0, 1.0)
    checks: tuple[Check, ...] = ()
    is_bound: bool = False
    undefined: float = 0.0
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    # The failure nearest to the origin that was seen.
    nearest: Array | None = None
    # True where the margin itself is in doubt, because it comes from a surrogate.
    doubted: bool = False
    # "proven" or "searched", where the margin is the extreme over a box.
    worst_case: str | None = None

    @property
    def converged(self) -> bool:
        return self.pf is not None and all_passed(self.checks)

    @property
    def warnings(self) -> list[str]:
        return [*complaints(self.checks), *self.notes]

    def checked(self, *checks: Check) -> "Estimate":
        return replace(self, checks=merged([*checks, *self.checks]))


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
    """The estimate of a sampler that found failures; `error` is its standard error."""
    pf = min(pf, 1.0)
    cov = error / pf
    detail = f"{samples:,} samples gave a coefficient of variation of {cov:.2g}."
    if cov > options.cov:
        detail = (
            f"Sampling stopped at {samples:,} samples with a coefficient of variation of "
            f"{cov:.2g}, above the {options.cov:g} aimed at; raise max_samples or cov, or try "
            "another method."
        )
    return Estimate(
        method,
        pf,
        (max(min(interval[0], pf), 0.0), min(interval[1], 1.0)),
        (Check(SAMPLING, bool(cov <= options.cov), detail),),
        undefined=undefined,
        details={"samples": samples, "cov": cov},
    )


def no_failure(method: str, bound: float, samples: int) -> Estimate:
    bound = float(np.clip(bound, 1e-300, 1.0))
    detail = f"No failure was found, so pf is only known to be below about {bound:.2g}."
    checks = (Check(FAILURE_FOUND, False, detail),)
    return Estimate(method, bound, (0.0, bound), checks, True, details={"samples": samples})
