"""The checks that a probability from a surrogate must pass, and the runs that each one wants."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array
from surrel.checks import Check
from surrel.refinement import learning
from surrel.refinement.boundary import find_boundary
from surrel.refinement.exploration import reach_for
from surrel.refinement.sample import WeightedSample
from surrel.surrogates.domain import Domain

FAILED_RUNS = "failed runs"


@dataclass(frozen=True)
class Step:
    """What the checks see of one probability, at one step of the refinement."""

    sample: WeightedSample
    domain: Domain
    scale: float
    """The probability against which errors are measured: pf, or a floor above it."""
    tolerance: float
    batch: int
    """How many points a check may ask for."""
    explore: Callable[[float], Array]
    """Gives the probes for other failure regions, out to so many standard deviations."""

    @property
    def allowed(self) -> float:
        """The error in pf that the tolerance allows."""
        return self.tolerance * self.scale


# The points that a check wants run, a failure that no run can mend, or None if it passes.
Outcome = Array | Check | None


class StoppingCheck(NamedTuple):
    name: str
    claim: str
    """What it establishes, to end the sentence "Refinement stopped before ..."."""
    apply: Callable[[Step], Outcome] = lambda _: None
    whole: bool = False
    """True if all its points are needed, whatever the others show. Later checks then go on."""
    last: bool = False
    """True if it is so slow that it waits until all else has passed."""

    def passed(self) -> Check:
        return Check(self.name, True, f"{self.claim[0].upper()}{self.claim[1:]}.")


# The search waits until the band is within so many tolerances, as its reach follows from pf.
_ROUGHLY_KNOWN = 8


def _other_regions(step: Step) -> Outcome:
    """Probes in the directions in which an unseen failure region could still lie."""
    sample = step.sample
    scale = max(step.scale, sample.lost)
    if sample.upper - sample.lower - sample.lost >= _ROUGHLY_KNOWN * step.tolerance * scale:
        return None
    return probes if len(probes := step.explore(reach_for(scale))) else None


# One side of the band may be this much wider than the tolerance, if the other is narrower.
_LOPSIDED = 1.4


def half_width(pf: float, sample: WeightedSample) -> float:
    """Of the band around `pf`, as the tolerance measures it."""
    lower, upper = min(sample.lower, pf), max(sample.upper, pf)
    return max((upper - lower) / 2, (upper - pf) / _LOPSIDED, (pf - lower) / _LOPSIDED)


def _error_band(step: Step) -> Outcome:
    """While the band on pf is too wide: the runs that narrow it most."""
    sample = step.sample
    if half_width(sample.pf, sample) <= step.allowed:
        return None
    least, most = sample.runnable
    gap = sample.undecided & (least < 1) & (most > -1)
    reducible = sample.upper - sample.lower - sample.lost
    if sample.lost > step.allowed and reducible < max(sample.lost / 2, step.allowed):
        return Check(FAILED_RUNS, False, (
            "The solver fails in a region that holds a probability of about "
            f"{sample.lost + sample.mass(gap) / 2:.2g}, so it is not known whether the structure "
            'fails there. Mend the solver or, if these runs mean collapse, set on_failure = '
            '"fails".'
        ))  # fmt: skip
    if sample.mass(gap) > reducible / 2:
        return learning.across_gap(sample, gap, step.batch)
    return learning.among(sample, sample.doubt(), step.batch)


def _new_region(step: Step, sample: WeightedSample, tolerances: float, share: float) -> Outcome:
    """Runs in a region that only a wider band shows, if it could hold so much of pf."""
    if sample.unexplained() <= max(tolerances * step.allowed, share * step.scale):
        return None
    return learning.among(sample, sample.suspects(), step.batch)


# A band is only the surrogate's own opinion, so this many runs must lie on the boundary itself.
_CONFIRMING_RUNS = 2


def _boundary_runs(step: Step) -> Outcome:
    boundary = find_boundary(step.sample, step.domain)
    if (missing := min(_CONFIRMING_RUNS, len(boundary.samples)) - boundary.witnesses) <= 0:
        return None
    points, count = boundary.samples, min(missing, step.batch)
    return learning.most_informative(step.sample.fitted, points, np.ones(len(points)), count)


SEARCH = StoppingCheck(
    "other regions", "the search for other failure regions was done", _other_regions, whole=True
)
BAND = StoppingCheck("error band", "the surrogate's error was within the tolerance", _error_band)
_WIDER = "wider band", "a wider error band showed no other failure region"
# In order. The first that fails chooses the next runs.
CHECKS = [
    SEARCH,
    BAND,
    StoppingCheck(*_WIDER, lambda step: _new_region(step, step.sample, 2, 0.04)),
    StoppingCheck("boundary runs", "runs had confirmed the failure boundary", _boundary_runs),
    StoppingCheck(*_WIDER, lambda step: _new_region(step, step.sample.warier(), 8, 0.4), last=True),
]
