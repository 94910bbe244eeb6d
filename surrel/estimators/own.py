"""A user's own estimator, held to the checks that the built-in ones make for themselves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surrel.arrays import Array
from surrel.checks import Check
from surrel.errors import InputError
from surrel.estimators.approximations import compared
from surrel.estimators.event import SAMPLING, UNDEFINED, Z95, Estimate, Estimator, Event, Options
from surrel.estimators.proposal import search

# Importance sampling with this error checks that no failure region was missed. Its interval must
# come within this factor of the estimator's own.
_CHECK_COV, _DISAGREEMENT = 0.02, 1.25


def own_estimator(name: str, run: Callable[[Event, Options], object]) -> Estimator:
    """`run`, with its result checked, and with the share of pf on which g is NaN measured."""

    def checked(event: Event, options: Options) -> Estimate:
        counts = np.zeros(2)

        def margin(u: Array) -> Array:
            values = event.margin(u)
            counts[:] += np.count_nonzero(values == UNDEFINED), np.count_nonzero(values < 0)
            return values

        found = _sound(name, run(replace(event, margin=margin), options), options)
        undefined = found.undefined
        if counts[0] and found.pf and not undefined:
            seen = counts[0] / counts[1]
            undefined = found.pf * (
                seen if event.expensive else _undefined_share(event, options.seed)
            )
        if not event.expensive:
            rough = Options(_CHECK_COV, options.seed)
            found = compared(found, name, event, rough, _DISAGREEMENT)
        return replace(found, undefined=float(undefined))

    return Estimator(name, checked)


def _sound(name: str, found: object, options: Options) -> Estimate:
    cure = "return an Estimate, as surrel.extending.sampled makes one"
    if not isinstance(found, Estimate):
        raise InputError(f"method: {name} returned {found!r:.40}; {cure}")
    (lower, upper), pf = found.interval, found.pf
    if pf is not None and not 0 <= lower <= pf <= upper <= 1:
        raise InputError(
            f"method: {name} returned pf = {pf:.3g} with the interval {lower:.3g} to {upper:.3g}, "
            f"but these must be in order, from 0 to 1; {cure}"
        )
    if found.checks:
        return found
    narrow = pf is not None and upper - lower <= 2 * Z95 * max(options.cov, options.enough) * pf
    detail = (
        f"The interval of {name} is {'no ' * narrow}wider than a cov of {options.cov:g} allows."
    )
    return found.checked(Check(SAMPLING, bool(narrow), detail))


def _undefined_share(event: Event, seed: int) -> float:
    generator = np.random.default_rng(seed)
    proposal = search(event.margin, event.dimension, 1024, generator).proposal
    u, weights = proposal.draw(8192, generator)
    values = event.margin(u)
    return float(weights[values == UNDEFINED].sum() / (weights[values < 0].sum() or 1.0))
