"""A response as an event: that it passes a level."""

from collections.abc import Callable
from dataclasses import dataclass

from surrel.arrays import Numeric
from surrel.events.problem import Problem
from surrel.search.responses import Responses
from surrel.variables.definitions import Values

# The constant that holds the level. No variable of a study can have this name.
LEVEL = "response level"


@dataclass(frozen=True)
class Passing:
    """That `sign` times a response exceeds a level, at some step if there is time."""

    at: Callable[[float], Problem]
    """Gives the problem whose g is the level, less `sign` times the response."""
    sign: int
    collapses: bool
    """True if a failed run means a collapse, which passes every level."""


class Unruled(Responses):
    """A surrogate's outputs as they are, whether the solver works there or not."""

    def __init__(self, responses: Responses) -> None:
        self._responses, self.cost, self.leaps = responses, responses.cost, responses.leaps

    def outputs(self, values: Values) -> dict[str, Numeric]:
        return self._responses.outputs(values)
