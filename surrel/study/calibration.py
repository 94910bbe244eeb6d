"""Fuzzy constants from interval or fuzzy measurements, after Pownuk."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from surrel.analyses.answers import Checked
from surrel.arrays import Array, Numeric
from surrel.checks import Check, all_passed
from surrel.errors import InputError, suggest
from surrel.events.failure import Failure
from surrel.events.problem import Problem
from surrel.expressions import Expression
from surrel.files.cells import Wanted
from surrel.files.tables import read_table
from surrel.refinement.oracle import OPTIMISTIC, PESSIMISTIC, Checks, Oracle
from surrel.schema import located
from surrel.search.responses import Responses
from surrel.solvers import Solver
from surrel.study.answers import Constant
from surrel.study.fitting import Extreme, LeastSquares
from surrel.study.tables import CalibrateTable
from surrel.surrogates.domain import Domain
from surrel.variables.collection import Variables
from surrel.variables.fuzzy import Flanked, Fuzzy, Measured
from surrel.variables.reading import check_name, read_variables

MAX_ROWS = 10_000
_MOST_LEVELS = 12
# A cut's ends may be off by this share of the surrogate's tolerance, times the widest cut.
_WIDTH_SHARE = 0.1
# A fit misses its data if it lies outside them by more than their width, and by this share of
# their spread. Less may be the scatter between specimens.
_MISSED_SHARE = 0.25


class Calibration:
    def __init__(self, spec: CalibrateTable, folder: Path) -> None:
        self.spec = spec
        with located("calibrate.model"):
            self.model = Expression(spec.model)
        with located("calibrate.data"):
            wanted = Wanted(spec.observed, alike=spec.observed, most_rows=MAX_ROWS)
            self.table = read_table(folder / spec.data, wanted)
        for name in spec.constants:
            with located(f"calibrate.constants.{name}"):
                check_name(name)
        for name, (lower, upper) in spec.bounds.items():
            if name not in spec.constants:
                raise InputError(
                    f"calibrate.bounds: '{name}' is not fitted; {suggest(name, spec.constants)}"
                )
            if not lower <= spec.constants[name] <= upper:
                raise InputError(f"calibrate.bounds: '{name}' starts outside them; move its start")

    @property
    def names(self) -> list[str]:
        """Those to which the calibration itself gives values."""
        return [*self.spec.constants, *filter(None, self.table.names)]

    def has(self, name: str) -> bool:
        return name in self.spec.constants or self.table.has(name)

    def bind(self, variables: Variables, solver: Solver | None) -> None:
        """Give each name its source: a fitted constant, a column, a variable or the solver."""
        spec, defined = self.spec, [*variables.definitions, *self.names]
        used = self.model.names(defined)
        outputs = tuple(name for name in used if solver and name in solver.outputs)
        inputs = solver.inputs if solver and outputs else ()
        needed = [name for name in dict.fromkeys([*used, *inputs]) if name not in outputs]
        if unused := [name for name in spec.constants if name not in needed]:
            raise InputError(
                f"calibrate.constants: the model does not use '{unused[0]}'; remove it"
            )
        free = [name for name in needed if name not in spec.constants]
        # A column may differ in letter case only from a name that is nothing else.
        columns = [n for n in free if n in self.names or (n not in defined and self.table.has(n))]
        if unknown := [name for name in free if name not in columns and name not in defined]:
            raise InputError(
                f"calibrate.model: unknown name '{unknown[0]}'; {suggest(unknown[0], defined)}"
            )
        with located("calibrate.data"):
            self._group(columns)
        entries: dict[str, object] = {n: variables.nominal[n] for n in free if n not in columns}
        self.held = [name for name in entries if name not in variables.constants]
        entries |= {
            n: {"interval": [each.min(), each.max()]} for n, each in self.conditions.items()
        }
        entries |= {name: {"interval": self._range(name, 1.5)} for name in spec.constants}
        self.problem = Problem(
            read_variables(entries, (), Path()), Failure({"": self.model}, ((0,),)), inputs, outputs
        )

    def _group(self, columns: list[str]) -> None:
        """Intervals measured under the same conditions form one fuzzy observation."""
        table, spec = self.table, self.spec
        observed = np.column_stack([table.column(name) for name in spec.observed])
        conditions = np.array([table.column(name) for name in columns]).reshape(-1, len(observed)).T
        rows = np.array([f"{spec.data} line {line}" for line in table.lines])
        self.observations: list[Fuzzy] = []
        if len(spec.observed) == 2:
            conditions, groups = np.unique(conditions, axis=0, return_inverse=True)
            for group in groups.ravel() == np.arange(len(conditions))[:, None]:
                self.observations.append(Measured(observed[group], rows[group].tolist()))
        for points, row in zip(observed, rows, strict=True) if len(spec.observed) > 2 else ():
            with located(row):
                self.observations.append(Flanked(points[[0, 1, -2, -1]].tolist()))
        self.conditions = dict(zip(columns, conditions.T, strict=True))
        if len(self.observations) < len(spec.constants):
            raise InputError(
                f"{len(spec.constants)} constants need measurements under as many conditions, "
                f"not {len(self.observations)}; add rows, or fit fewer"
            )

    def _range(self, name: str, factor: float) -> list[float]:
        start = self.spec.constants[name]
        return list(
            self.spec.bounds.get(
                name, sorted([start / factor, start * factor]) if start else (-factor, factor)
            )
        )

    def domain(self) -> Domain:
        return Domain(self.problem.variables, self.problem.inputs)

    def _levels(self) -> Array:
        """Those that describe the result: where the cuts jump, if they do."""
        steps = [each.steps[1:] for each in self.observations if each.steps is not None]
        levels = np.unique(np.concatenate(steps).round(12)) if steps else np.linspace(0, 1, 5)
        return np.asarray(
            levels[np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))]
        )

    def _values(self, constants: Array) -> dict[str, Numeric]:
        fitted = dict(zip(self.spec.constants, constants.T[:, :, None], strict=True))
        return {**self.problem.variables.constants, **self.conditions, **fitted}

    def _predict(self, responses: Responses, constants: Array) -> Array:
        predicted = responses.g(self.problem, self._values(constants))
        return np.broadcast_to(predicted, (len(constants), len(self.observations)))

    def _fitter(self, responses: Responses, rough: bool = False) -> LeastSquares:
        # A solver is never sent further than a factor of ten from the start.
        factor = 10.0 if self.problem.outputs else np.inf
        bounds = np.array(
            [
                self._range(name, factor)
                if name in self.spec.bounds or self.problem.outputs
                else (-np.inf, np.inf)
                for name in self.spec.constants
            ]
        ).T
        start = np.array(list(self.spec.constants.values()))
        if not np.isfinite(self._predict(responses, start[None])).all():
            raise InputError("calibrate.constants: the model is undefined at the start; change it")
        model, noisy = partial(self._predict, responses), bool(self.problem.outputs)
        starts = 0 if rough else 1 if responses.expensive else 4
        fitter = LeastSquares(model, start, bounds, noisy, starts)
        ranges = np.array([self._range(name, 10.0) for name in self.spec.constants]).T
        observed = np.array([each.nominal for each in self.observations])
        fitter.centre_on(observed, None if responses.expensive else ranges)
        return fitter

    def _ends(self, fitter: LeastSquares, level: float) -> list[tuple[Extreme, Extreme]]:
        return fitter.extremes(*np.array([each.cut(level) for each in self.observations]).T)

    def _check(self, oracle: Oracle, levels: Array) -> tuple[Checks, Any, Array, Array]:
        """Carry the surrogate's error at the extreme fits over to the constants."""
        fitter = self._fitter(oracle.responses(), rough=not oracle.thorough)
        ends = [self._ends(fitter, level) for level in np.unique(levels[[0, -1]])]
        widest = np.array([[end.constants[j] for end in pair] for j, pair in enumerate(ends[0])])
        allowed = (
            _WIDTH_SHARE
            * oracle.tolerance
            * np.maximum(np.ptp(widest, axis=1), 0.01 * fitter.scale)
        )
        every = [(j, end) for cut in ends for j, pair in enumerate(cut) for end in pair]
        constants = np.array([end.constants for _, end in every])
        low, high = (
            self._predict(oracle.responses(s), constants) for s in (PESSIMISTIC, OPTIMISTIC)
        )
        errors = (
            np.array([np.abs(end.slopes[j]) / allowed[j] for j, end in every]) * (high - low) / 2
        )
        excess = errors * (errors.sum(axis=1) / (errors.max(axis=1) + 1e-300))[:, None]
        values = self._values(constants)
        points = {n: np.broadcast_to(values[n], errors.shape).ravel() for n in self.problem.inputs}
        witness = int(np.abs(every[0][1].slopes[0]).argmax())
        doubts = oracle.check_points(
            self.problem, points, excess.ravel(), witnesses=[witness, witness + errors.shape[1]]
        )
        return doubts, points, widest, allowed

    def solve(self, oracle: Oracle) -> tuple[dict[str, Constant], Checked]:
        """The constants, and the checks of their fit; nothing from a quick pass."""
        own, points = self._levels(), None
        doubts: Checks = ()
        reported = np.unique(self.spec.alphas or own)
        levels = np.unique([*own, *reported])
        if oracle.tolerance:
            doubts, points, widest, allowed = self._check(oracle, levels)
            if not oracle.thorough:
                return {}, Checked()
        fitter = self._fitter(oracle.stand_in(points))
        ends = [self._ends(fitter, level) for level in levels]
        cuts = np.array(
            [[[e.constants[j] for e in pair] for j, pair in enumerate(cut)] for cut in ends]
        )
        if points and all_passed(doubts):
            misfit = float(np.max(np.abs(cuts[0] - widest) / (4 * allowed[:, None])))
            doubts += oracle.check_points(
                self.problem, points, np.zeros(len(next(iter(points.values())))), misfit
            )
        # Round-off must not let a higher cut stick out of a lower one.
        cuts[..., 0] = np.minimum.accumulate(cuts[::-1].min(axis=2))[::-1]
        cuts[..., 1] = np.maximum.accumulate(cuts[::-1].max(axis=2))[::-1]
        constants = {
            name: Constant(
                float(fitter.start[j]),
                np.column_stack([levels, cuts[:, j]])[np.isin(levels, reported)],
                all(end.monotone for cut in ends for end in cut[j]),
                self._variable(name, own, cuts[np.isin(levels, own), j]),
            )
            for j, name in enumerate(self.spec.constants)
        }
        summary = Checked(notes=tuple(self._notes(fitter, levels[0])))
        return constants, summary.checked(*doubts, *self._checks(fitter, cuts[0], levels[0]))

    def _checks(self, fitter: LeastSquares, widest: Array, level: float) -> Iterator[Check]:
        if fitter.is_determined():
            yield Check("determined", True, "The data tell the constants apart.")
        else:
            cure = "fit fewer, or vary the conditions"
            yield Check("determined", False, f"The data cannot tell the constants apart; {cure}.")
        touching = np.isclose(widest, fitter.bounds.T, rtol=1e-5, atol=0).any(axis=1)
        if names := ", ".join(np.array(list(self.spec.constants))[touching]):
            cure = "set wider calibrate.bounds"
            yield Check("bounds", False, f"The fit of {names} reaches its bound; {cure}.")
        lower, upper = np.array([each.cut(level) for each in self.observations]).T
        predicted = fitter.model(fitter.start[None])[0]
        miss = np.sqrt(np.mean((predicted - np.clip(predicted, lower, upper)) ** 2))
        spread, width = np.std((lower + upper) / 2), np.mean(upper - lower)
        if miss <= max(width, _MISSED_SHARE * spread, 1e-4 * np.abs(predicted).mean()):
            yield Check("fit", True, f"The fit lies outside the data by {miss:.2g}, as an RMS.")
        else:
            yield Check("fit", False, (
                f"The best fit misses the data by {miss:.3g} as an RMS, where they spread by "
                f"{spread:.3g}; check the model, its starting values and its bounds."
            ))  # fmt: skip

    def _notes(self, fitter: LeastSquares, level: float) -> list[str]:
        lower, upper = np.array([each.cut(level) for each in self.observations]).T
        predicted, notes = fitter.model(fitter.start[None])[0], []
        slack = 1e-4 * np.abs(predicted)
        if missed := np.count_nonzero((predicted < lower - slack) | (predicted > upper + slack)):
            notes.append(
                f"The best fit misses {missed} of the {len(lower)} observations; the cuts leave "
                "out that error of the model."
            )
        if self.held:
            notes.append(f"The fit holds {', '.join(self.held)} at the central value.")
        return notes

    def _variable(self, name: str, levels: Array, cuts: Array) -> str:
        """A line for `[variables]`. Measured intervals give a staircase."""
        if self.observations[0].steps is not None:
            levels, cuts = np.r_[0, np.repeat(levels, 2)[:-1]], np.repeat(cuts, 2, axis=0)
        rows = [
            *zip(cuts[:, 0], levels, strict=True),
            *zip(cuts[::-1, 1], levels[::-1], strict=True),
        ]
        points = ", ".join(f"[{x:.7g}, {level:.6g}]" for x, level in rows)
        key = name if name.isascii() else json.dumps(name, ensure_ascii=False)
        return f'{key} = {{ fuzzy = "table", points = [{points}] }}'
