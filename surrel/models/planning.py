"""How hard a box must be searched: Pownuk's monotonicity test, then the least effort that works."""

import numpy as np

from surrel.arrays import Array
from surrel.models.box import LADDER, Box, Effort, Objective, Plan, minimise
from surrel.models.problem import Responses

_SOLVER_EFFORT = Effort(0, 1, 5, 6)
# The mean error of a cheap search, as a share of g's distance from failure.
_REGRET = 4e-4


def pilot_size(responses: Responses) -> int:
    return 2 if responses.expensive else 48 if responses.cost > 3 else 192


def plan_search(objective: Objective, pilot: Box, responses: Responses, sense: int = 1) -> Plan:
    """The plan for boxes like `pilot`; `sense` is -1 where the objective is minus g."""
    pinned = monotone_ends(objective, pilot, responses.expensive)
    free = tuple(name for name in pilot.cuts if name not in pinned)
    if not free:
        return Plan(pinned)
    if responses.expensive:
        return Plan(pinned, free, _SOLVER_EFFORT)
    ladder = LADDER[:4] if responses.cost > 3 else LADDER

    def margin(effort: Effort) -> Array:
        least = minimise(objective, pilot, Plan(pinned, free, effort))[0]
        return np.clip(sense * least - pilot.threshold, -1e150, 1e150)

    reference = margin(ladder[-1])
    spread = 0.3 * float(np.ptp(np.quantile(reference, [0.25, 0.75]))) + 1e-300
    # How deep a failure is does not matter.
    reference = np.maximum(reference, -spread)
    for effort in ladder[:-2]:
        error = np.abs(np.maximum(margin(effort), -spread) - reference)
        if np.mean(error / (np.abs(reference) + spread + error)) <= _REGRET:
            return Plan(pinned, free, effort)
    return Plan(pinned, free, ladder[-2])


def monotone_ends(objective: Objective, pilot: Box, expensive: bool) -> dict[str, float]:
    """For each variable along which the objective only rises or only falls: its lowest end."""
    generator = np.random.default_rng(0)
    # A fifth of the positions lie on the faces, where a slope is likeliest to turn.
    spots = np.clip(1.25 * generator.random((len(pilot.cuts), pilot.size)) - 0.125, 0, 1)
    others = dict(zip(pilot.cuts, np.full_like(spots, 0.5) if expensive else spots, strict=True))
    inner = np.sort(generator.random((5, pilot.size)), axis=0)
    if expensive:
        inner = np.outer([0.03, 0.5, 0.97], np.ones(pilot.size))
    line = np.vstack([np.zeros(pilot.size), inner, np.ones(pilot.size)])
    ends = {}
    for name in pilot.cuts:
        values = objective(pilot.at({**others, name: line}), pilot.scores)
        values = np.clip(np.broadcast_to(values, line.shape), -1e300, 1e300)
        steps = np.diff(values, axis=0)
        noise = (1e-6 if expensive else 1e-13) * np.abs(values).min(axis=0)
        rises, falls = bool(np.any(steps > noise)), bool(np.any(steps < -noise))
        if rises != falls or (expensive and not rises):
            ends[name] = float(falls)
    return ends
