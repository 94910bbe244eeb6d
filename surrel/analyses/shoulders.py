"""Open shoulders. Their cuts stop at the core, which is right only if g rises beyond it."""

from dataclasses import replace
from typing import Any

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.checks import Check
from surrel.errors import InputError
from surrel.events.margin import Margin, objective
from surrel.events.problem import Problem
from surrel.events.reductions import universal
from surrel.search.box import Box
from surrel.search.responses import Responses
from surrel.variables.definitions import Values
from surrel.variables.fuzzy import Fuzzy

# How far the open side is followed, in widths of the flank: on a formula, and on a solver's input.
_REACH, _SOLVER_REACH = 1e3, 1.0
# The share of pf that the open side may add.
_HARMLESS = 0.01
_SAMPLES = 1024


class _Guessed(Responses):
    def __init__(self, outputs: dict[str, Numeric]) -> None:
        self._outputs = outputs

    def outputs(self, values: Values) -> dict[str, Numeric]:
        return self._outputs


def refuse_plain_shoulders(problem: Problem) -> None:
    """Before any run: refuse a shoulder along which g mostly falls, whatever the outputs' sign."""
    guesses = (_Guessed(dict.fromkeys(problem.outputs, guess)) for guess in (1.0, -1.0))
    _refuse(set.intersection(*(_falling(problem, each, _REACH) for each in guesses)))


def check_shoulders(problem: Problem, responses: Responses, seed: int) -> Check:
    """Refuse a shoulder whose open side adds to pf anywhere, the tails included."""
    if responses.expensive:
        _refuse(_falling(problem, responses, _SOLVER_REACH))
        return Check("open shoulders", True, "At the centre, g does not fall along an open side.")
    closed, shoulders = Margin(problem, universal(problem), responses), problem.open_shoulders
    # Each by itself, and then all together.
    for names in dict.fromkeys([*((name,) for name in shoulders), tuple(shoulders)]):
        opened = _opened(closed, names)
        opened.audit(seed)
        generator = np.random.default_rng(seed)
        u, weights = opened.sample(_SAMPLES, 4 * _SAMPLES, generator)
        box = closed.reduction.box(u)
        margins, positions = opened.extreme(opened.reduction.box(u))
        # A failure that the closed cuts' own search only missed is no fault of the shoulder.
        beside = closed.at(
            box, {**positions, **{n: float(shoulders[n].open_side > 0) for n in names}}
        )
        added = (margins < 0) & (np.minimum(closed(u), beside) >= 0)
        if weights[added].sum() > _HARMLESS * weights[margins < 0].sum() + 1e-15:
            _refuse(set(names))
    return Check("open shoulders", True, "The open sides of the memberships add nothing to pf.")


def _beyond(shoulder: Fuzzy, widths: Any) -> Any:
    lower, upper = shoulder.span
    width = (upper - lower) or 0.1 * abs(upper) or 1.0
    return (upper if shoulder.open_side > 0 else lower) + shoulder.open_side * width * widths


def _opened(closed: Margin, names: tuple[str, ...]) -> Margin:
    problem = closed.problem
    shoulders, solved = problem.open_shoulders, problem.variables.sources(problem.inputs)
    reach = {name: _SOLVER_REACH if name in solved else _REACH for name in names}

    def box(u: Array) -> Box:
        found = closed.reduction.box(u)
        cuts = dict(found.cuts)
        for name in names:
            far = _beyond(shoulders[name], reach[name])
            cuts[name] = np.minimum(cuts[name][0], far), np.maximum(cuts[name][1], far)
        return replace(found, cuts=cuts)

    return Margin(problem, replace(closed.reduction, box=box), closed.responses)


def _falling(problem: Problem, responses: Responses, reach: float) -> set[str]:
    """The shoulders along which g falls in many ordinary samples, within `reach` widths."""
    reduction, bare = universal(problem), responses.expensive
    u = np.random.default_rng(0).standard_normal((1 if bare else 32, len(reduction.names)))
    box, g = reduction.box(u), objective(problem, responses)
    centre = box.at(dict.fromkeys(box.cuts, 0.5))
    steps = np.array([0, *np.geomspace(0.5, reach, 1 if bare else 8)])[:, None]
    found = set()
    for name, each in problem.open_shoulders.items():
        values = g({**centre, name: _beyond(each, steps)}, box.scores)
        values = np.broadcast_to(values, (len(steps), box.size))
        if np.mean(values[1:].min(axis=0) < values[0] - 1e-4 * np.abs(values[0])) > 0.25:
            found.add(name)
    return found


def _refuse(names: set[str]) -> None:
    if names:
        raise InputError(
            f"g falls toward the open side of '{min(names)}', where every value is fully "
            "possible; give that side a finite end"
        )
