"""What each input does to the outputs, from one run with that input moved."""

from collections.abc import Mapping

import numpy as np

from surrel.arrays import Array
from surrel.campaign import Campaign
from surrel.surrogates.domain import Domain

# An input moves this share of the way to the far end of its range.
_SHARE = 0.5
# Solvers print about seven digits.
_UNCHANGED = 1e-6


def effects(
    campaign: Campaign, centre: Array, outputs: Mapping[str, float], domain: Domain
) -> list[str]:
    """A line for each input that varies, then one that names those which change no output."""
    names, solver = campaign.solver.inputs, campaign.solver
    moved = {}
    for name, (low, high) in zip(domain.inputs, domain.bounds.T, strict=True):
        start = centre[names.index(name)]
        if high > low:
            share = 1 if domain.variables.is_discrete(name) else _SHARE
            moved[name] = start + share * max(high - start, low - start, key=abs)
    if not moved:
        return ["No input of the solver varies."]
    points = np.tile(centre, (len(moved), 1))
    for row, (name, value) in enumerate(moved.items()):
        points[row, names.index(name)] = value
    runs = campaign.evaluate(points, "check")
    before = np.array([outputs[name] for name in solver.outputs])
    lines, idle = [], []
    for row, (name, value) in enumerate(moved.items()):
        after = runs.outputs[row]
        if runs.failed[row]:
            said = f"the run failed: {runs.reasons[row]}"
        elif np.allclose(after, before, rtol=_UNCHANGED, atol=0):
            said = "no change"
            idle.append(name)
        else:
            said = ", ".join(f"{n} = {x:.7g}" for n, x in zip(solver.outputs, after, strict=True))
        lines.append(f"With {name} = {value:.7g}: {said}")
    if idle:
        return [*lines, f"Warning: no output changes with {', '.join(idle)}; check where the "
                "solver's input uses each."]  # fmt: skip
    return lines
