"""Importance sampling from an adapted mixture, in independent quasi-random replicates."""

import contextlib

import numpy as np
from scipy.special import stdtrit

from surrel.estimators.design_point import SearchError, find_design_point
from surrel.estimators.event import UNDEFINED, Estimate, Event, Options, no_failure, sampled
from surrel.estimators.proposal import MANY, Proposal, bounded_size, search

_REPLICATES, _POLISHED = 16, 2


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
    proposal = found.proposal
    if event.dimension > MANY and not event.expensive:
        proposal = _sharpened(proposal, event)
    sums, undefined = list[float](), list[float]()
    while len(sums) < 4 or found.samples + size * (len(sums) + 1) <= budget:
        u, weights = proposal.draw(size, generator)
        margin = event.margin(u)
        sums.append(_probability(weights, margin < 0))
        undefined.append(_probability(weights, margin == UNDEFINED))
        # Looking at the error only now and then keeps a lucky streak from ending the run.
        accepted = 0.8 * options.accepted(event, size * len(sums))
        if len(sums) % _REPLICATES == 0 and _error(sums) <= accepted * np.mean(sums):
            break
    samples = found.samples + size * len(sums)
    pf = float(np.mean(sums))
    if pf == 0:
        return no_failure("importance", found.bound, samples)
    error = max(_error(sums), min(pf, 1 - pf + 1e-3) / (size * len(sums)))
    half = float(stdtrit(len(sums) - 1, 0.975)) * error
    interval = pf - half, pf + half
    return sampled("importance", pf, interval, error, samples, float(np.mean(undefined)), options)


def _sharpened(proposal: Proposal, event: Event) -> Proposal:
    """With the design points of its main centres: in many dimensions, slopes place them better."""
    points = []
    for row in np.argsort(-proposal.shares * proposal.centres.any(axis=1))[:_POLISHED]:
        with contextlib.suppress(SearchError):
            points.append(find_design_point(event, proposal.centres[row]).u)
    if not points:
        return proposal
    shares = np.r_[np.full(len(points), 0.7 / len(points)), 0.3 * proposal.shares]
    scales = np.r_[np.ones(len(points)), proposal.scales]
    return Proposal(np.vstack([points, proposal.centres]), scales, shares)


def _probability(weights: np.ndarray, inside: np.ndarray) -> float:
    """Summed on the rarer side, so that a certain failure comes out as exactly 1."""
    mass = float(weights[inside].sum())
    return mass if mass < 0.8 else 1 - float(weights[~inside].sum())


def _error(sums: list[float]) -> float:
    scale = max(sums) or 1.0
    return float(scale * np.std(np.array(sums) / scale, ddof=1) / np.sqrt(len(sums)))
