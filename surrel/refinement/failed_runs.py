"""Failed runs: which are scattered mishaps, and which mark a region where the solver cannot run."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from surrel.arrays import UNBOUNDED, Array

# A twin lies this share of each input's range from the run that it checks.
_STEP = 2e-4
_RADIUS = 8 * _STEP
# So many failures in a row, or at one spot, are no accident.
_PROOF = 4
_WILD = 1e5


def wild_outliers(outputs: Array) -> Array:
    """Runs whose output dwarfs all the others', as an unconstrained model's does."""
    wild = np.zeros(len(outputs), dtype=bool)
    for column in np.abs(np.where(outputs >= UNBOUNDED, 0.0, outputs).T):
        sizes = np.sort(column[column > 0])
        upper = sizes[max((len(sizes) - 1) // 2, 2) :]
        if len(jumps := np.flatnonzero(upper[1:] > _WILD * upper[:-1])):
            wild |= column > upper[jumps[0]]
    return wild


@dataclass(frozen=True)
class Triage:
    """A failed run is scattered if a run right beside it works, and systematic if none does."""

    systematic: Array
    # The points to run before the rest can be told apart.
    twins: Array


def triage(x: Array, failed: Array, bounds: Array) -> Triage:
    systematic = np.zeros(len(x), dtype=bool)
    if not failed.any():
        return Triage(systematic, x[:0])
    width = bounds[1] - bounds[0]
    scaled = (x - bounds[0]) / np.where(width > 0, width, 1.0)
    tree, seen, groups = KDTree(scaled), set[int](), []
    for row in np.flatnonzero(failed):
        if row not in seen:
            groups.append((row, tree.query_ball_point(scaled[row], _RADIUS, p=np.inf)))
            seen.update(groups[-1][1])
    doubtful = [(row, near) for row, near in groups if failed[near].all()]
    scattered = len(groups) - len(doubtful)
    # Where the solver also fails by chance, more twins must fail to rule chance out.
    proof = _PROOF + 2 * bool(scattered)
    unproved = [(row, near) for row, near in doubtful if len(near) < proof]
    for _, near in doubtful:
        systematic[near] = True
    if not scattered:
        unproved = [] if len(unproved) < len(doubtful) else unproved[:1]
    twins = [
        x[row] + len(near) * _STEP * width * np.where(scaled[row] > 0.5, -1, 1)
        for row, near in unproved
    ]
    return Triage(systematic, np.reshape(twins, (-1, x.shape[1])))


def outage(x: Array, failed: Array, bounds: Array) -> tuple[Array, int]:
    """After a streak of failures: a control point beside a good run, and how many such failed.

    A solver that has lost its licence fails there too; one that diverges somewhere does not.
    """
    good = np.flatnonzero(~failed)
    if not len(good) or len(x) - 1 - good[-1] < _PROOF:
        return x[:0], 0
    width = bounds[1] - bounds[0]
    scaled = (x - bounds[0]) / np.where(width > 0, width, 1.0)
    central = good[np.abs(scaled[good] - 0.5 * (width > 0)).max(axis=1).argmin()]
    tried = np.abs(scaled[good[-1] + 1 :] - scaled[central]).max(axis=1) <= _RADIUS
    step = _STEP * (1 + 1 / len(x)) * width * np.where(scaled[central] > 0.5, -1, 1)
    return (x[central] + step)[None], int(tried.sum())
