"""The checks that a probability from a surrogate must pass, and the runs that each one wants."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array
from surrel.checks import Check
from surrel.events.problem import Problem
from surrel.refinement import learning
from surrel.refinement.audit import LEAST_RUNS, audit_points
from surrel.refinement.band import PfBand
from surrel.refinement.boundary import find_boundary
from surrel.refinement.exploration import reach_for
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.listed import unvisited
from surrel.refinement.sample import WeightedSample
from surrel.surrogates.domain import Domain

FAILED_RUNS, AUDIT_CHECK = "failed runs", "audit"


@dataclass(frozen=True)
class Step:
    """What the checks see of one probability, at one step of the refinement."""

    sample: WeightedSample
    band: PfBand
    domain: Domain
    scale: float
    """The probability against which errors are measured: pf, or a floor above it."""
    tolerance: float
    batch: int
    """How many points a check may ask for."""
    budget: int
    """The most runs of the study."""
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
    of_failure: bool = False
    """True if it looks for further failure, and so does not apply to an observation."""
    audited: bool = False
    """True if it applies only where there is an audit."""

    def passed(self) -> Check:
        return Check(self.name, True, f"{self.claim[0].upper()}{self.claim[1:]}.")


# Values that no run has visited may together hold this share of the error that is allowed.
_UNVISITED_SHARE = 0.5


def listed_values(
    problem: Problem, fitted: FittedRuns, like: Callable[[], Array], harmless: float, budget: int
) -> Outcome:
    """A run at each value of a discrete input that could matter; `like` gives the other inputs."""
    if not (missing := list(unvisited(problem, fitted, harmless))):
        return None
    made, count = int(fitted.data.own.sum()), sum(len(each.values) for each in missing)
    if made + count <= budget:
        return np.vstack([each.points(like()) for each in missing])
    return Check(LISTED.name, False, (
        f"No run has had {'; '.join(each.text(problem.inputs) for each in missing)}, and any one "
        f"of those could be far worse than the rest. Raise surrogate.max_runs above "
        f"{made + count}; or, if the response changes smoothly, give the solver a quantity "
        "that is not discrete."
    ))  # fmt: skip


def near_failure(sample: WeightedSample, domain: Domain) -> Array:
    """Solver inputs on the failure boundary, in random order."""
    points = find_boundary(sample, domain).samples
    usable = sample.inputs[np.isfinite(sample.inputs).all(axis=1)]
    return np.asarray(sample.generator.permutation(points if len(points) else usable))


def _listed_values(step: Step) -> Outcome:
    sample, like = step.sample, partial(near_failure, step.sample, step.domain)
    harmless = _UNVISITED_SHARE * step.allowed / len(sample.problem.open_steps)
    return listed_values(sample.problem, sample.fitted, like, harmless, step.budget)


# The search waits until the band is within so many tolerances, as its reach follows from pf.
_ROUGHLY_KNOWN = 8


def _other_regions(step: Step) -> Outcome:
    """Probes in the directions in which an unseen failure region could still lie."""
    sample = step.sample
    scale = max(step.scale, sample.lost)
    unknown = step.band.upper - step.band.lower - sample.lost
    if unknown >= _ROUGHLY_KNOWN * step.tolerance * scale and not step.band.audit:
        return None
    return (
        probes
        if len(probes := step.explore(reach_for(scale / len(sample.problem.open_steps))))
        else None
    )


def _error_band(step: Step) -> Outcome:
    """While the band on pf is too wide: the runs that narrow it most."""
    sample, band = step.sample, step.band
    if band.half_width() <= step.allowed or _is_audits_turn(step):
        return None
    gap = sample.undecided & (np.abs(sample.runnable) < 1) & (not sample.fitted.fails)
    reducible = band.upper - band.lower - sample.lost
    if sample.lost > step.allowed and reducible < max(sample.lost / 2, step.allowed):
        return Check(FAILED_RUNS, False, (
            "The solver fails in a region that holds a probability of about "
            f"{sample.lost + sample.mass(gap) / 2:.2g}, so it is not known whether the structure "
            "fails there. Mend the solver or, if these runs mean collapse, set "
            'on_failure = "fails".'
        ))  # fmt: skip
    if sample.mass(gap) > reducible / 2:
        return learning.across_gap(sample, gap, step.batch)
    return learning.among(sample, sample.doubt(), step.batch)


def _is_audits_turn(step: Step) -> bool:
    """Whether an audit is on, and the borders are known better than what it measures."""
    audit = step.band.audit
    return bool(
        audit
        and np.ptp(audit.others) / 2
        <= max(0.7 * step.allowed, min(audit.error, 0.3) * step.sample.pf)
    )


# A forecast is believed from so many audit runs on, and ends the study if it is this far over the
# budget.
_FORECAST_FROM, _OVER_BUDGET = 30, 1.6


def forecast(step: Step) -> int | None:
    """About how many runs the tolerance would take in all; None if that is unknown."""
    band, fitted = step.band, step.sample.fitted
    made, excess = int(fitted.data.own.sum()), band.half_width() / step.allowed
    if not (1 < excess < 1e3 and band.lower > 0):
        return None
    if not band.errors:
        return int(np.ceil(made * excess))
    for total in made * np.geomspace(1.02, 1e4, 300):
        later = band.errors.after(total).band_around(band.pf)
        if later.half_width() / later.pf <= step.allowed / band.pf:
            return int(np.ceil(total))
    return None


# The other runs go where the surrogate is least sure, to make it better.
_AUDIT_SHARE = 0.7


def _audit(step: Step) -> Outcome:
    """While the audit's error is too large: more runs drawn at random from the boundary."""
    audit, sample = step.band.audit, step.sample
    if audit is None or (audit.runs >= LEAST_RUNS and step.band.half_width() <= step.allowed):
        return None
    errors = step.band.errors
    needed = 0 if errors and errors.is_passing else forecast(step) or 0
    if audit.runs >= _FORECAST_FROM and needed > _OVER_BUDGET * step.budget:
        return Check(AUDIT_CHECK, False, (
            f"Refinement stopped early, at {len(sample.fitted.data)} solver runs: the tolerance "
            f"would take about {needed} of them. Raise surrogate.max_runs to that, or "
            f"surrogate.tolerance to {step.band.half_width() / step.scale:.2g}."
        ))  # fmt: skip
    share = 1 - _AUDIT_SHARE if errors and errors.hidden > 1.5 * errors.misses else _AUDIT_SHARE
    return audit_points(sample, max(round(share * step.batch), 1))


def _learning(step: Step) -> Outcome:
    """Beside an audit that is not done: runs where the surrogate is least sure."""
    points = _audit(step)
    if not isinstance(points, np.ndarray) or not (count := step.batch - len(points)):
        return None
    sample = step.sample
    doubt, suspects = sample.doubt(), sample.suspects()
    return learning.among(
        sample, doubt / (doubt.sum() or 1) + suspects / (suspects.sum() or 1), count
    )


def _new_region(step: Step, sample: WeightedSample, tolerances: float, share: float) -> Outcome:
    """Runs in a region that only a wider band shows, if it could hold so much of pf."""
    if sample.unexplained() <= max(tolerances * step.allowed, share * step.scale):
        return None
    return learning.among(sample, sample.suspects(), step.batch)


def _twice_the_band(step: Step) -> Outcome:
    return None if step.band.audit else _new_region(step, step.sample, 2, 0.04)


def _four_times_the_band(step: Step) -> Outcome:
    # A border's band never shrinks so far, as each run gives only a sign.
    if step.band.audit or step.sample.fitted.has_border:
        return None
    return _new_region(step, step.sample.warier(), 8, 0.4)


# A band is only the surrogate's own opinion, so this many runs must lie on the boundary itself.
_CONFIRMING_RUNS = 2


def _boundary_runs(step: Step) -> Outcome:
    if step.sample.fitted.leaps or step.band.audit:  # these have had many such runs
        return None
    boundary = find_boundary(step.sample, step.domain)
    if (missing := min(_CONFIRMING_RUNS, len(boundary.samples)) - boundary.witnesses) <= 0:
        return None
    points, count = boundary.samples, min(missing, step.batch)
    return learning.most_informative(step.sample.fitted, points, np.ones(len(points)), count)


SEARCH = StoppingCheck(
    "other regions",
    "the search for other failure regions was done",
    _other_regions,
    whole=True,
    of_failure=True,
)
LISTED = StoppingCheck(
    "listed values",
    "a run had visited each value of the discrete inputs",
    _listed_values,
    whole=True,
)
BAND = StoppingCheck("error band", "the surrogate's error was within the tolerance", _error_band)
_WIDER = "wider band", "a wider error band showed no other failure region"
# In order. The first that fails chooses the next runs.
CHECKS = [
    LISTED,
    SEARCH,
    BAND,
    StoppingCheck(BAND.name, BAND.claim, _learning, whole=True, audited=True),
    StoppingCheck(
        AUDIT_CHECK, "audit runs had measured the surrogate's error", _audit, audited=True
    ),
    StoppingCheck(*_WIDER, _twice_the_band, of_failure=True),
    StoppingCheck("boundary runs", "runs had confirmed the failure boundary", _boundary_runs),
    StoppingCheck(*_WIDER, _four_times_the_band, last=True, of_failure=True),
]
