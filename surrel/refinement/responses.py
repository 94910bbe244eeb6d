"""g through a surrogate: at its mean, or at either edge of its error band."""

from collections.abc import Mapping, Sequence

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.expressions.graph import Graph
from surrel.models.problem import Problem, Responses
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import MEAN, PESSIMISTIC
from surrel.surrogates.ensemble import Band
from surrel.surrogates.regressors import SurrogateType
from surrel.variables.definitions import Values

# Stands for certain failure or safety, yet leaves room for arithmetic.
_BEYOND = 1e100


class Predicted(Responses):
    def __init__(self, fitted: FittedRuns, side: int = MEAN) -> None:
        self.fitted, self.side, self.cost = fitted, side, fitted.cost

    def _means(self, x: Array, names: Sequence[str]) -> dict[str, Array]:
        return self.fitted.means(x, names)

    def outputs(self, values: Values) -> dict[str, Numeric]:
        """At an edge of the band, all outputs are low together, or high."""
        (x, shape), names = self.fitted.points(values), self.fitted.surrogate.outputs
        with np.errstate(all="ignore"):
            if self.side == MEAN:
                return {name: each.reshape(shape) for name, each in self._means(x, names).items()}
            bands = self.fitted.bands(x).items()
        return {n: (b.low if self.side == PESSIMISTIC else b.high).reshape(shape) for n, b in bands}

    def g(self, problem: Problem, values: Values) -> Array:
        return np.asarray(
            problem.pieces.combine(self.pieces(problem, values, problem.pieces.nodes))
        )

    def pieces(self, problem: Problem, values: Values, nodes: Sequence[int]) -> list[Array]:
        graph, (x, shape) = problem.pieces.graph, self.fitted.points(values)
        names = [name for name in graph.names(nodes) if name in problem.outputs]
        with np.errstate(all="ignore"):
            if self.side == MEAN:
                means = {name: each.reshape(shape) for name, each in self._means(x, names).items()}
                found = graph.evaluate(nodes, {**values, **means})
            else:
                bands = {
                    name: Band(*(edge.reshape(shape) for edge in band))
                    for name, band in self.fitted.bands(x, names).items()
                }
                found = [self._edge(graph, node, values, bands) for node in nodes]
        if not self.fitted.has_region:
            return found
        scores = [score.reshape(shape) for score in self.fitted.runnable(x)]
        return [self._overruled(each, *scores) for each in found]

    def _edge(self, graph: Graph, node: int, values: Values, bands: Mapping[str, Band]) -> Array:
        """The piece's extreme over the outputs' bands, with their effects added up."""
        centre = {**values, **{name: band.mean for name, band in bands.items()}}
        g = edge = graph.evaluate([node], centre)[0]
        extreme = np.minimum if self.side == PESSIMISTIC else np.fmax
        for name in bands.keys() & graph.names([node]):
            mean, low, high = bands[name]
            reached = g
            # The halfway values catch a g that turns within the band.
            for value in (low, high, (low + mean) / 2, (high + mean) / 2):
                reached = extreme(reached, graph.evaluate([node], {**centre, name: value})[0])
            edge = edge + np.where(np.isinf(g), 0, reached - g)
        return np.asarray(edge)

    def _overruled(self, g: Array, least: Array, most: Array) -> Array:
        """Where the solver fails, g is unknown; or, if the user says so, the structure fails."""
        if self.side == PESSIMISTIC:
            return np.where(least < 1, -_BEYOND, g)
        if self.fitted.fails:
            return np.where((least + most < 0) if self.side == MEAN else (most <= -1), -_BEYOND, g)
        return g if self.side == MEAN else np.where(least < 1, _BEYOND, g)


class Regressed(Predicted):
    """The mean from a surrogate other than the default, with a weight for each training run."""

    def __init__(self, fitted: FittedRuns, regressor: SurrogateType, weights: Array | None) -> None:
        super().__init__(fitted)
        self.cost = 6.0 if regressor.is_local else 4 * fitted.cost
        x, outputs = fitted.varying(fitted.trained.inputs), fitted.trained.outputs.items()
        self._predictors = {n: regressor.fit(fitted.domain, x, y, weights) for n, y in outputs}

    def _means(self, x: Array, names: Sequence[str]) -> dict[str, Array]:
        defined = np.asarray(np.isfinite(x).all(axis=1))
        x = np.where(defined[:, None], x, self.fitted.bounds[0])
        return {n: np.where(defined, self._predictors[n](x), np.nan) for n in names}
