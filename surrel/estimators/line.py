"""Line sampling (Koutsourelakis, Pradlwarter and Schuëller 2004)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from surrel.arrays import Array
from surrel.estimators.approximations import compared
from surrel.estimators.design_point import SearchError, find_design_point
from surrel.estimators.event import UNDEFINED, Estimate, Event, Options, no_failure, sampled
from surrel.estimators.proposal import NEGLIGIBLE, search, uniforms

# The lines come in independent sets, whose scatter gives the error.
_REPLICATES = 8
# An interval that misses that of importance sampling by more than this factor is called out.
_DISAGREEMENT = 1.03
# The search for a thin failure region between two stations halves its step so often.
_DIP_ROUNDS = 4
# From uniform rows to the lines' origins and directions.
Lines = Callable[[Array], tuple[Array, Array]]


def line(event: Event, options: Options) -> Estimate:
    """pf as the mean, over parallel lines toward failure, of each line's normal probability.

    It suits one failure region that is not strongly curved, in any number of dimensions.
    """
    direction, beta = _direction(event, options)

    def lines(rows: Array) -> tuple[Array, Array]:
        u = ndtri(rows)
        return u - np.outer(u @ direction, direction), np.broadcast_to(direction, u.shape)

    stations = beta + np.array([-2, 0.3, 3]) if event.expensive else np.linspace(-6, 9, 21)
    return along_lines("line", event, options, lines, stations, lambda t: ndtr(-t))


def _direction(event: Event, options: Options) -> tuple[Array, float]:
    """Toward the mean of the failures or, where each point is a solver run, the design point."""
    if event.expensive:
        try:
            point = find_design_point(event)
        except SearchError:
            return np.eye(event.dimension)[0], 3.0
        return point.direction, point.beta
    generator, size = np.random.default_rng(options.seed), 1024 * (1 + event.dimension // 25)
    u, weights = search(event.margin, event.dimension, size, generator).proposal.draw(
        4 * size, generator
    )
    mean = (weights * (event.margin(u) < 0)) @ u * event.gradual
    mean = mean / np.abs(mean).max() if mean.any() else 1.0 * event.gradual
    return mean / np.linalg.norm(mean), 0.0


def along_lines(
    name: str, event: Event, options: Options, lines: Lines, stations: Array,
    beyond: Callable[[Array], Array],
) -> Estimate:  # fmt: skip
    """The mean probability of failure on random lines, checked against importance sampling.

    The margin is evaluated at `stations` along each line, and keeps its sign past the outer ones.
    `beyond` gives the probability past a place on a line.
    """
    generator, budget = np.random.default_rng(options.seed), options.budget(event, 2e7)
    rounds = 3 if event.expensive else 10
    count = 4 if event.expensive else 256
    count = max(min(count, budget // (_REPLICATES * (len(stations) + rounds))), 1)
    sums, undefined, samples = list[float](), list[float](), 0
    while len(sums) < 2 or samples * (1 + 1 / len(sums)) <= budget:
        origins, directions = lines(uniforms(count, event.dimension, generator))
        u = origins[:, None] + stations[:, None] * directions[:, None]
        values = np.array(event.margin(u.reshape(-1, event.dimension))).reshape(count, -1)
        spots = np.tile(stations, (count, 1))
        if not event.expensive:
            samples += _into_dips(event, origins, directions, spots, values)
        rows, at = np.nonzero(np.diff(values < 0, axis=1))
        places = _crossings(
            event, origins[rows], directions[rows],
            np.array([spots[rows, at], spots[rows, at + 1]]),
            np.array([values[rows, at], values[rows, at + 1]]), rounds,
        )  # fmt: skip
        entering = np.where(values[rows, at] < 0, -1, 1)
        sums.append(float(np.sum(values[:, 0] < 0) + entering @ beyond(places)) / count)
        lost = np.minimum(values[rows, at], values[rows, at + 1]) == UNDEFINED
        undefined.append(
            float(np.sum(values[:, 0] == UNDEFINED) + (entering * lost) @ beyond(places)) / count
        )
        samples += values.size + rounds * len(rows)
        pf, error = float(np.mean(sums)), float(np.std(sums) / np.sqrt(max(len(sums) - 1, 1)))
        if len(sums) % _REPLICATES == 0 and error <= 0.8 * options.accepted(event, samples) * pf:
            break
    if pf <= 0:
        found = no_failure(name, max(float(beyond(stations[-1])), NEGLIGIBLE), samples)
    else:
        # The crossings themselves are found to about this share of pf.
        error = max(error, pf * (1e-3 if event.expensive else 1e-4))
        half, share = (
            float(stdtrit(len(sums) - 1, 0.975)) * error,
            min(max(float(np.mean(undefined)), 0), pf),
        )
        found = sampled(name, pf, (pf - half, pf + half), error, samples, share, options)
    title = f"{name.capitalize()} sampling"
    if event.expensive:
        return replace(found, notes=(f"{title} can miss a failure region that its lines pass by.",))
    return compared(
        found, title, event, replace(options, cov=max(options.cov, 0.01)), _DISAGREEMENT
    )


def _into_dips(event: Event, origins: Array, directions: Array, spots: Array, values: Array) -> int:
    """Move each station at which the margin nearly dips below zero to the lowest point nearby.

    A thin wedge of failure, as beside an observation, can lie between two safe stations. `spots`
    and `values` are changed in place. Gives the number of evaluations.
    """
    middle, sides = values[:, 1:-1], np.array([values[:, :-2], values[:, 2:]])
    rows, at = np.nonzero(
        (middle >= 0) & (middle < sides.min(axis=0)) & (2 * middle < sides.max(axis=0))
    )
    at, step = at + 1, spots[0, 1] - spots[0, 0]
    for _ in range(_DIP_ROUNDS * bool(len(rows))):
        step /= 2
        tried = spots[rows, at] + np.array([[-step], [step]])
        u = origins[rows] + tried[..., None] * directions[rows]
        found = event.margin(u.reshape(-1, event.dimension)).reshape(tried.shape)
        lower = found.min(axis=0) < values[rows, at]
        spots[rows, at] = np.where(lower, np.where(found[0] < found[1], *tried), spots[rows, at])
        values[rows, at] = np.minimum(found.min(axis=0), values[rows, at])
    return 2 * _DIP_ROUNDS * len(rows)


def _crossings(
    event: Event, origins: Array, directions: Array, ends: Array, values: Array, rounds: int
) -> Array:
    """Where the margin changes sign between the two `ends` of each line, by secants and halving."""
    each = np.arange(len(origins))
    for turn in range(rounds + 1):
        with np.errstate(all="ignore"):
            share = np.nan_to_num(values[0] / (values[0] - values[1]), nan=0.5)
        # Halving now and then keeps a jump from stalling the secants.
        halving = (np.abs(values).max(axis=0) > 1e90) | (
            not event.expensive and turn % 2 and turn < rounds
        )
        places = ends[0] + np.where(halving, 0.5, share) * (ends[1] - ends[0])
        if turn < rounds and len(each):
            found = event.margin(origins + places[:, None] * directions)
            side = ((found < 0) != (values[0] < 0)).astype(int)
            ends[side, each], values[side, each] = places, found
    return np.asarray(places)
