"""Where the solver's outputs come from, and the pieces of g that follow from them."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from surrel.arrays import Array, Numeric
from surrel.search.pieces import Pieces
from surrel.variables.definitions import Values


class HasPieces(Protocol):
    """A problem, as far as the responses need to know it."""

    @property
    def pieces(self) -> Pieces: ...


class Responses:
    """Where a solver's outputs come from. This base serves a formula, which has none."""

    # Roughly what one point costs, in evaluations of a short formula.
    cost = 1.0
    # True where every point is a solver run.
    expensive = False
    # True where an output is known to leap, so that its slopes lead nowhere.
    leaps = False

    @property
    def is_slow(self) -> bool:
        """Whether points cost so much more than a formula's that searches must be shorter."""
        return self.cost > 3

    def pieces(self, pieces: Pieces, values: Values, nodes: Sequence[int]) -> list[Array]:
        """These nodes of `pieces`, at `values` as for `g`."""
        return pieces.evaluate(nodes, {**values, **self.solved(pieces, values, nodes)})

    def solved(self, pieces: Pieces, values: Values, nodes: Sequence[int]) -> dict[str, Numeric]:
        """The outputs that these nodes need, by the names that they have there."""
        found: dict[str, Numeric] = {}
        for call in pieces.calls(nodes):
            outputs = self.outputs(pieces.inputs(call, values))
            found |= {
                own: outputs[n] for own, n in zip(call.outputs, pieces.solver.outputs, strict=True)
            }
        return found

    def outputs(self, values: Values) -> dict[str, Numeric]:
        """The solver's outputs, from values that hold its inputs."""
        return {}

    def g(self, problem: HasPieces, values: Values) -> Array:
        """g at `values`, which hold every variable as arrays that broadcast together.

        If they hold the thresholds of a fuzzy criterion too, those are subtracted.
        """
        pieces = problem.pieces
        return np.asarray(pieces.combine(self.pieces(pieces, values, pieces.nodes)))


FORMULA = Responses()
