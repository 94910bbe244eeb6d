"""All that the runs so far say about the solver: a surrogate, and where the solver fails."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrel.arrays import UNBOUNDED, Array
from surrel.campaign import Runs
from surrel.errors import InputError
from surrel.models.problem import Problem
from surrel.refinement.failed_runs import Region, fit_region, wild_outliers
from surrel.surrogates.domain import Domain
from surrel.surrogates.ensemble import Band
from surrel.surrogates.hinges import fit_model
from surrel.surrogates.surrogate import Surrogate, stack
from surrel.surrogates.transforms import Scaling
from surrel.variables.definitions import Values

# Beyond this many runs, the kriging takes those that matter most.
_MOST_RUNS = 320
WILD = "its output dwarfs those of the other runs"


@dataclass(frozen=True)
class Data:
    """The cached runs at the present values of the solver's constant inputs."""

    inputs: Array
    outputs: dict[str, Array]
    failed: Array
    reasons: Array
    folders: Array
    # Made for this study, as opposed to found in the cache.
    own: Array

    @classmethod
    def select(
        cls, runs: Runs, names: Sequence[str], wanted: Sequence[str], domain: Domain, purpose: str
    ) -> "Data":
        fixed = ~domain.varying
        same = np.isclose(runs.inputs[:, fixed], domain.bounds[0, fixed], rtol=1e-9, atol=0)
        own = np.array(runs.purposes, dtype=object) == purpose
        rows = np.flatnonzero(same.all(axis=1) & (own | domain.concerns(runs.inputs)))
        outputs = runs.outputs[rows][:, [names.index(name) for name in wanted]]
        wild = wild_outliers(outputs)
        reasons = np.array(runs.reasons, dtype=object)[rows]
        reasons[wild] = WILD
        return cls(
            runs.inputs[rows],
            dict(zip(wanted, outputs.T, strict=True)),
            runs.failed[rows] | wild,
            reasons,
            np.array(runs.folders, dtype=object)[rows],
            own[rows],
        )

    def __len__(self) -> int:
        return len(self.inputs)

    def rows(self, index: Any) -> "Data":
        arrays = {key: value[index] for key, value in vars(self).items() if key != "outputs"}
        return replace(self, outputs={n: each[index] for n, each in self.outputs.items()}, **arrays)


class NominalMargin:
    """g above its threshold at solver inputs, with every other variable at its centre.

    Each piece is divided by its scatter over the `runs`, so that no mode's units matter.
    """

    def __init__(self, problem: Problem, runs: Data) -> None:
        self.problem = problem
        pieces = np.array(self._pieces(runs.inputs, runs.outputs))
        pieces = np.where(np.abs(pieces) < UNBOUNDED / 1e6, pieces, 0.0)
        self._scales = np.maximum(pieces.std(axis=1), 1e-6 * np.abs(pieces).max(axis=1)) + 1e-300

    def _pieces(self, inputs: Array, outputs: Mapping[str, Array]) -> list[Array]:
        problem, variables = self.problem, self.problem.variables
        given = dict(zip(problem.inputs, inputs.T, strict=True))
        scores = dict.fromkeys(variables.random, 0.0)
        values = {**variables.complete({**variables.nominal, **given}, scores), **given, **outputs}
        pieces = problem.pieces.graph.evaluate(problem.pieces.nodes, values)
        return [np.broadcast_to(each - problem.state.failed, len(inputs)) for each in pieces]

    def __call__(self, inputs: Array, outputs: Mapping[str, Array]) -> Array:
        pieces = np.array(self._pieces(inputs, outputs))
        return np.asarray(self.problem.pieces.combine(list(pieces / self._scales[:, None])))


class FittedRuns:
    def __init__(
        self, data: Data, systematic: Array, domain: Domain, fails: bool, focus: Problem | None
    ) -> None:
        """`fails` counts the region where the solver fails as structural failure."""
        self.data, self.systematic, self.domain, self.fails = data, systematic, domain, fails
        self.bounds = domain.ends
        self.good = data.rows(~data.failed)
        self.trained = self.good
        # The inputs of runs that have begun; the next points are chosen as if these were known.
        self.running = data.inputs[:0]
        if len(self.good) > _MOST_RUNS:
            self.trained = self.good.rows(self._essential(focus))
        self.surrogate = self._fit(self.trained)
        self._last: tuple[Array, dict[str, Band]] | None = None
        self._region = self._fit_region() if systematic.any() else None

    def varying(self, inputs: Array) -> Array:
        return inputs[:, self.domain.varying]

    def _fit(self, data: Data) -> Surrogate:
        names, x = np.array(self.domain.inputs), self.varying(data.inputs)
        fixed = ~self.domain.varying
        return Surrogate(
            tuple(names[~fixed].tolist()),
            {name: fit_model(x, y, self.bounds) for name, y in data.outputs.items()},
            dict(zip(names[fixed].tolist(), self.domain.bounds[0, fixed].tolist(), strict=True)),
        )

    def _essential(self, focus: Problem | None) -> Array:
        """This study's own runs, a spread of the rest, those nearest failure, and surprises."""
        good = self.good
        kept = good.own & (np.cumsum(good.own[::-1])[::-1] <= 3 * _MOST_RUNS)
        x = Scaling(self.bounds)(self.varying(good.inputs))
        gaps = np.full(len(x), np.inf)
        for _ in range(100):
            row = int(gaps.argmax())
            kept[row], gaps = True, np.minimum(gaps, ((x - x[row]) ** 2).sum(axis=1))
        if focus:
            margins = NominalMargin(focus, good)(good.inputs, good.outputs)
            kept[np.argsort(np.abs(margins))[:100]] = True
        first = self._fit(good.rows(kept)).bands(self.varying(good.inputs))
        misses = [
            np.abs(good.outputs[name] - mean) / (high - low + 1e-300)
            for name, (mean, low, high) in first.items()
        ]
        kept[np.argsort(np.where(kept, 0, -np.max(misses, axis=0)))[:60]] = True
        return kept

    def points(self, values: Values) -> tuple[Array, tuple[int, ...]]:
        """The varying inputs as rows, and the shape that they broadcast to."""
        for name, fixed in self.surrogate.fixed.items():
            if name in self.domain.moving and not np.allclose(values[name], fixed, 1e-9, 0):
                raise InputError(
                    f"variables.{name}: it differs from {fixed:g} so rarely that no design sees "
                    "it; give the solver the variables that it is made from instead"
                )
        return stack(values, self.surrogate.inputs)

    def bands(self, x: Array, names: Sequence[str] | None = None) -> dict[str, Band]:
        """For the outputs with these `names`, or all."""
        # The three edges of a band are mostly asked for at the same points, one after another.
        if self._last is None or not np.array_equal(self._last[0], x):
            self._last = x, {}
        known, models = self._last[1], self.surrogate.models
        names = self.surrogate.outputs if names is None else names
        known |= {name: models[name].band(x) for name in names if name not in known}
        return {name: known[name] for name in names}

    def means(self, x: Array, names: Sequence[str] | None = None) -> dict[str, Array]:
        known = self._last[1] if self._last and np.array_equal(self._last[0], x) else {}
        return {
            name: known[name].mean if name in known else self.surrogate.models[name].mean(x)
            for name in (self.surrogate.outputs if names is None else names)
        }

    @property
    def cost(self) -> float:
        return 4 + sum(model.size for model in self.surrogate.models.values()) / 12

    def _fit_region(self) -> Callable[[Array, Mapping[str, Array]], tuple[Array, Array]]:
        """Solvers mostly fail past some response, so the predicted outputs count as features."""
        scaling = Scaling(self.bounds)
        moments = {n: (np.median(y), y.std() or 1.0) for n, y in self.trained.outputs.items()}

        def features(x: Array, means: Mapping[str, Array]) -> Array:
            outputs = [
                np.arcsinh((means[n] - centre) / std) for n, (centre, std) in moments.items()
            ]
            return np.column_stack([scaling(x), *(2 * each for each in outputs)])

        x = self.varying(np.vstack([self.trained.inputs, self.data.inputs[self.systematic]]))
        failed = np.arange(len(x)) >= len(self.trained)
        region: Region = fit_region(features(x, self.means(x)), failed)
        return lambda x, means: region(features(x, means))

    @property
    def has_region(self) -> bool:
        return self._region is not None

    def runnable(self, x: Array, means: Mapping[str, Array] | None = None) -> tuple[Array, Array]:
        """The least and the greatest score of `failed_runs.Region` at each point."""
        if self._region is None:
            return np.full(len(x), np.inf), np.full(len(x), np.inf)
        with np.errstate(all="ignore"):
            return self._region(x, self.means(x) if means is None else means)
