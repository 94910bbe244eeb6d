"""What the surrogate of one output offers, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surrel.arrays import Array

# Values beyond this stand for "certain", and are not stretched.
CERTAIN = 1e99


class Band(NamedTuple):
    mean: Array
    low: Array
    high: Array

    def stretched(self, factor: float) -> "Band":
        if factor == 1:
            return self
        return Band(self.mean, *(stretched(self.mean, edge, factor) for edge in self[1:]))


def stretched(centre: Array, edge: Array, factor: float) -> Array:
    """`edge`, moved to `factor` times its distance from `centre`."""
    with np.errstate(all="ignore"):
        ordinary = (np.abs(centre) < CERTAIN) & (np.abs(edge) < CERTAIN)
        return np.where(ordinary, centre + factor * (edge - centre), edge if factor else centre)


class OutputModel(ABC):
    """Its methods take rows of the varying inputs. A subclass gives `band` or `bands`."""

    # True if its band does not describe its error in pf, so that audit runs must measure that.
    needs_audit = False
    # True if it leaps, so that only `bands` can give a narrower or a wider band.
    leaps = False
    # True if it rests on a guessed border between two sides, which residuals cannot correct.
    has_border = False
    # Why it is not smooth, and what the user can do; empty if there is nothing to say.
    cause = ""

    @property
    @abstractmethod
    def size(self) -> int:
        """The kernel entries that one prediction takes."""

    @property
    def scatter(self) -> float:
        """The deviation that the inputs do not explain, at a typical run."""
        return 0.0

    @abstractmethod
    def mean(self, x: Array) -> Array:
        """The best guess."""

    def smooth(self, x: Array) -> Array:
        """`mean`, without the steps that would hide its slope."""
        return self.mean(x)

    def band(self, x: Array) -> Band:
        """About 95% at each point."""
        return self.bands(x)(1.0)

    def bands(self, x: Array) -> Callable[[float], Band]:
        """Gives the band for any multiple of the error."""
        return self.band(x).stretched

    @abstractmethod
    def correlation(self, x: Array) -> Array:
        """How the errors at the rows of x go together."""

    @abstractmethod
    def leave_one_out(self) -> Array:
        """Each run as predicted from the others."""

    def extended(self, x: Array, y: Array) -> "OutputModel | None":
        """The same fit to these runs, of which its own are the first; None if it must be redone."""
        return None
