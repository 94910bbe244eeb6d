"""All that the runs so far say about the solver: a surrogate, and where the solver fails."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surrel.arrays import UNBOUNDED, Array
from surrel.campaign import Runs
from surrel.errors import InputError
from surrel.events.problem import Problem
from surrel.refinement.failed_runs import wild_outliers
from surrel.refinement.lookup import find_lookup
from surrel.surrogates.border import Border, fit_border
from surrel.surrogates.choice import fit_model
from surrel.surrogates.domain import Domain
from surrel.surrogates.output import Band, OutputModel
from surrel.surrogates.projection import Projected
from surrel.surrogates.surrogate import Surrogate, stack
from surrel.surrogates.transforms import Scaling
from surrel.surrogates.updating import Updater
from surrel.variables.definitions import Values

# Beyond this many runs, the kriging takes those that matter most.
_MOST_RUNS = 320
# Ends the purpose of a run that was drawn at random from the failure boundary.
AUDIT = " audit"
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
    audit: Array
    # For each output: the members of the set of which it is the greatest or the least.
    members: dict[str, Array]

    @classmethod
    def select(
        cls, runs: Runs, names: Sequence[str], wanted: Sequence[str], domain: Domain, purpose: str
    ) -> "Data":
        fixed = ~domain.varying
        same = np.isclose(runs.inputs[:, fixed], domain.bounds[0, fixed], rtol=1e-9, atol=0)
        audit = np.array(runs.purposes, dtype=object) == purpose + AUDIT
        own = audit | (np.array(runs.purposes, dtype=object) == purpose)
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
            audit[rows],
            {name: runs.members(name, rows) for name in wanted},
        )

    def __len__(self) -> int:
        return len(self.inputs)

    def rows(self, index: Any) -> "Data":
        def part(value: Any) -> Any:
            return (
                {n: each[index] for n, each in value.items()}
                if isinstance(value, dict)
                else value[index]
            )

        return Data(*map(part, vars(self).values()))


class NominalMargin:
    """g above its threshold at solver inputs, with every other variable at its centre.

    Each piece is divided by its scatter over the `runs`, so that no mode's units matter.
    """

    def __init__(self, problem: Problem, runs: Data) -> None:
        self.problem = problem.plain
        pieces = np.array(self._pieces(runs.inputs, runs.outputs))
        pieces = np.where(np.abs(pieces) < UNBOUNDED / 1e6, pieces, 0.0)
        self._scales = np.maximum(pieces.std(axis=1), 1e-6 * np.abs(pieces).max(axis=1)) + 1e-300

    def _pieces(self, inputs: Array, outputs: Mapping[str, Array]) -> list[Array]:
        problem, variables = self.problem, self.problem.variables
        given = dict(zip(problem.inputs, inputs.T, strict=True))
        scores = dict.fromkeys(variables.random, 0.0)
        values = {**variables.complete({**variables.nominal, **given}, scores), **given, **outputs}
        pieces = problem.pieces.evaluate(problem.pieces.nodes, values | problem.state.thresholds(1))
        return [np.broadcast_to(each, len(inputs)) for each in pieces]

    def __call__(self, inputs: Array, outputs: Mapping[str, Array]) -> Array:
        pieces = np.array(self._pieces(inputs, outputs))
        return np.asarray(self.problem.pieces.combine(list(pieces / self._scales[:, None])))


class FittedRuns:
    def __init__(
        self, data: Data, systematic: Array, domain: Domain, fails: bool, focus: Problem | None,
        updaters: Mapping[str, Updater],
    ) -> None:  # fmt: skip
        """`fails` counts the region where the solver fails as structural failure."""
        # An audit adds so many runs at a step that there is nothing left to update.
        audited = data.audit[-(len(data) // 5 + 3) :].any()
        self._updaters = None if audited or len(data) > _MOST_RUNS else updaters
        self.data, self.systematic, self.domain, self.fails = data, systematic, domain, fails
        self.bounds = domain.ends
        self.good = data.rows(~data.failed)
        # The inputs of runs that have begun; the next points are chosen as if these were known.
        self.running = data.inputs[:0]
        few = len(self.good) <= _MOST_RUNS
        self._kept_runs = np.ones(len(self.good), dtype=bool) if few else self._essential(focus)
        self.trained = self.good.rows(self._kept_runs)
        self.surrogate = self._fit(self.trained)
        x, discrete = self.varying(self.good.inputs), domain.discrete[domain.varying]
        lookups = {name: find_lookup(x, y, discrete) for name, y in self.good.outputs.items()}
        self._lookups = {name: each for name, each in lookups.items() if each}
        self._recent = deque[tuple[Array, dict[str, Callable[[float], Band]]]](
            maxlen=3 * domain.calls
        )
        self.region = self._fit_region() if systematic.any() else None
        """The border of where the solver works, if it fails in a region."""

    def varying(self, inputs: Array) -> Array:
        return inputs[:, self.domain.varying]

    def _fit(self, data: Data) -> Surrogate:
        names, x = np.array(self.domain.inputs), self.varying(data.inputs)
        fixed = ~self.domain.varying
        members = {n: m for n, m in data.members.items() if m.size and np.isfinite(m).all()}
        return Surrogate(
            tuple(names[~fixed].tolist()),
            {name: self._model(name, x, y, members.get(name)) for name, y in data.outputs.items()},
            dict(zip(names[fixed].tolist(), self.domain.bounds[0, fixed].tolist(), strict=True)),
        )

    def _model(self, name: str, x: Array, y: Array, members: Array | None) -> OutputModel:
        fit = fit_model if self._updaters is None else self._updaters[name].fit
        if (projection := self.domain.projection) is None:
            return fit(x, y, self.bounds, members)
        return Projected(projection, fit(projection(x), y, projection.bounds, members))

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

    @cached_property
    def foretold(self) -> dict[str, Array]:
        """Each output at each of the `good` runs, as predicted without that run."""
        kept, found = self._kept_runs, {}
        for name, model in self.surrogate.models.items():
            found[name] = np.empty(len(kept))
            found[name][kept] = model.leave_one_out()
            found[name][~kept] = model.mean(self.varying(self.good.inputs[~kept]))
        return found

    def points(self, values: Values) -> tuple[Array, tuple[int, ...]]:
        """The varying inputs as rows, and the shape that they broadcast to."""
        for name, fixed in self.surrogate.fixed.items():
            if name in self.domain.moving and not np.allclose(values[name], fixed, 1e-9, 0):
                raise InputError(
                    f"variables.{name}: it differs from {fixed:g} so rarely that no design sees "
                    "it; give the solver the variables that it is made from instead"
                )
        return stack(values, self.surrogate.inputs)

    def _known(self, x: Array) -> dict[str, Callable[[float], Band]]:
        """The bands that have been predicted at these points."""
        # Several edges of a band are mostly asked for at the same few sets of points.
        for points, known in self._recent:
            if np.array_equal(points, x):
                return known
        return {}

    def _kept(self, x: Array) -> dict[str, Callable[[float], Band]]:
        if not (known := self._known(x)):
            self._recent.appendleft((x, known))
        return known

    def bands(
        self, x: Array, names: Sequence[str] | None = None, factor: float = 1.0
    ) -> dict[str, Band]:
        """For the outputs with these `names`, or all, at `factor` times the error."""
        known, models = self._kept(x), self.surrogate.models
        names = self.surrogate.outputs if names is None else names
        known |= {name: models[name].bands(x) for name in names if name not in known}
        found = {name: known[name](factor) for name in names}
        return found | {n: e.band(x, found[n]) for n, e in self._lookups.items() if n in found}

    def means(self, x: Array, names: Sequence[str] | None = None) -> dict[str, Array]:
        known = self._known(x)
        found = {
            name: known[name](1.0).mean if name in known else self.surrogate.models[name].mean(x)
            for name in (self.surrogate.outputs if names is None else names)
        }
        return found | {n: e.mean(x, found[n]) for n, e in self._lookups.items() if n in found}

    @property
    def cost(self) -> float:
        return 4 + sum(model.size for model in self.surrogate.models.values()) / 12

    @property
    def leaps(self) -> bool:
        """Whether g is not linear in the surrogate's error, however small that is."""
        return bool(self.region) or any(model.leaps for model in self.surrogate.models.values())

    @property
    def has_border(self) -> bool:
        return bool(self.region) or any(m.has_border for m in self.surrogate.models.values())

    @property
    def is_noisy(self) -> bool:
        return any(model.scatter for model in self.surrogate.models.values())

    def _fit_region(self) -> Border:
        x = self.varying(np.vstack([self.trained.inputs, self.data.inputs[self.systematic]]))
        return fit_border(x, np.arange(len(x)) < len(self.trained), self.bounds)

    def region_band(self, x: Array) -> Band:
        """Of a latent function that is positive where the solver works."""
        assert self.region
        if "" not in (known := self._kept(x)):
            known[""] = self.region.band(x).stretched
        return known[""](1.0)

    def runnable(self, x: Array) -> Array:
        """From 1 up, the solver is known to work; from -1 down, to fail."""
        if self.region is None:
            return np.full(len(x), np.inf)
        with np.errstate(all="ignore"):
            mean, low, _ = self.region_band(x)
            return np.asarray(mean / (mean - low))
