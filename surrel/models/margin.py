"""The margin G(u) of a reduced problem: g at the box's extreme, less the threshold."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from surrel.arrays import Array
from surrel.estimators.event import UNDEFINED, Event
from surrel.estimators.proposal import uniforms
from surrel.models.box import LADDER, Box, Objective, Plan, minimise
from surrel.models.planning import pilot_size, plan_search
from surrel.models.problem import Problem, Responses
from surrel.models.reductions import Reduction, second_moment
from surrel.variables.definitions import Values


def objective(problem: Problem, responses: Responses, sense: int = 1) -> Objective:
    """g times `sense`. Where g is undefined, it counts as lower than any number."""

    def signed(values: Values, scores: Values) -> Array:
        g = responses.g(problem, problem.variables.complete(values, scores))
        if not np.isfinite(g).all():
            g = np.nan_to_num(g, nan=UNDEFINED, neginf=-1e300, posinf=1e300)
        return g if sense > 0 else -g

    return signed


class Margin:
    def __init__(self, problem: Problem, reduction: Reduction, responses: Responses) -> None:
        self.problem, self.reduction, self.responses = problem, reduction, responses
        self.dimension = len(reduction.names)
        self._objective = objective(problem, responses, reduction.sense)

    @cached_property
    def plan(self) -> Plan:
        size = pilot_size(self.responses)
        u = np.empty((size, 0))
        if self.dimension:
            u = ndtri(uniforms(size, self.dimension, np.random.default_rng(0)))
        if self.responses.expensive:
            # So few samples must see wide cuts and ordinary values.
            u = np.full_like(u, -2.0)
            u[:, : len(self.problem.variables.random)] = [[0.0], [1.0]]
        else:
            u = u * np.resize([1.0, 1.6, 2.5], size)[:, None]
        pilot = self.reduction.box(u)
        return plan_search(self._objective, pilot, self.responses, self.reduction.sense)

    def __call__(self, u: Array) -> Array:
        return self.extreme(self.reduction.box(u))[0]

    def smooth(self, u: Array) -> Array:
        return self.extreme(self.reduction.box(u), fine=True)[0]

    def extreme(self, box: Box, fine: bool = False) -> tuple[Array, dict[str, Any]]:
        """The margin in each box, and the positions in the cuts at which it is reached."""
        plan = self.plan
        if fine and not self.responses.expensive:
            plan = plan._replace(effort=LADDER[-1])
        least, positions = minimise(self._objective, box, plan)
        return self.reduction.sense * least - box.threshold, positions

    def at(self, box: Box, positions: Values) -> Array:
        signed = self._objective(box.at(positions), box.scores)
        return np.broadcast_to(self.reduction.sense * signed - box.threshold, box.size)

    def values(self, box: Box, positions: Values) -> dict[str, Array]:
        """Every variable at these positions, with one element per box."""
        values = self.problem.variables.complete(box.at(positions), box.scores)
        return {name: np.broadcast_to(value, box.size) for name, value in values.items()}

    def locate(self, u: Array) -> dict[str, Array]:
        box = self.reduction.box(u)
        return self.values(box, self.extreme(box, fine=len(u) < 16)[1])

    def mode(self, name: str) -> "Margin":
        return Margin(self.problem.only(name), self.reduction, self.responses)

    def second_moment(self) -> "Margin":
        margin = Margin(self.problem, second_moment(self.reduction), self.responses)
        margin.plan = self.plan
        return margin

    def event(self, by_mode: bool = False) -> Event:
        failure = self.problem.failure
        modes = failure.modes if by_mode and len(failure.modes) > 1 else ()
        return Event(
            self.reduction.names,
            self,
            self.smooth,
            self.responses.expensive,
            self.responses.cost * self.plan.evaluations,
            self.reduction.steps,
            self.reduction.discrete,
            [self.mode(name).event() for name in modes],
            failure.cut_sets,
            lambda: self.second_moment().event(),
        )
