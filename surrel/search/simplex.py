"""The least value of the greatest of several planes over a box, for many problems at once.

This is a linear program, solved by the dual simplex method with bound flipping (Koberstein 2005).
SciPy's solvers take one program at a time, which is a thousand times slower.
"""

import numpy as np

from surrel.arrays import Array

_TOLERANCE = 1e-9


def minimax(values: Array, slopes: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Minimise max(values + slopes @ step) over low ≤ step ≤ high.

    The shapes are (n, planes), (n, planes, m) and (n, m). Returns the steps, and for each plane
    its weight: the weighted sum of the planes has the same least value.
    """
    count, planes, size = slopes.shape
    # A faint tilt leaves no two vertices equally good, so the method cannot cycle.
    tilt = np.random.default_rng(0).uniform(-1e-10, 1e-10, (planes, size))
    slopes = slopes + tilt
    # The unknowns are the steps, and each plane's distance below the greatest.
    reach = (np.abs(slopes) * np.maximum(-low, high)[:, None]).sum(axis=2).max(axis=1)
    most = np.ptp(values, axis=1) + 2 * reach + 1
    lower = np.hstack([low, np.zeros((count, planes))])
    upper = np.hstack([high, np.repeat(most[:, None], planes, axis=1)])
    # Row 0 gives the objective and the others the basic unknowns, from the free ones and 1.
    table = np.concatenate([slopes, np.zeros((count, planes, 1)), values[:, :, None]], axis=2)
    table[:, 0, size] = 1
    table[:, 1:] = table[:, :1] - table[:, 1:]
    order = np.tile(np.arange(size + planes), (count, 1))
    found, costs = np.empty(order.shape), np.zeros(order.shape)
    rows = np.arange(count)
    for left in reversed(range(4 * planes + size)):
        least, greatest = (np.take_along_axis(e[rows], order, axis=1) for e in (lower, upper))
        cost = table[:, 0, :-1]
        free = np.where(cost > 0, least[:, : size + 1], greatest[:, : size + 1])
        basic = np.einsum("ijk,ik->ij", table[:, 1:, :-1], free) + table[:, 1:, -1]
        short = np.clip(basic, least[:, size + 1 :], greatest[:, size + 1 :]) - basic
        done = (np.abs(short).max(axis=1) <= _TOLERANCE * most[rows]) | (left == 0)
        found[rows[done, None], order[done]] = np.hstack([free, basic])[done]
        costs[rows[done, None], order[done, : size + 1]] = cost[done]
        if done.all():
            break
        rows, table, order = rows[~done], table[~done], order[~done]
        _pivot(table, order, short[~done], (greatest - least)[~done, : size + 1])
    weights = np.maximum(costs[:, size:], 0) + 1e-300
    steps = np.clip(np.nan_to_num(found[:, :size]), low, high)
    return steps, weights / weights.sum(axis=1, keepdims=True)


def _pivot(table: Array, order: Array, short: Array, widths: Array) -> None:
    """Exchange the basic unknown that is furthest out of bounds for the cheapest free one."""
    each = np.arange(len(table))
    leaving = np.abs(short).argmax(axis=1)
    need, row, cost = short[each, leaving], table[each, leaving + 1], table[:, 0, :-1]
    effect = row[:, :-1] * np.where(cost > 0, 1, -1) * np.sign(need)[:, None]
    with np.errstate(all="ignore"):
        ranked = np.argsort(np.where(effect > 0, np.abs(cost) / effect, np.inf), axis=1)
        gains = np.take_along_axis(np.maximum(effect, 0) * widths, ranked, axis=1).cumsum(axis=1)
        enough = gains >= np.minimum(np.abs(need), gains[:, -1])[:, None]
        entering = ranked[each, enough.argmax(axis=1)]
        pivot = row[each, entering]
        row = -row / pivot[:, None]
        row[each, entering] = 1 / pivot
        column = table[each, :, entering]
        table[each, :, entering] = 0
        table += column[:, :, None] * row[:, None]
    table[each, leaving + 1] = row
    basic = leaving + widths.shape[1]
    order[each, entering], order[each, basic] = order[each, basic], order[each, entering]
