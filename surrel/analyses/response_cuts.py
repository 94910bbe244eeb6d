"""The membership of a response: its least and its greatest value over each α-cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surrel.analyses.cuts import Cuts
from surrel.analyses.levels import Passing
from surrel.analyses.model import DEFINED
from surrel.arrays import Array
from surrel.checks import Check, all_passed
from surrel.refinement.oracle import OPTIMISTIC, PESSIMISTIC, Oracle
from surrel.search.responses import Responses
from surrel.variables.definitions import Values

# An end may be off by this share of the tolerance, times the response's whole range.
_RANGE_SHARE = 0.1
# The search for the least g gives the greatest response, and that for the greatest g the least.
_SENSES = (-1, 1)


class ResponseCuts(NamedTuple):
    ends: Array
    """A row for each level: the least and the greatest value."""
    widened: Array
    """The same, with the surrogate's error."""
    checks: tuple[Check, ...]


def response_cuts(
    above: Passing, below: Passing | None, levels: Sequence[float], oracle: Oracle
) -> ResponseCuts:
    """Over a life, the response is its greatest value at any step. `levels` rise."""
    problem, alphas = above.at(0.0), np.array(levels)

    def extremes(responses: Responses) -> tuple[Array, list[Values]]:
        cuts = Cuts(problem, responses, rough=not oracle.thorough)
        if oracle.thorough:
            cuts.audit(alphas)
        found = [cuts.extreme(cuts.box(alphas), sense) for sense in _SENSES]
        return -np.column_stack([g for g, _ in found]), [at for _, at in found]

    best, places = extremes(oracle.responses())
    ends, widened, checks = best, best, tuple[Check, ...]()
    if oracle.tolerance:
        # The ends could lie further out elsewhere, or further in where they are now.
        (lowest, low_at), (highest, high_at) = (
            extremes(oracle.responses(side)) for side in (OPTIMISTIC, PESSIMISTIC)
        )
        outer = np.column_stack([lowest[:, 0], highest[:, 1]])
        inner = -np.column_stack([
            np.broadcast_to(oracle.responses(side).g(problem, at), len(alphas))
            for side, at in zip((PESSIMISTIC, OPTIMISTIC), places, strict=True)
        ])  # fmt: skip
        spots = [*places, low_at[0], high_at[1]]
        points = {
            name: np.concatenate([np.broadcast_to(at[name], len(alphas)) for at in spots])
            for name in problem.inputs
        }
        scale = np.ptp(best) or np.abs(best).max() or 1.0
        allowed = _RANGE_SHARE * oracle.tolerance * scale
        excess = np.abs(np.hstack([inner - best, outer - best])).T.ravel() / allowed
        if (stand_in := oracle.stand_in(points)) is not oracle.responses():
            ends = extremes(stand_in)[0]
        misfit = float(np.abs(ends - best).max() / (4 * allowed))
        # A value beyond the widest cut is what an unseen region would have to hold.
        sought = [above.at(best[0, 1]), *([below.at(-best[0, 0])] if below else [])]
        for each in sought:
            if all_passed(checks):
                twin = oracle.finer(oracle.tolerance)
                checks += twin.check_points(each, points, excess, misfit, [0, len(alphas)], True)
        widened = np.column_stack(
            [np.minimum(outer[:, 0], ends[:, 0]), np.maximum(outer[:, 1], ends[:, 1])]
        )
    if not np.all(np.abs(ends) < 1e99):
        detail = "The response is undefined (NaN) or infinite in part of the cuts; narrow them."
        checks += (Check(DEFINED, False, detail),)
    return ResponseCuts(_nested(ends), _nested(widened), checks)


def _nested(ends: Array) -> Array:
    """A value that was found in a higher cut lies in every lower one too."""
    lower, upper = ends[::-1].T
    nested = np.column_stack([np.minimum.accumulate(lower), np.maximum.accumulate(upper)])[::-1]
    return np.asarray(np.where(np.abs(nested) < 1e99, nested + 0.0, np.copysign(np.inf, nested)))
