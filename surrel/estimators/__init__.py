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
# The shares of the error allowed that go to a proxy's estimate, and to each term of the ratio.
_OWN_SHARE, _RATIO_SHARE = 0.9, 0.3
_USUAL_COV = 0.005


def _auto(event: Event, options: Options) -> Estimate:
    """Importance sampling, and subset simulation where no mixture fits the failure region."""
    first = importance(event, options)
    if first.converged or event.expensive or event.proxy:
        return first
    second = subset(event, replace(options, cov=max(options.cov, _SUBSET_COV)))
    return min(first, second, key=lambda each: each.cov or float("inf"))


ESTIMATORS = {
    each.name: each
    for each in (
        Estimator("auto", _auto, enumerates=True, takes_all=True, looks_around=True),
        Estimator("monte-carlo", monte_carlo, looks_around=True),
        Estimator("importance", importance, takes_all=True, looks_around=True),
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
    if event.proxy and not estimator.takes_all:
        return _by_proxy(estimator, event, event.proxy, options)
    return estimator(event, options)


def _by_proxy(estimator: Estimator, event: Event, proxy: Event, options: Options) -> Estimate:
    """The estimator's probability of the proxy, times the sampled ratio of the two events."""
    if (found := estimator(proxy, options.share(_OWN_SHARE))).pf is None:
        return found
    finer = replace(options, max_samples=None).share(_RATIO_SHARE)
    if options.enough:  # the study sets no cov, so the method's own may be a coarse one
        finer = replace(finer, cov=min(_USUAL_COV, finer.enough), enough=options.enough / 2)
    whole, part = ESTIMATORS["importance"](event, finer), importance(proxy, finer)
    if whole.is_bound or part.is_bound:
        return whole
    found = found.multiplied(whole).multiplied(part, -1)
    sampled = found.pf_sampled and whole.pf
    return replace(
        found, pf_sampled=sampled, nearest=found.nearest if found.plane else whole.nearest
    )
