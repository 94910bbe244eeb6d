"""Designs of experiments in the cube from -1 to 1."""

from itertools import combinations
from typing import Literal

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from surrel.arrays import Array
from surrel.errors import InputError

Design = Literal["lhs", "sobol", "ccd", "ccd-inscribed", "ccd-faced", "box-behnken"]
SIZED = ("lhs", "sobol")
MAX_POINTS = 1_000_000
_MAX_CELLS = 20_000_000
_FULL_FACTORIAL = 4


def design(kind: str, dimension: int, size: int, seed: int) -> Array:
    """The design's points. Only the space-filling ones take a `size` and a `seed`."""
    if size > MAX_POINTS or size * dimension > _MAX_CELLS:
        most = min(MAX_POINTS, _MAX_CELLS // max(dimension, 1))
        raise InputError(
            f"a design of {dimension} inputs has at most {most:,} points, not {size:,}"
        )
    if not dimension:
        return np.empty((1, 0))
    if kind == "lhs":
        return _latin_hypercube(dimension, size, seed)
    if kind == "sobol":
        net = qmc.Sobol(dimension, seed=seed).random_base2(max(size - 1, 1).bit_length())
        return np.asarray(2 * net[:size] - 1)
    if dimension > 100:
        raise InputError(f'{kind} takes at most 100 inputs, not {dimension}; use "lhs"')
    if kind == "box-behnken":
        if dimension < 3:
            raise InputError(f'box-behnken needs 3 or more inputs, not {dimension}; use "ccd"')
        from pydoe import bbdesign

        return np.asarray(bbdesign(dimension, center=1), dtype=float)[::-1]
    return _composite(kind, dimension)


def _latin_hypercube(dimension: int, size: int, seed: int) -> Array:
    """Of several Latin hypercubes, the one whose nearest points lie farthest apart."""
    engine = qmc.LatinHypercube(dimension, seed=seed)
    trials = [engine.random(size) for _ in range(60 if 1 < size <= 200 else 1)]
    best = trials[0] if len(trials) == 1 else max(trials, key=lambda trial: pdist(trial).min())
    return np.asarray(2 * best - 1)


def _composite(kind: str, dimension: int) -> Array:
    """Rotatable; the circumscribed one has its corners at half the range, its axes beyond."""
    corners = two_level(dimension, _FULL_FACTORIAL)
    axial = min(len(corners) ** 0.25, 2.5)
    corner, axis = {
        "ccd": (0.6, 0.6 * axial),
        "ccd-inscribed": (1 / axial, 1.0),
        "ccd-faced": (1.0, 1.0),
    }[kind]
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    points = np.vstack([np.zeros(dimension), axis * axes, corner * corners]) + 0.0
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


def two_level(dimension: int, full: int) -> Array:
    """Every corner for up to `full` inputs; for more, a fraction.

    Up to 11 inputs it has resolution V, so a quadratic's terms stay apart; beyond, resolution IV.
    """
    columns = [1 << j for j in range(dimension)] if dimension <= full else _generators(dimension)
    rows = np.arange(1 << max(columns).bit_length())[:, None] & np.array(columns)
    parity = sum((rows >> bit) & 1 for bit in range(max(columns).bit_length())) % 2
    return np.where(parity, -1.0, 1.0)


def _generators(dimension: int) -> list[int]:
    """Walsh columns, as bit masks: no product of up to four (or three) of them is constant."""
    if dimension > 11:
        return [mask for mask in range(1, 4 * dimension) if mask.bit_count() % 2][:dimension]
    columns: list[int] = []
    for mask in range(1, 1 << dimension):
        products = {
            int(np.bitwise_xor.reduce(members))
            for count in (1, 2, 3)
            for members in combinations(columns, count)
        }
        if mask not in products:
            columns.append(mask)
        if len(columns) == dimension:
            break
    return columns
