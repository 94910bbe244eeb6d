"""g through a surrogate: at its mean, or at either edge of its error band."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from surrel.arrays import UNBOUNDED, Array, Numeric
from surrel.refinement.fitted import FittedRuns
from surrel.refinement.oracle import BEYOND, MEAN
from surrel.search.pieces import Pieces, SolverCall
from surrel.search.responses import Responses
from surrel.surrogates.output import Band
from surrel.surrogates.regressors import SurrogateType
from surrel.variables.definitions import Values

# Where g is exactly zero, this stands in for its size, so that a collapse still makes it negative.
_LEAST = 1e-100


class Predicted(Responses):
    """`side` is a multiple of the band: negative toward failure, and 0 for the best guess."""

    def __init__(
        self, fitted: FittedRuns, side: float = MEAN, exact: Collection[str] = (),
        only: SolverCall | None = None,
    ) -> None:  # fmt: skip
        """The outputs in `exact` have no error, and nor has any call but the `only` one."""
        self.fitted, self.side, self.cost, self.exact = fitted, side, fitted.cost, exact
        self.leaps, self._only = fitted.leaps, only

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
        used, known, bands, works = set(pieces.graph.names(nodes)), dict(values), {}, {}
        with np.errstate(all="ignore"):
            for call in self._predicted_calls(pieces, nodes):
                x, shape = self.fitted.points(pieces.inputs(call, values))
                side = self.side * (self._only in (None, call))
                names = zip(pieces.solver.outputs, call.outputs, strict=True)
                own = {name: there for name, there in names if there in used}
                doubted = [name for name in own if side and name not in self.exact]
                means = self._means(x, [name for name in own if name not in doubted])
                known |= {own[n]: y.reshape((*y.shape[:-1], *shape)) for n, y in means.items()}
                for name, band in self.fitted.bands(x, doubted, abs(side)).items():
                    bands[own[name]] = Band(*(edge.reshape(shape) for edge in band))
                if self.fitted.region and (side or self.fitted.fails):
                    works[call] = self._works(x, side, pieces.is_condition).reshape(shape)
            if bands:
                found = [self._edge(pieces, node, known, bands) for node in nodes]
            else:
                found = pieces.evaluate(nodes, known)
            for j, node in enumerate(nodes if works else ()):
                for call in works.keys() & pieces.calls([node]):
                    found[j] = self._overruled(found[j], works[call], pieces.is_condition)
            return found

    def _predicted_calls(self, pieces: Pieces, nodes: Sequence[int]) -> list[SolverCall]:
        return pieces.calls(nodes)

    def _edge(self, pieces: Pieces, node: int, values: Values, bands: Mapping[str, Band]) -> Array:
        """The piece's extreme over the outputs' bands, with their effects added up."""
        centre = {**values, **{name: band.mean for name, band in bands.items()}}
        g = edge = pieces.evaluate([node], centre)[0]
        extreme = np.minimum if self.side < 0 else np.fmax
        for name in bands.keys() & pieces.graph.names([node]):
            mean, low, high = bands[name]
            reached = g
            # The halfway values catch a g that turns within the band.
            for value in (low, high, (low + mean) / 2, (high + mean) / 2):
                reached = extreme(reached, pieces.evaluate([node], {**centre, name: value})[0])
            edge = edge + np.where(np.isinf(g), 0, reached - g)
        return np.asarray(edge)

    def _works(self, x: Array, side: float, is_condition: bool) -> Array:
        """Positive where the solver works, with its border moved to suit this side of the band."""
        assert self.fitted.region
        mean, low, _ = self.fitted.region_band(x) if side else [self.fitted.region.mean(x)] * 3
        shift = (-side if is_condition else side) if self.fitted.fails else -abs(side)
        return np.asarray(mean + shift * (mean - low))

    def _overruled(self, piece: Array, works: Array, is_condition: bool) -> Array:
        """A piece that needs outputs, where the solver gives none.

        It is unknown there; or, if the user says so, the structure has collapsed. A collapsed
        structure fails, and cannot be the one that was observed.
        """
        if not self.fitted.fails:
            return np.where(works < 0, np.sign(self.side) * BEYOND, piece)
        # This has the right signs, and a slope that leads searches to the border.
        toward = np.clip(np.abs(piece), _LEAST, UNBOUNDED) * works
        return np.asarray(np.maximum(piece, -toward) if is_condition else np.minimum(piece, toward))


class AtRuns(Predicted):
    """The best guess, but with the inputs and the outputs of one call as some runs had them."""

    def __init__(self, fitted: FittedRuns, call: SolverCall, values: Values) -> None:
        super().__init__(fitted)
        self._call, self._values = call, values

    def pieces(self, pieces: Pieces, values: Values, nodes: Sequence[int]) -> list[Array]:
        return super().pieces(pieces, {**values, **self._values}, nodes)

    def _predicted_calls(self, pieces: Pieces, nodes: Sequence[int]) -> list[SolverCall]:
        return [call for call in pieces.calls(nodes) if call != self._call]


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
