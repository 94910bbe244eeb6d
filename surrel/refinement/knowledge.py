"""All that the runs so far say about the solver: a surrogate, and where the solver fails."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.campaign import Runs
from surrel.models.problem import Problem
from surrel.refinement.failed_runs import Region, fit_region, wild_outliers
from surrel.surrogates.domain import Domain
from surrel.surrogates.ensemble import Band
from surrel.surrogates.hinges import fit_model
from surrel.surrogates.surrogate import Surrogate
from surrel.surrogates.transforms import Scaling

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


def nominal_margin(problem: Problem, inputs: Array, outputs: Mapping[str, Array]) -> Array:
    """g above its threshold at solver runs, with every other variable at its centre."""
    variables = problem.variables
    given = dict(zip(problem.inputs, inputs.T, strict=True))
    scores = dict.fromkeys(variables.random, 0.0)
    values = {**variables.complete({**variables.nominal, **given}, scores), **given, **outputs}
    return np.broadcast_to(problem.failure(values) - problem.state.failed, len(inputs))


class Knowledge:
    def __init__(
        self, data: Data, systematic: Array, domain: Domain, fails: bool, focus: Problem | None
    ) -> None:
        """`fails` counts the region where the solver fails as structural failure."""
        self.data, self.systematic, self.domain, self.fails = data, systematic, domain, fails
        self.bounds = domain.bounds[:, domain.varying]
        self.good = data.rows(~data.failed)
        self.trained = self.good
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
            kept[np.argsort(np.abs(nominal_margin(focus, good.inputs, good.outputs)))[:100]] = True
        first = self._fit(good.rows(kept)).bands(self.varying(good.inputs))
        misses = [
            np.abs(good.outputs[name] - mean) / (high - low + 1e-300)
            for name, (mean, low, high) in first.items()
        ]
        kept[np.argsort(np.where(kept, 0, -np.max(misses, axis=0)))[:60]] = True
        return kept

    def bands(self, x: Array) -> dict[str, Band]:
        # The three edges of a band are mostly asked for at the same points, one after another.
        if self._last is None or not np.array_equal(self._last[0], x):
            self._last = x, self.surrogate.bands(x)
        return self._last[1]

    def means(self, x: Array) -> dict[str, Array]:
        if self._last is not None and np.array_equal(self._last[0], x):
            return {name: band.mean for name, band in self._last[1].items()}
        return {name: model.mean(x) for name, model in self.surrogate.models.items()}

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
