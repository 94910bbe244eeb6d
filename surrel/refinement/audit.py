"""Audit runs: drawn at random from the failure boundary, they correct pf and give its error.

Each one's miss, as predicted without it, is laid over the whole surrogate, and pf is counted again.
The mean of those counts holds the surrogate's bias and the output's scatter, whatever the band
says. This is the correction factor of Dubourg, Sudret and Deheeger (2013), with the size of each
miss in place of its sign, which takes fewer runs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from surrel.arrays import Array
from surrel.refinement.boundary import find_boundary, layer
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import CANCELLING
from surrel.refinement.responses import Predicted
from surrel.refinement.sample import WeightedSample, resample
from surrel.surrogates.domain import Domain
from surrel.surrogates.output import CERTAIN

LEAST_RUNS = 16
# A smooth output is audited after so many runs, and so many more for each input. With few inputs
# its band is a better guide, so the audit then waits for the last number.
_PATIENCE, _PATIENCE_EACH, _FEW_INPUTS, _PATIENCE_IF_FEW = 40, 1.5, 6, 130
# An audit run counts for a boundary within so many of its layers, and for a case of a sweep or a
# design within this share of half the constants' ranges.
_LAYERS, _SAME_CASE = 1.0, 0.3
# The counts are skewed, so their mean is less sure than Student's t says, by 1 + this / runs.
_SKEW = 4.0


class Audit(NamedTuple):
    factor: float
    """pf, over that of the surrogate's best guess."""
    error: float
    """Half of the factor's 95% interval."""
    runs: int
    others: tuple[float, float]
    """The band on the best guess's pf from the borders, which no residual corrects."""
    largest: float = 0.0
    """The largest share of the factor's variance that comes from one run."""


def audited_outputs(fitted: FittedRuns) -> list[str]:
    """Those whose error is measured by audit runs; none while the surrogate's band is trusted."""
    models, inputs = fitted.surrogate.models, fitted.bounds.shape[1]
    patience = (
        _PATIENCE + _PATIENCE_EACH * min(inputs, 20) if inputs > _FEW_INPUTS else _PATIENCE_IF_FEW
    )
    if fitted.region:  # the runs that find it say nothing against the outputs
        patience += 2 * int(fitted.systematic.sum())
    if np.count_nonzero(fitted.good.own) < patience and not is_rough(fitted):
        return []
    return [name for name, model in models.items() if not model.has_border]


def is_rough(fitted: FittedRuns) -> bool:
    """Whether only an audit can vouch for the surrogate."""
    return any(model.needs_audit for model in fitted.surrogate.models.values())


def audit(sample: WeightedSample, domain: Domain, names: list[str]) -> Audit:
    """What the audit runs near this sample's boundary say of the outputs with these `names`."""
    fitted = sample.fitted
    runs, foretold = fitted.good, fitted.foretold
    here, scaled = fitted.domain.scaled(sample.inputs[:1]), fitted.domain.scaled(runs.inputs)
    same_case = np.abs(scaled - here)[:, ~domain.varying[fitted.domain.varying]] < _SAME_CASE
    near = find_boundary(sample, domain, replace(runs, outputs=foretold)).across <= _LAYERS
    rows = np.flatnonzero(runs.audit & near & same_case.all(axis=1))
    low, high = sample.edges(CANCELLING, names) if fitted.leaps else (sample.mid, sample.mid)
    others = sample.mass(high < 0), sample.mass(low < 0)
    if len(rows) < 3 or not sample.pf:
        return Audit(1.0, np.inf, len(rows), others)
    source, counts = _Missed(fitted, names), []
    for block in np.array_split(rows, len(rows) // 32 + 1):
        source.rows = block
        fails = sample.margin.at(sample.box, sample.resting, source) < 0
        counts += [
            *np.broadcast_to(fails, (len(source.rows), len(sample.u)))
            @ (sample.weights * ~sample.ordinary)
        ]
    spread = np.std(counts, ddof=1) / np.sqrt(len(rows)) * (1 + _SKEW / len(rows))
    error = float(stdtrit(len(rows) - 1, 0.975) * spread / sample.pf)
    squares = (counts - np.mean(counts)) ** 2
    largest = float(squares.max() / (squares.sum() or 1))
    return Audit(float(np.mean(counts)) / sample.pf, error, len(rows), others, largest)


class _Missed(Predicted):
    """The best guess, with a first axis over some runs: each time as far off as at that run."""

    def __init__(self, fitted: FittedRuns, names: list[str]) -> None:
        super().__init__(fitted)
        self.rows, self._names = np.arange(0), names
        self._predicted: dict[tuple[bytes, tuple[str, ...]], dict[str, Array]] = {}

    def _means(self, x: Array, names: Sequence[str]) -> dict[str, Array]:
        if (key := (x.tobytes(), tuple(names))) not in self._predicted:
            self._predicted[key] = self.fitted.means(x, names)
        found, foretold = self.fitted.good.outputs, self.fitted.foretold
        return {
            n: _missed(y, found[n], foretold[n], self.rows) if n in self._names else y
            for n, y in self._predicted[key].items()
        }


def _missed(predicted: Array, found: Array, foretold: Array, rows: Array) -> Array:
    """Shape (rows, samples): the predictions, each time off as far as they were at that run."""
    ratios = found[rows, None] / foretold[rows, None]
    if (found.min() > 0 or found.max() < 0) and np.all(ratios > 0):
        return np.where(np.abs(predicted) < CERTAIN, predicted * ratios, predicted)
    return np.asarray(predicted + (found - foretold)[rows, None])


def audit_points(sample: WeightedSample, count: int) -> Array:
    """Solver inputs drawn from the layer around the boundary, by their probability."""
    (lowest, highest), inputs = layer(sample), sample.inputs_at(sample.resting)
    near = (sample.mid >= lowest) & (sample.mid <= highest) & np.isfinite(inputs).all(axis=1)
    near &= sample.fitted.runnable(sample.fitted.varying(inputs)) >= 1
    if not near.any():
        return inputs[:0]
    return np.asarray(
        inputs[
            sample.generator.permutation(resample(sample.weights * near, count, sample.generator))
        ]
    )
