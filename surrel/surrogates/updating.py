"""Between full fits, a surrogate only takes in the new runs, which is far quicker.

Full fits are made at set numbers of runs. So the model still depends on the runs alone, and not on
whether the study was interrupted.
"""

import numpy as np

from surrel.arrays import Array
from surrel.surrogates.choice import fit_model
from surrel.surrogates.output import OutputModel

# Up to so many runs, each one can change the fit. After that, it takes one more in every so many.
_EVERY_RUN, _SPACING = 32, 8


class Updater:
    """Fits one output again and again, as its runs come in."""

    def __init__(self) -> None:
        self._last: tuple[Array, OutputModel] | None = None

    def fit(self, x: Array, y: Array, bounds: Array, members: Array | None = None) -> OutputModel:
        """The last full fit with the later runs added, or `fit_model` if they surprise it."""
        count = min(len(y), _EVERY_RUN)
        while count + count // _SPACING <= len(y) and count >= _EVERY_RUN:
            count += count // _SPACING
        runs = np.column_stack([x, y])[:count]
        if not (self._last and np.array_equal(self._last[0], runs)):
            own = None if members is None else members[:count]
            self._last = runs, fit_model(x[:count], y[:count], bounds, own)
        if count == len(y):
            return self._last[1]
        return self._last[1].extended(x, y) or fit_model(x, y, bounds, members)
