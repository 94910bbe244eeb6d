"""Importance sampling from an adapted mixture, in independent quasi-random replicates."""

import contextlib

import numpy as np
from scipy.special import stdtrit

from surrel.arrays import Array
from surrel.estimators.design_point import SearchError, find_design_point
from surrel.estimators.event import UNDEFINED, Estimate, Event, Options, no_failure, sampled
from surrel.estimators.proposal import MANY, Proposal, Space, bounded_size, search

_REPLICATES, _FIRST_REPLICATES, _POLISHED = 16, 4, 2
# If the first replicates miss the error aimed at by this factor, the mixture is fitted to their
# failures and sampling starts again; at most so often.
_POOR, _REFITS = 2.0, 3


def importance(event: Event, options: Options) -> Estimate:
    """The scatter between replicates gives the error, which the even spread of points lowers."""
    generator = np.random.default_rng(options.seed)
    budget = options.budget(event, 2e7)
    size = 2048 if event.cost > 8 else 4096
    if event.expensive:
        size = 128
    space = event.space or Space(event.dimension)
    size = min(size, 2 ** max(int(np.log2(budget / 24)), 3))
    pilot = (
        bounded_size(size, event.dimension)
        * (1 if event.expensive or event.cost > 8 else 2)
        * (1 + event.dimension // 25)
    )
    found = search(event.margin, space, pilot, generator)
    proposal, size = found.proposal, space.sized(size)
    if event.dimension > MANY and not event.expensive:
        proposal = _sharpened(proposal, event)
    sums, undefined, samples = list[float](), list[float](), found.samples
    failures, refits = list[tuple[Array, Array]](), _REFITS * (not event.expensive)
    while len(sums) < 4 or samples + size <= budget:
        u, weights = proposal.draw(size, generator)
        margin, samples = event.margin(u), samples + size
        sums.append(_probability(weights, margin < 0))
        undefined.append(_probability(weights, margin == UNDEFINED))
        failures += [(u[margin < 0], weights[margin < 0])] * bool(refits)
        # The pilot's mixture rarely suits an event with a proxy, so it is always fitted again.
        is_due = event.proxy and refits == _REFITS and len(sums) == _FIRST_REPLICATES
        # Looking at the error only now and then keeps a lucky streak from ending the run.
        if len(sums) % _REPLICATES and not is_due:
            continue
        error, accepted = _error(sums), options.accepted(event, samples) * np.mean(sums)
        if error <= 0.8 * accepted and not is_due:
            break
        if refits and any(sums) and (is_due or error > _POOR * accepted) and samples < budget / 2:
            # So many failures place a mixture far better than the pilot's few could.
            u, weights = map(np.concatenate, zip(*failures, strict=True))
            proposal = space.refitted(u, weights / len(sums), generator)
            sums, undefined, failures = [], [], []
        refits = max(refits - 1, 0) * (not sums)
    pf = float(np.mean(sums))
    if pf == 0:
        return no_failure("importance", found.bound, samples)
    error = max(_error(sums), min(pf, 1 - pf + 1e-3) / (size * len(sums)))
    half = float(stdtrit(len(sums) - 1, 0.975)) * error
    interval = pf - half, pf + half
    return sampled("importance", pf, interval, error, samples, float(np.mean(undefined)), options)


def _sharpened(proposal: Proposal, event: Event) -> Proposal:
    """With the design points of its main centres: in many dimensions, slopes place them better."""
    points = {}
    for row in np.argsort(-proposal.shares * proposal.centres.any(axis=1))[:_POLISHED]:
        with contextlib.suppress(SearchError):
            points[row] = find_design_point(event, proposal.centre(row)).u
    if not points:
        return proposal
    sharp = proposal.moved([*points], np.array([*points.values()]))
    return proposal.mixed([sharp, proposal], [0.7, 0.3])


def _probability(weights: np.ndarray, inside: np.ndarray) -> float:
    """Summed on the rarer side, so that a certain failure comes out as exactly 1."""
    mass = float(weights[inside].sum())
    return mass if mass < 0.8 else 1 - float(weights[~inside].sum())


def _error(sums: list[float]) -> float:
    scale = max(sums) or 1.0
    return float(scale * np.std(np.array(sums) / scale, ddof=1) / np.sqrt(len(sums)))
