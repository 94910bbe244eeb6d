"""The boxes in which the imprecise variables lie, many at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.variables.fuzzy import Cut

# The name of `Box.threshold` among the values. No variable of a user's has a space in its name.
THRESHOLD = "failure threshold"


@dataclass(frozen=True)
class Box:
    """`size` boxes. Every entry is a number, or an array with one element per box."""

    size: int
    values: Mapping[str, Numeric]
    cuts: Mapping[str, Cut] = field(default_factory=dict)
    scores: Mapping[str, Numeric] = field(default_factory=dict)
    threshold: Any = 0.0
    """The value of g below which the structure has failed."""
    criteria: Mapping[str, Numeric] = field(default_factory=dict)
    """The same for each mode that has a criterion of its own."""

    def map(self, change: Callable[[Array], Any], size: int) -> "Box":
        """Apply `change` to every array, in a fixed order."""

        def each(entry: Any) -> Any:
            return change(entry) if np.ndim(entry) else entry

        return Box(
            size,
            {name: each(value) for name, value in self.values.items()},
            {name: (each(lower), each(upper)) for name, (lower, upper) in self.cuts.items()},
            {name: each(score) for name, score in self.scores.items()},
            each(self.threshold),
            {name: each(value) for name, value in self.criteria.items()},
        )

    def rows(self, index: Array) -> "Box":
        return self.map(lambda array: array[index], len(index))

    def at(self, positions: Mapping[str, Numeric]) -> dict[str, Numeric]:
        """The values at these positions, from 0 to 1, in the cuts; in the others, at 0."""
        values = {**self.values, **{name: lower for name, (lower, _) in self.cuts.items()}}
        values |= {THRESHOLD: self.threshold, **self.criteria}
        for name, position in positions.items():
            lower, upper = self.cuts[name]
            values[name] = lower * (1 - position) + upper * position
        return values
