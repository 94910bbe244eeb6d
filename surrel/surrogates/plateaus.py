"""Outputs that stay at their greatest or least value over a region, such as a capped load factor.

A run there tells only that it lies in the region, so the region gets a border like a jump's.
"""

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.border import fit_border
from surrel.surrogates.ensemble import fit_ensemble
from surrel.surrogates.jumps import Jump, fit_side
from surrel.surrogates.output import OutputModel
from surrel.surrogates.steps import (
    REPEATS,
    are_scattered,
    at_extreme,
    find_step,
    fit_stepped,
    is_graded,
)

# Steps have met a cap if their trend passes it by this many.
_OVERSHOOT = 2


def fit_plateau(x: Array, y: Array, bounds: Array) -> Jump | None:
    """A constant beside a model of the other runs; None if there is no plateau, or only a step."""
    flat = at_extreme(y)
    level, off, resting = float(y[flat][0]), ~flat, np.count_nonzero(flat & are_scattered(x))
    # The few runs that have left it show no trend, so they must be outnumbered.
    few = np.count_nonzero(off) < x.shape[1] + 2
    if resting < REPEATS + few * (x.shape[1] + 2) or flat.all():
        return None
    sign = 1 if level == y.max() else -1
    rest: OutputModel
    if steps := find_step(x, y):
        rest = stepped = fit_stepped(x[off], y[off], bounds, steps)
        if not few and np.max(sign * (stepped.smooth(x[flat]) - level)) < _OVERSHOOT * steps.step:
            return None
    else:
        inner = fit_plateau(x[off], y[off], bounds) if is_graded(x, y) else None
        rest = inner or fit_side(x[off], y[off], bounds, y)
    above, sides = flat if sign > 0 else off, [rest, fit_ensemble(x[flat], y[flat], bounds)][::sign]
    gap = abs(float(np.median(y[off])) - level)
    return Jump(fit_border(x, above, bounds), sides[0], sides[1], above, gap)
