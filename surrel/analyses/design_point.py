"""The most likely failure, whatever method gave pf, and the partial factors that follow from it."""

import contextlib
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from surrel.analyses.answers import Answer
from surrel.analyses.sensitivities import by_own_effect
from surrel.arrays import Array
from surrel.estimators.design_point import SearchError, find_design_point
from surrel.estimators.event import Estimate, Event, Nearest
from surrel.estimators.proposal import search
from surrel.events.margin import Margin
from surrel.events.reductions import LEVEL

# Where slopes fail, as at a kink: the rounds of random steps toward the origin, and their size.
_ROUNDS, _TRIALS = 24, 256


def with_design_point(answer: Answer, margin: Margin, estimate: Estimate, seed: int) -> Answer:
    if not estimate.pf or estimate.is_bound or (u := _most_likely(margin, estimate, seed)) is None:
        return answer
    variables, names = margin.problem.variables, margin.reduction.names
    values = {name: float(x[0]) for name, x in margin.locate(u[None]).items()}
    shifts = dict(
        zip(names, by_own_effect(margin, u[None])[0] * np.sign(0.5 - estimate.pf), strict=True)
    )
    factors = {}
    for name, definition in variables.definitions.items():
        if (characteristic := definition.characteristic(values)) and values[name]:
            plain = name in variables.random and name not in variables.coupled
            shift = shifts[name] if plain else values[name] - variables.nominal[name]
            ratio = values[name] / characteristic
            factors[name] = ratio if shift * characteristic >= 0 else 1 / ratio
    return replace(
        answer,
        design_point={
            n: x for n, x in values.items() if n not in variables.constants and " " not in n
        }
        or None,
        design_level=float(ndtr(u[names.index(LEVEL)])) if LEVEL in names else None,
        partial_factors=factors or None,
    )


def _most_likely(margin: Margin, estimate: Estimate, seed: int) -> Array | None:
    """On the solver itself no run is spent, so it is the nearest failure that was seen."""
    event, start = margin.event(), estimate.nearest
    if estimate.plane and event.steps:  # its point lies in one stratum's coordinates
        start = None
    if event.expensive or not event.dimension or (estimate.plane and start is not None):
        return start
    generator = np.random.default_rng(seed)
    if start is None:
        search(watched := Nearest(margin), event.dimension, 1024, generator)
        if (start := watched.u) is None:
            return None
    if margin(np.zeros((1, event.dimension)))[0] < 0:  # the centre itself fails
        return np.zeros(event.dimension)
    found = None if margin.responses.leaps else _by_slopes(event, start)
    return _by_trials(margin, start, generator) if found is None else found


def _by_slopes(event: Event, start: Array) -> Array | None:
    """With the coordinates in which g jumps held where they are."""
    free = [j for j in range(event.dimension) if j not in event.steps]

    def whole(rows: Array) -> Array:
        u = np.tile(start, (len(rows), 1))
        u[:, free] = rows
        return u

    part = Event([""] * len(free), lambda rows: (event.smooth or event.margin)(whole(rows)))
    with contextlib.suppress(SearchError, np.linalg.LinAlgError):
        if free and np.linalg.norm(u := find_design_point(part, start[free]).u) <= np.linalg.norm(
            start[free]
        ):
            return np.asarray(whole(u[None])[0])
    return None


def _by_trials(margin: Margin, start: Array, generator: np.random.Generator) -> Array:
    watched, best = Nearest(margin), start
    for size in np.geomspace(0.5, 0.005, _ROUNDS):
        shrunk = best * (1 - size * generator.random((_TRIALS, 1)) / 4)
        steps = generator.standard_normal(shrunk.shape) * generator.random((_TRIALS, 1))
        watched(np.vstack([best, shrunk + size * steps / np.sqrt(len(best))]))
        best = best if watched.u is None else watched.u
    return best
