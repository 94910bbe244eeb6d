"""Estimators of P(margin < 0) in standard normal space. They know no fuzziness and no solver."""

from dataclasses import replace

from surrel.estimators.approximations import PLANES, approximate
from surrel.estimators.event import Estimate, Event, Nearest, Options
from surrel.estimators.importance import importance
from surrel.estimators.monte_carlo import monte_carlo
from surrel.estimators.strata import count_strata, enumerate_strata
from surrel.estimators.subset import subset

_SAMPLERS = {"monte-carlo": monte_carlo, "importance": importance, "subset": subset}


def estimate(method: str, event: Event, options: Options) -> Estimate:
    sampled = method in _SAMPLERS and event.dimension > 0
    if event.discrete and not sampled and count_strata(event) <= 100_000:
        return enumerate_strata(event)
    if method in PLANES:
        return approximate(method, event, options)
    watched = Nearest(event.margin)
    found = _SAMPLERS.get(method, _auto)(replace(event, margin=watched), options)
    return replace(found, nearest=watched.u)


def _auto(event: Event, options: Options) -> Estimate:
    """Importance sampling, and subset simulation where no mixture fits the failure region."""
    first = importance(event, options)
    if first.converged or event.expensive:
        return first
    second = subset(event, replace(options, cov=max(options.cov, 0.02)))
    if second.is_bound:
        return first
    return second if first.is_bound or second.details["cov"] < first.details["cov"] else first
