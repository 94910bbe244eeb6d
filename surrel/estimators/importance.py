"""Importance sampling from an adapted mixture, in independent quasi-random replicates."""

import numpy as np
from scipy.special import stdtrit

from surrel.estimators.event import UNDEFINED, Estimate, Event, Options, no_failure, sampled
from surrel.estimators.proposal import bounded_size, search

_REPLICATES = 16


def importance(event: Event, options: Options) -> Estimate:
    """The scatter between replicates gives the error, which the even spread of points lowers."""
    generator = np.random.default_rng(options.seed)
    budget = options.budget(event, 2e7)
    size = 2048 if event.cost > 8 else 4096
    if event.expensive:
        size = 128
    size = min(bounded_size(size, event.dimension), 2 ** max(int(np.log2(budget / 24)), 3))
    pilot = size * (1 if event.expensive or event.cost > 8 else 2) * (1 + event.dimension // 25)
    found = search(event.margin, event.dimension, pilot, generator)
    sums, undefined = list[float](), list[float]()
    while len(sums) < 4 or found.samples + size * (len(sums) + 1) <= budget:
        u, weights = found.proposal.draw(size, generator)
        margin = event.margin(u)
        sums.append(_probability(weights, margin < 0))
        undefined.append(_probability(weights, margin == UNDEFINED))
        # Looking at the error only now and then keeps a lucky streak from ending the run.
        if len(sums) % _REPLICATES == 0 and _error(sums) <= 0.8 * options.cov * np.mean(sums):
            break
    samples = found.samples + size * len(sums)
    pf = float(np.mean(sums))
    if pf == 0:
        return no_failure("importance", found.bound, samples)
    error = max(_error(sums), min(pf, 1 - pf + 1e-3) / (size * len(sums)))
    half = float(stdtrit(len(sums) - 1, 0.975)) * error
    interval = pf - half, pf + half
    return sampled("importance", pf, interval, error, samples, float(np.mean(undefined)), options)


def _probability(weights: np.ndarray, inside: np.ndarray) -> float:
    """Summed on the rarer side, so that a certain failure comes out as exactly 1."""
    mass = float(weights[inside].sum())
    return mass if mass < 0.8 else 1 - float(weights[~inside].sum())


def _error(sums: list[float]) -> float:
    scale = max(sums) or 1.0
    return float(scale * np.std(np.array(sums) / scale, ddof=1) / np.sqrt(len(sums)))
