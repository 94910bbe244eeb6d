"""The search of boxes that hold no random variable, at every step of the life."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.events.problem import Problem
from surrel.search.box import Box
from surrel.search.boxes import BoxSearch
from surrel.search.descent import Effort
from surrel.search.responses import Responses


@dataclass(frozen=True)
class StepwiseSearch:
    """As `BoxSearch`, but each value is that of the step at which g is lowest."""

    problem: Problem
    search: BoxSearch

    @classmethod
    def planned(
        cls, problem: Problem, responses: Responses, sense: int, pilot: Box, in_units: bool
    ) -> "StepwiseSearch":
        pilot = _at(problem, pilot, np.random.default_rng(0).choice(problem.open_steps, pilot.size))
        return cls(
            problem, BoxSearch.planned(problem.pieces, responses, sense, pilot, None, in_units)
        )

    def adapted(self, problem: Problem, cuts: Iterable[str]) -> "StepwiseSearch | None":
        search = self.search.adapted(problem.pieces, cuts)
        return StepwiseSearch(problem, search) if search else None

    def _each_step(self, box: Box) -> Box:
        steps = self.problem.open_steps
        copies = box.rows(np.repeat(np.arange(box.size), len(steps))) if len(steps) > 1 else box
        return _at(self.problem, copies, np.tile(steps, box.size))

    def _worst(self, values: Array) -> Array:
        """For each box, the row of its worst step."""
        count = len(self.problem.open_steps)
        by_box = self.search.sense * values.reshape(-1, count)
        return np.asarray(by_box.argmin(axis=1) + count * np.arange(len(by_box)))

    def _folded(self, *found: Array) -> list[Array]:
        return [each[self._worst(each)] for each in found]

    def signs(self, box: Box, effort: Effort | None = None) -> Array:
        return self._folded(self.search.signs(self._each_step(box), effort))[0]

    def least(
        self, box: Box, effort: Effort | None, in_units: bool = False
    ) -> tuple[Array, dict[str, Numeric]]:
        """The least value in each box, and every variable where it is reached."""
        values, positions = self.search.least(boxes := self._each_step(box), effort, in_units)
        rows = self._worst(values)
        there = {name: np.broadcast_to(at, boxes.size)[rows] for name, at in positions.items()}
        return values[rows], self.problem.variables.complete(boxes.rows(rows).at(there), {})

    def prove(self, box: Box, exact: bool = False) -> list[Array]:
        return self._folded(*self.search.prove(self._each_step(box), exact))

    def search_long(self, box: Box) -> list[Array]:
        return self._folded(*self.search.search_long(self._each_step(box)))


def _at(problem: Problem, box: Box, steps: Array) -> Box:
    """The boxes, each at its own step."""
    times = {problem.time: steps.astype(float)} if problem.time else {}
    return replace(box, values={**box.values, **times})
