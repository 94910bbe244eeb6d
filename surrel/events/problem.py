"""A reliability problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel.events.failure import Failure, State
from surrel.events.observations import Observed
from surrel.search.pieces import Pieces
from surrel.variables.collection import Variables
from surrel.variables.definitions import steps_definition
from surrel.variables.fuzzy import Fuzzy


@dataclass(frozen=True)
class Problem:
    """The variables and g, at one set of constants."""

    variables: Variables
    """`variables.imprecise` maps names to objects with `cut(level)`, `span` and `nominal`."""
    failure: Failure
    # The solver's, if there is one.
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    observed: Observed | None = None
    time: str | None = None
    """The name of the variable that is a step of time, drawn at random."""
    is_part: bool = False
    """True if its probability is only one term in a ratio."""

    @property
    def is_plain(self) -> bool:
        """Whether pf is simply the probability of its event."""
        return not (self.time or self.observed or self.is_part)

    @property
    def steps(self) -> int:
        return int(self.variables.marginals[self.time].at(np.inf)) if self.time else 1

    def until(self, step: int) -> "Problem":
        """Over a shorter life."""
        return replace(
            self, variables=self.variables.adding({str(self.time): steps_definition(step)})
        )

    @cached_property
    def prior(self) -> "Problem":
        """Without the observations."""
        return replace(self, observed=None) if self.observed else self

    @cached_property
    def failing(self) -> "Problem":
        """With the event that the structure fails and the observations hold."""
        if not self.observed:
            return self
        return replace(self.prior, failure=self.observed.event(self.failure), is_part=True)

    @cached_property
    def evidence(self) -> "Problem":
        """With the event that the observations hold."""
        assert self.observed
        return replace(self.prior, failure=self.observed.event(), is_part=True)

    @cached_property
    def state(self) -> State:
        return State.read(self.failure.state, self.variables.constants)

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(
            self.variables,
            [*self.failure.modes.values()],
            self.failure.cut_sets,
            self.inputs,
            self.outputs,
            bool(self.state.width or self.state.failed),
        )

    @property
    def fuzzy(self) -> dict[str, Fuzzy]:
        imprecise = self.variables.imprecise.items()
        return {name: each for name, each in imprecise if isinstance(each, Fuzzy)}

    @property
    def open_shoulders(self) -> dict[str, Fuzzy]:
        return {name: each for name, each in self.fuzzy.items() if each.open_side}

    def fixing(self, values: Mapping[str, float]) -> "Problem":
        return replace(self, variables=self.variables.fixing(values)) if values else self

    def only(self, mode: str) -> "Problem":
        return replace(self, failure=self.failure.only(mode))
