"""Which kind of response an output is, as its runs tell."""

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.ensemble import fit_ensemble
from surrel.surrogates.envelope import fit_envelope
from surrel.surrogates.hinges import fit_hinge
from surrel.surrogates.jumps import fit_jump
from surrel.surrogates.output import OutputModel
from surrel.surrogates.piecewise import fit_output, recent_error
from surrel.surrogates.plateaus import fit_plateau
from surrel.surrogates.poles import fit_pole
from surrel.surrogates.steps import find_step, fit_stepped

# The members of a set must predict the runs at least so nearly as well as their greatest alone.
_MEMBERS_ERROR = 1.5
# With a length this short, a smooth model follows a jump so well that its misses do not show it.
_STEEP = 0.25


def fit_model(x: Array, y: Array, bounds: Array, members: Array | None = None) -> OutputModel:
    """The surrogate of one output: the first kind that its runs support, or else a smooth one.

    `bounds` are the inputs' ranges. `members` are the values of which y is the greatest or least.
    """
    two_valued = len(np.unique(y)) == 2 and len(y) > 3
    if two_valued and y.max() < 1e29 and (jump := fit_jump(x, y, bounds, -np.inf)):
        return jump
    if resting := fit_hinge(x, y, bounds) or fit_plateau(x, y, bounds):
        return resting
    if steps := find_step(x, y):
        return fit_stepped(x, y, bounds, steps)
    whole = fit_ensemble(x, y, bounds)
    envelope = None if members is None else fit_envelope(x, y, members, bounds)
    if (
        envelope
        and recent_error(envelope, y) <= _MEMBERS_ERROR * recent_error(whole, y) + 1e-3 * y.std()
    ):
        return envelope
    if not whole.is_smooth and len(y) >= x.shape[1] + 5:
        pole, score = fit_pole(x, y, bounds, whole.score)
        miss = float(np.abs(whole.leave_one_out() - y)[len(y) // 3 :].max())
        steep = whole.members[0].kriging.kernel.lengths.min() < _STEEP
        if found := fit_jump(x, y, bounds, score, np.inf if steep else miss) or pole:
            return found
    return fit_output(x, y, bounds, whole)
