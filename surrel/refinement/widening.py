"""An estimate from a surrogate, widened by the surrogate's own error."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from surrel.arrays import Array
from surrel.budget import FAILED_RUNS, STAND_IN, SURROGATE, Error
from surrel.checks import Check, all_passed
from surrel.estimators.event import Estimate, Estimator, Options
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.refinement.band import PfBand
from surrel.refinement.oracle import OPTIMISTIC, PESSIMISTIC, Oracle, estimated
from surrel.refinement.sample import WeightedSample

# Probabilities below this are not refined.
NEGLIGIBLE = 1e-12
# No surrogate is credited with less error than this share of the tolerance.
_LEAST_ERROR = 0.3


def doubted(estimate: Estimate, checks: tuple[Check, ...]) -> Estimate:
    """The estimate with the checks of the surrogate behind it."""
    return replace(estimate.checked(*checks), doubted=not all_passed(checks))


def widened(
    estimate: Estimate, pf: float, band: PfBand, sample: WeightedSample, tolerance: float
) -> Estimate:
    """Add the band, which is known around the sample's own `pf`, to the sampling error."""
    if (value := estimate.pf) is None:
        return estimate
    if estimate.is_bound:
        return estimate.widened(Error(SURROGATE, 0.0, band.upper))
    ratio = value / pf if pf and band.upper < 3 * pf else 1.0
    gaps = ratio * np.array([band.pf - band.lower, band.upper - band.pf])
    unknown = np.minimum(ratio * sample.unknown(), gaps)
    least = _LEAST_ERROR * tolerance * min(value, 1 - value)
    errors = [Error(SURROGATE, *np.maximum(gaps - unknown, least))]
    if unknown.any():
        errors.append(Error(FAILED_RUNS, *unknown))
    if abs(offset := ratio * (band.pf - pf)) > 1e-9 * value:
        # The interval of a stand-in holds the kriging's as well.
        apart = [-offset, offset]
        if abs(pf - band.pf) > 2 * tolerance * band.upper:
            # A stand-in this far off fails elsewhere, so the sample's own noise no longer cancels.
            noise = 2 * np.linalg.norm(sample.weights[sample.low < 0])
            apart = [max(-offset, value - band.pf + noise), max(offset, band.pf + noise - value)]
        errors.append(Error(STAND_IN, *apart))
    return estimate.widened(*errors)


def at_means(
    oracle: Oracle, problem: Problem, reduction: Reduction, method: Estimator, options: Options
) -> Estimate:
    """An estimate that rests on g and its slope at the means, with the runs wanted there."""
    margin = oracle.margin(problem, reduction)
    best, moments = estimated(margin, method, options), margin.second_moment()
    direction = best.plane.direction if best.plane else np.full(moments.dimension, 0.5)
    box = moments.reduction.box(np.outer([0, -0.5, 0.5], direction))
    points = moments.values(box, moments.extreme(box)[1])
    estimate = best
    if (stand_in := oracle.stand_in(points)) is not margin.responses:
        estimate = estimated(Margin(problem, reduction, stand_in), method, options)
    if not (best.pf and estimate.pf and best.plane):
        return doubted(estimate, oracle.check_points(problem, points, np.zeros(3), witnesses=[0]))
    low, high = (oracle.responses(side).g(problem, points) for side in (PESSIMISTIC, OPTIMISTIC))
    beta = float(np.clip(-ndtri(best.pf), -37, 37))
    errors: Array = (high - low) / 2 * np.array([1, abs(beta), abs(beta)]) / best.plane.slope
    error = np.hypot(errors.sum(), _LEAST_ERROR * oracle.tolerance / (1 + abs(beta)))
    lower, upper = float(ndtr(-beta - error)), float(ndtr(-beta + error))
    allowed = oracle.tolerance * max(best.pf, NEGLIGIBLE)
    excess = (upper - lower) / 2 / allowed * errors / (errors.max() or 1.0)
    doubts = oracle.check_points(problem, points, excess, abs(estimate.pf - best.pf) / allowed, [0])
    band = Error(SURROGATE, estimate.pf - lower, upper - estimate.pf)
    return doubted(estimate.widened(band), doubts)
