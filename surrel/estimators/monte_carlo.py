"""Plain Monte Carlo, in blocks small enough to stay in the processor's cache."""

import numpy as np
from scipy.special import betaincinv

from surrel.estimators.event import UNDEFINED, Estimate, Event, Options, no_failure, sampled
from surrel.estimators.proposal import bounded_size

BLOCK = 2**15


def monte_carlo(event: Event, options: Options) -> Estimate:
    """Sample until the coefficient of variation is reached; the interval is Clopper-Pearson's."""
    generator = np.random.default_rng(options.seed)
    budget = options.budget(event, 2e8)
    count = failures = undefined = 0
    while count < budget:
        size = min(256 if event.expensive else bounded_size(BLOCK, event.dimension), budget - count)
        margin = event.margin(generator.standard_normal((event.dimension, size)).T)
        count += size
        failures += int(np.count_nonzero(margin < 0))
        undefined += int(np.count_nonzero(margin == UNDEFINED))
        if failures and _error(failures, count) <= options.cov * failures / count:
            break
    upper = float(betaincinv(failures + 1, count - failures, 0.975)) if failures < count else 1.0
    if not failures:
        return no_failure("monte-carlo", upper, count)
    interval = float(betaincinv(failures, count - failures + 1, 0.025)), upper
    error = _error(failures, count)
    return sampled(
        "monte-carlo", failures / count, interval, error, count, undefined / count, options
    )


def _error(failures: int, count: int) -> float:
    return float(np.sqrt(failures * max(count - failures, 1) / count) / count)
