"""Runs at every value of a solver's discrete input that could matter.

Such a value may be a load position, a variant or a stage of works. One of them can be far worse
than its neighbours, and no surrogate can know that before a run has shown it.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from surrel.arrays import Array
from surrel.events.problem import Problem
from surrel.refinement.fitted import FittedRuns
from surrel.variables.collection import Variables
from surrel.words import number

# Discrete inputs with at most so many combinations are visited in each; others one by one.
_FEW_COMBINATIONS = 24
# Inputs that are made from more combinations than this are too finely stepped to be a list.
_MOST_COMBINATIONS = 20_000
# A variable's values are found on this grid of normal scores.
_SCORES = np.linspace(-8, 8, 16_001)
_MOST_NAMED = 8


class Unvisited(NamedTuple):
    """The values that some discrete inputs take together, and that no run has had."""

    columns: list[int]
    """Those of the inputs."""
    values: Array
    """A row for each value, the likeliest first."""

    def points(self, like: Array) -> Array:
        """A run for each value, with the other inputs from the rows of `like` in turn."""
        points = like[np.arange(len(self.values)) % len(like)]
        points[:, self.columns] = self.values
        return np.asarray(points)

    def text(self, inputs: Sequence[str]) -> str:
        rows = self.values[np.lexsort(self.values.T[::-1])][:_MOST_NAMED]
        listed = ", ".join("/".join(map(number, row)) for row in rows)
        more = f" and {len(self.values) - len(rows)} more" * (len(self.values) > len(rows))
        return f"{'/'.join(inputs[j] for j in self.columns)} = {listed}{more}"


def unvisited(problem: Problem, fitted: FittedRuns, harmless: float) -> Iterator[Unvisited]:
    """For each group of inputs that has any, leaving out a probability of `harmless`."""
    variables, made = problem.variables, np.vstack([fitted.data.inputs, fitted.running])
    discrete = [j for j, name in enumerate(problem.inputs) if variables.is_discrete(name)]
    for call in problem.calls if discrete else ():
        for columns, sources in _groups(variables, {j: call.inputs[j] for j in discrete}):
            values, masses = _values(variables, sources, [call.inputs[j] for j in columns])
            seen = (np.isclose(made[:, columns], row, 1e-9, 0).all(axis=1).any() for row in values)
            rows = np.flatnonzero(~np.fromiter(seen, bool))
            rows = rows[np.argsort(masses[rows])]
            if len(rows := rows[np.cumsum(masses[rows]) > harmless]):
                yield Unvisited(columns, values[rows[::-1]])


def _levels(variables: Variables, name: str) -> tuple[Array, Array]:
    """A normal score for each value of a discrete variable, and the value's probability."""
    values = variables.marginals[name].at(_SCORES)
    edges = np.r_[0, np.flatnonzero(np.diff(values)) + 1, len(values) - 1]
    low, high = _SCORES[edges[:-1]], _SCORES[edges[1:]]
    masses = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return _SCORES[(edges[:-1] + edges[1:]) // 2], masses


def _groups(variables: Variables, inputs: dict[int, str]) -> list[tuple[list[int], list[str]]]:
    """The columns of the inputs that move together, each with the variables that move them."""
    groups: list[tuple[list[int], set[str]]] = []
    for column, name in inputs.items():
        own = {
            n for n in variables.sources([name]) & {*variables.random} if variables.is_discrete(n)
        }
        joined = [each for each in groups if each[1] & own]
        groups = [each for each in groups if not each[1] & own]
        groups.append(
            ([column, *(j for e in joined for j in e[0])], own.union(*(e[1] for e in joined)))
        )
    counts = [prod(len(_levels(variables, n)[0]) for n in sources) for _, sources in groups]
    if prod(counts) <= _FEW_COMBINATIONS:
        return [([*inputs], sorted({n for _, sources in groups for n in sources}))]
    kept = (e for e, count in zip(groups, counts, strict=True) if count <= _MOST_COMBINATIONS)
    return [(sorted(columns), sorted(sources)) for columns, sources in kept]


def _values(variables: Variables, sources: list[str], names: list[str]) -> tuple[Array, Array]:
    """The rows of values that the variables in `names` take, and the probability of each."""
    levels = [np.column_stack(_levels(variables, name)) for name in sources]
    grid = np.array(list(product(*levels))).reshape(prod(map(len, levels)), len(sources), 2)
    scores = dict.fromkeys(variables.random, np.zeros(1)) | dict(
        zip(sources, grid[..., 0].T, strict=True)
    )
    drawn = {name: variables.marginals[name].at(scores[name]) for name in sources}
    values = variables.complete({**variables.nominal, **drawn}, scores, sources)
    rows = np.column_stack([np.broadcast_to(values[name], len(grid)) for name in names])
    rows, index = np.unique(rows, axis=0, return_inverse=True)
    return rows, np.bincount(index.ravel(), grid[..., 1].prod(axis=1))
