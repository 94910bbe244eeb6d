"""Estimators of P(margin < 0) in standard normal space. They know no fuzziness and no solver."""

from dataclasses import replace

from surrel.estimators import approximations
from surrel.estimators.directional import directional
from surrel.estimators.event import Estimate, Estimator, Event, Options
from surrel.estimators.importance import importance
from surrel.estimators.line import line
from surrel.estimators.monte_carlo import monte_carlo
from surrel.estimators.strata import count_strata, enumerate_strata
from surrel.estimators.subset import subset

_MOST_STRATA = 100_000
# Subset simulation needs far more samples for the same error.
_SUBSET_COV = 0.02


def _auto(event: Event, options: Options) -> Estimate:
    """Importance sampling, and subset simulation where no mixture fits the failure region."""
    first = importance(event, options)
    if first.converged or event.expensive:
        return first
    second = subset(event, replace(options, cov=max(options.cov, _SUBSET_COV)))
    return min(first, second, key=lambda each: each.cov or float("inf"))


ESTIMATORS = {
    each.name: each
    for each in (
        Estimator("auto", _auto, enumerates=True, looks_around=True),
        Estimator("monte-carlo", monte_carlo, looks_around=True),
        Estimator("importance", importance, looks_around=True),
        Estimator("subset", subset, _SUBSET_COV, looks_around=True),
        Estimator("line", line),
        Estimator("directional", directional),
        approximations.FORM,
        approximations.SORM,
        approximations.CORNELL,
    )
}


def estimate(estimator: Estimator, event: Event, options: Options) -> Estimate:
    """The probability of the event; exactly, where it is discrete and the estimator allows."""
    exact = estimator.enumerates or not event.dimension
    if event.discrete and exact and count_strata(event) <= _MOST_STRATA:
        return enumerate_strata(event)
    return estimator(event, options)
