"""The fixed values in an α-cut that make pf least and greatest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surrel.arrays import Array
from surrel.estimators.proposal import quantile, search
from surrel.models.box import Box, Effort, Plan, minimise
from surrel.models.margin import Margin, objective
from surrel.models.problem import Problem, Responses
from surrel.models.reductions import classical, universal
from surrel.variables.definitions import Values


class CutEnds:
    """Monotone variables go to an end of their cut; the others are searched on a fixed sample."""

    def __init__(self, problem: Problem, responses: Responses, seed: int) -> None:
        self.problem, self.responses, self.seed = problem, responses, seed
        self.plan = Margin(problem, universal(problem), responses).plan

    def at(self, level: float, sense: int) -> dict[str, float]:
        """The values with the greatest (sense 1) or the least (-1) pf."""
        cuts = {name: each.cut(level) for name, each in self.problem.variables.imprecise.items()}
        box = Box(1, {}, cuts)
        pinned = {name: end if sense > 0 else 1 - end for name, end in self.plan.pinned.items()}
        positions: dict[str, Any] = {**pinned, **dict.fromkeys(self.plan.free, 0.5)}
        if any(cuts[name][0] < cuts[name][1] for name in self.plan.free):
            effort = Effort(0, 1, 5, 3) if self.responses.expensive else Effort(8, 1, 17, 7)
            # The second pass samples around the failures of the first one's answer.
            for _ in range(1 if self.responses.expensive else 2):
                index = self._index(_floats(box.at(positions)), sense)
                positions = minimise(index, box, Plan(pinned, self.plan.free, effort))[1]
        return _floats(box.at(positions))

    def _index(self, start: Mapping[str, float], sense: int) -> Any:
        """A function of the imprecise values that falls as sense × pf rises."""
        reduction, g = classical(self.problem, start), objective(self.problem, self.responses)
        generator = np.random.default_rng(self.seed)
        size = 64 if self.responses.expensive else 1024
        margin = Margin(self.problem, reduction, self.responses)
        found = search(margin, margin.dimension, size, generator)
        u, weights = found.proposal.draw(size * (2 if self.responses.cost > 3 else 8), generator)
        sample = reduction.box(u)

        def one(values: Mapping[str, float]) -> float:
            margins = g({**sample.values, **values}, sample.scores) - sample.threshold
            margins = np.broadcast_to(margins, len(u))
            if np.count_nonzero(margins < 0) > 10:
                return -float(weights[margins < 0].sum())
            # Where hardly a sample fails, the distance to failure still ranks the values.
            return quantile(margins, weights, found.bound)

        def index(values: Values, scores: Values) -> Array:
            arrays = np.broadcast_arrays(*values.values())
            rows = zip(*(array.ravel() for array in arrays), strict=True)
            ranks = [one(dict(zip(values, row, strict=True))) for row in rows]
            return sense * np.reshape(ranks, arrays[0].shape)

        return index


def _floats(values: Values) -> dict[str, float]:
    return {name: float(np.ravel(value)[0]) for name, value in values.items()}
