"""g through a surrogate: at its mean, or at either edge of its error band."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from surrel.arrays import UNBOUNDED, Array, Numeric
from surrel.expressions.graph import Graph
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import MEAN
from surrel.search.pieces import Pieces
from surrel.search.responses import Responses
from surrel.surrogates.output import Band
from surrel.surrogates.regressors import SurrogateType
from surrel.variables.definitions import Values

# Stands for certain failure or safety, yet leaves room for arithmetic.
_BEYOND = 1e100


class Predicted(Responses):
    """`side` is a multiple of the band: negative toward failure, and 0 for the best guess."""

    def __init__(self, fitted: FittedRuns, side: float = MEAN, exact: Collection[str] = ()) -> None:
        """The outputs in `exact` are taken to have no error."""
        self.fitted, self.side, self.cost, self.exact = fitted, side, fitted.cost, exact
        self.leaps = fitted.leaps

    def _means(self, x: Array, names: Sequence[str]) -> dict[str, Array]:
        return self.fitted.means(x, names)

    def outputs(self, values: Values) -> dict[str, Numeric]:
        """At an edge of the band, all outputs are low together, or high."""
        (x, shape), names = self.fitted.points(values), self.fitted.surrogate.outputs
        with np.errstate(all="ignore"):
            if self.side == MEAN:
                return {name: each.reshape(shape) for name, each in self._means(x, names).items()}
            bands = self.fitted.bands(x).items()
        return {n: (b.low if self.side < 0 else b.high).reshape(shape) for n, b in bands}

    def pieces(self, pieces: Pieces, values: Values, nodes: Sequence[int]) -> list[Array]:
        graph, (x, shape) = pieces.graph, self.fitted.points(values)
        names = [name for name in graph.names(nodes) if name in pieces.outputs]
        doubted = [name for name in names if self.side and name not in self.exact]
        with np.errstate(all="ignore"):
            means = self._means(x, [name for name in names if name not in doubted])
            values = {**values, **{name: each.reshape(shape) for name, each in means.items()}}
            if not doubted:
                found = graph.evaluate(nodes, values)
            else:
                bands = {
                    name: Band(*(edge.reshape(shape) for edge in band))
                    for name, band in self.fitted.bands(x, doubted, abs(self.side)).items()
                }
                found = [self._edge(graph, node, values, bands) for node in nodes]
            return self.overruled(pieces, found, x, shape)

    def _edge(self, graph: Graph, node: int, values: Values, bands: Mapping[str, Band]) -> Array:
        """The piece's extreme over the outputs' bands, with their effects added up."""
        centre = {**values, **{name: band.mean for name, band in bands.items()}}
        g = edge = graph.evaluate([node], centre)[0]
        extreme = np.minimum if self.side < 0 else np.fmax
        for name in bands.keys() & graph.names([node]):
            mean, low, high = bands[name]
            reached = g
            # The halfway values catch a g that turns within the band.
            for value in (low, high, (low + mean) / 2, (high + mean) / 2):
                reached = extreme(reached, graph.evaluate([node], {**centre, name: value})[0])
            edge = edge + np.where(np.isinf(g), 0, reached - g)
        return np.asarray(edge)

    def overruled(
        self, pieces: Pieces, found: list[Array], x: Array, shape: tuple[int, ...]
    ) -> list[Array]:
        """Where the solver fails, g is unknown; or, if the user says so, the structure fails."""
        if not (region := self.fitted.region) or not (self.side or self.fitted.fails):
            return found
        mean, low, _ = self.fitted.region_band(x) if self.side else [region.mean(x)] * 3
        shift = self.side if self.fitted.fails else -abs(self.side)
        works = (mean + shift * (mean - low)).reshape(shape)
        if not self.fitted.fails or pieces.has_threshold:
            certain = _BEYOND if self.side > 0 and not self.fitted.fails else -_BEYOND
            return [np.where(works < 0, certain, g) for g in found]
        # This has the same signs, and a slope that leads searches to the border.
        return [np.minimum(g, np.minimum(np.abs(g), UNBOUNDED) * works) for g in found]


class Unstepped(Predicted):
    """The best guess without its steps, for the methods that take slopes."""

    def _means(self, x: Array, names: Sequence[str]) -> dict[str, Array]:
        return {name: self.fitted.surrogate.models[name].smooth(x) for name in names}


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
