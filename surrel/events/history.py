"""pf step by step over a life."""

import numpy as np

from surrel.events.lives import LifeProposal
from surrel.events.margin import Margin

# About how many lives are drawn for each part of the curve, on a formula and on a surrogate.
_LIVES = 2**16, 2**14
# The steps that hold less than this share of a part's failures make the next part. That is at most
# the second share as long, and the curve is not followed below the third share of pf.
_EARLY, _SHORTER, _FAINTEST = 0.3, 0.75, 1e-6
Row = tuple[int, float, float]


def over_time(margin: Margin, pf: float, seed: int, rough: bool = False) -> list[Row] | None:
    """Rows of the step, pf up to it and the hazard in it; None without time.

    The curve ends at `pf`. The early steps, where failure is rarer, get lives of their own,
    unless the curve may be `rough`: it then only shows where the hazard is high.
    """
    if not margin.lives:
        return None
    problem, steps = margin.problem, margin.problem.open_steps
    firsts, count = np.zeros(len(steps)), len(steps)
    while count:
        part = Margin(problem.until(steps[count - 1]), margin.reduction, margin.responses, margin)
        generator = np.random.default_rng([seed, count])
        space, proposal = part.space(), part.proposal(512 if rough else 2048, generator)
        size = space.sized(_LIVES[margin.responses.is_slow] // (8 if rough else 1))
        u, weights = proposal.draw(size // 4, generator)
        if (failed := part(u) < 0).any():
            proposal = space.refitted(u[failed], weights[failed], generator)
        assert isinstance(proposal, LifeProposal)
        points, weights, first = proposal.followed(size, generator)
        weights = weights * (part(points[:, 0]) < 0)
        firsts[:count] = np.bincount(first, weights, count + 1)[:count]
        so_far = np.cumsum(firsts[:count])
        early = min(int(np.sum(so_far < _EARLY * so_far[-1])), int(_SHORTER * count))
        count = early if so_far[-1] > _FAINTEST * firsts.sum() and not rough else 0
    firsts *= pf / (firsts.sum() or 1.0)
    so_far = np.cumsum(firsts)
    hazards = np.minimum(firsts / np.maximum(1 - so_far + firsts, 1e-300), 1)
    return list(zip(steps, so_far.tolist(), hazards.tolist(), strict=True))
