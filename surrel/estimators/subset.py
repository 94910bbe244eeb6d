"""Subset simulation (Au and Beck) with adaptive conditional sampling."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from surrel.arrays import Array
from surrel.estimators.event import UNDEFINED, Estimate, Event, Options, no_failure, sampled
from surrel.estimators.proposal import NEGLIGIBLE

_CHAIN = 10
_REPLICATES = 10


class _Descent(NamedTuple):
    pf: float
    undefined: float
    bound: float
    samples: int


def subset(event: Event, options: Options) -> Estimate:
    """Repeat the simulation independently: chains are correlated, so one run understates error."""
    generator = np.random.default_rng(options.seed)
    budget = options.budget(event, 3e7)
    size = int(np.clip(budget / 40, 50, 200 if event.expensive else 5000)) // _CHAIN * _CHAIN
    runs: list[_Descent] = []
    samples, pf, error = 0, 0.0, 0.0
    while len(runs) < 2 or samples * (1 + 1 / len(runs)) <= budget:
        runs.append(_descend(event, size, generator))
        samples += runs[-1].samples
        if len(runs) > 1:
            values = [run.pf for run in runs]
            pf, error = float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(runs)))
            if (
                len(runs) % _REPLICATES == 0
                and error <= 0.8 * options.accepted(event, samples) * pf
            ):
                break
    if pf == 0:
        return no_failure("subset", max(run.bound for run in runs), samples)
    error = max(error, pf / samples)
    half = float(stdtrit(len(runs) - 1, 0.975)) * error
    undefined = float(np.mean([run.undefined for run in runs]))
    return sampled("subset", pf, (pf - half, pf + half), error, samples, undefined, options)


def _descend(event: Event, size: int, generator: np.random.Generator) -> _Descent:
    u = generator.standard_normal((size, event.dimension))
    margin = event.margin(u)
    probability, samples, spread = 1.0, size, 0.6
    while True:
        level = np.sort(margin)[size // _CHAIN]
        below = margin < level if margin.min() < level else margin <= level
        if level < 0 or below.all() or probability < NEGLIGIBLE:
            shares = np.mean(margin < 0), np.mean(margin == UNDEFINED), 4 / size
            pf, undefined, bound = (probability * float(share) for share in shares)
            return _Descent(pf, undefined, bound, samples)
        probability *= float(below.mean())
        starts = np.resize(generator.permutation(np.flatnonzero(below)), size // _CHAIN)
        limit = np.nextafter(level, -np.inf) if margin.min() < level else level
        u, margin, spread = _chains(event, u[starts], margin[starts], limit, spread, generator)
        samples += size


def _chains(
    event: Event, u: Array, margin: Array, limit: float, spread: float,
    generator: np.random.Generator,
) -> tuple[Array, Array, float]:  # fmt: skip
    """Markov chains that keep the normal density, restricted to margins up to `limit`."""
    points, margins = [], []
    for _ in range(_CHAIN):
        trial = np.sqrt(1 - spread**2) * u + spread * generator.standard_normal(u.shape)
        values = event.margin(trial)
        accepted = values <= limit
        u, margin = np.where(accepted[:, None], trial, u), np.where(accepted, values, margin)
        points.append(u)
        margins.append(margin)
        spread = min(spread * float(np.exp(accepted.mean() - 0.44)), 1.0)
    return np.vstack(points), np.concatenate(margins), spread
