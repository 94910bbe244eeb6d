"""Which runs have checked the failure boundary where it matters, and where others could."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from surrel.arrays import Array
from surrel.estimators.proposal import quantile
from surrel.refinement.fitted import Data
from surrel.refinement.responses import AtRuns
from surrel.refinement.sample import WeightedSample, resample
from surrel.surrogates.domain import Domain

# Where failure is rarer than this, or absent, the runs check this quantile of the margin instead.
_RAREST = 1e-10
# The boundary is the layer between the levels with pf divided and multiplied by this.
_THICKNESS = 2.5


class Boundary(NamedTuple):
    # Solver inputs at which a run would check it.
    samples: Array
    # For each run: 0 if it checks it, and about 1 at one layer's thickness away.
    distances: Array
    # The same, but only across the boundary.
    across: Array
    # Whether any run lies on it or beyond it.
    passed: bool = False

    @property
    def witnesses(self) -> int:
        return int(np.count_nonzero(self.distances == 0))


def layer(sample: WeightedSample) -> tuple[float, float]:
    """The margins between which a sample lies on the boundary."""
    level = float(np.clip(sample.level or sample.pf, _RAREST, 0.99))
    ends = level / _THICKNESS, min(_THICKNESS * level, (1 + level) / 2)
    lowest, highest = (quantile(sample.mid, sample.weights, end) for end in ends)
    return lowest, min(highest, sample.mid[~sample.ordinary].max(initial=lowest))


def find_boundary(sample: WeightedSample, domain: Domain, runs: Data | None = None) -> Boundary:
    """The boundary of this sample, and how far from it the `runs`, or the trained ones, lie."""
    fitted, (lowest, highest) = sample.fitted, layer(sample)
    runs = fitted.trained if runs is None else runs
    inputs = sample.inputs_at(sample.resting)
    near = (sample.mid >= lowest) & (sample.mid <= highest) & np.isfinite(inputs).all(axis=1)
    near &= fitted.runnable(fitted.varying(inputs)) >= 1
    if not near.any():
        return Boundary(inputs[:0], *np.full((2, len(runs)), 1e6))
    rows = resample(sample.weights * near, 128, sample.generator)
    samples, made = domain.scaled(inputs[rows]), domain.scaled(runs.inputs)
    radii = np.linalg.norm(samples, axis=1)
    radius = np.quantile(radii, 0.85)
    margins = _margins_of_runs(sample, rows, runs)
    with np.errstate(all="ignore"):
        off = np.maximum(margins.min(axis=1) - highest, lowest - margins.max(axis=1))
        off = np.nan_to_num(np.maximum(off, 0) / (highest - lowest), posinf=1e6)
    outside = np.maximum(np.linalg.norm(made, axis=1) - 1.15 * radius - 0.1, 0) / 0.3
    touching = (cdist(made, samples, "chebyshev") < 0.02).any(axis=1) if made.size else True
    distances = np.where(touching, 0, np.hypot(off, outside))
    return Boundary(
        np.unique(inputs[rows[radii <= radius]], axis=0),
        distances,
        off,
        bool(margins.min() <= highest),
    )


def _margins_of_runs(sample: WeightedSample, rows: Array, runs: Data) -> Array:
    """Shape (runs, rows): the margin with each run in the place of each sample's solver inputs."""
    call, box = sample.problem.calls[0], sample.box.rows(rows)
    given = dict(zip(call.inputs, runs.inputs.T[..., None], strict=True))
    resting = {
        name: np.broadcast_to(at, len(sample.u))[rows] for name, at in sample.resting.items()
    }
    names = zip(call.outputs, sample.problem.outputs, strict=True)
    outputs = {own: runs.outputs[name][:, None] for own, name in names}
    box = replace(box, values={**box.at(resting), **given}, cuts={})
    margins = sample.margin.at(box, {}, AtRuns(sample.fitted, call, given | outputs))
    return np.broadcast_to(margins, (len(runs), len(rows))).clip(-1e100)
