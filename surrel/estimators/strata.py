"""Split an event at its jumps, so that each piece is smooth, or constant."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
from scipy.special import ndtr, ndtri

from surrel.arrays import Array
from surrel.checks import Check
from surrel.estimators.event import SAMPLING, UNDEFINED, Estimate, Event


def count_strata(event: Event) -> int:
    return prod(len(edges) - 1 for edges in event.steps.values())


def _cells(event: Event) -> tuple[Array, Array]:
    """The lower edge and the width, in probability, of every stratum: (strata, stepped)."""
    spans = [np.column_stack([edges[:-1], np.diff(edges)]) for edges in event.steps.values()]
    cells = np.array(list(product(*spans))).reshape(count_strata(event), len(spans), 2)
    return cells[..., 0], cells[..., 1]


def strata(event: Event) -> Iterator[tuple[float, Event]]:
    """Each stratum's probability, and the event given that stratum."""
    for lower, width in zip(*_cells(event), strict=True):
        yield float(width.prod()), _within(event, list(event.steps), lower, width)


def _within(event: Event, columns: list[int], lower: Array, width: Array) -> Event:
    if not columns:
        return event

    def squeezed(u: Array) -> Array:
        u = u.copy()
        u[:, columns] = ndtri(lower + width * np.clip(ndtr(u[:, columns]), 1e-7, 1 - 1e-7))
        return u

    return replace(
        event,
        margin=lambda u: event.margin(squeezed(u)),
        smooth=lambda u: (event.smooth or event.margin)(squeezed(u)),
        steps={},
        modes=[_within(mode, columns, lower, width) for mode in event.modes],
    )


def enumerate_strata(event: Event) -> Estimate:
    """The exact probability of a discrete event."""
    lower, width = _cells(event)
    u = np.zeros((len(lower), event.dimension))
    u[:, list(event.steps)] = ndtri(lower + width / 2)
    margin, masses = (event.smooth or event.margin)(u), width.prod(axis=1)
    pf = min(float(masses[margin < 0].sum()), 1.0)
    check = Check(SAMPLING, True, f"pf is the exact sum over {len(masses):,} combinations.")
    undefined = float(masses[margin == UNDEFINED].sum())
    return Estimate("exact", pf, (pf, pf), (check,), undefined=undefined)
