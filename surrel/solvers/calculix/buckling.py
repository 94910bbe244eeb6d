"""Buckling factors that can be trusted.

*BUCKLE skips factors below about 0.5, and loses huge ones to round-off. So the step is solved
under other loads, until two of them agree on the first factor.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from surrel.solvers.base import RunFailed
from surrel.solvers.calculix.deck import JOB, Card, Deck, Step
from surrel.solvers.calculix.edits import LOADS, scaled

# The default accuracy of 0.01 leaves factors several percent off.
_ACCURACY = 1e-6
_AGREEMENT = 0.01
# The second load aims at this factor: high enough to show a skipped mode, yet free of round-off.
_AIM, _LOWER_AIM, _NEAR_AIM = 3000.0, 30.0, (1e3, 3e4)
# Beyond this, a factor and even its sign are round-off.
_NOISE = 1e8
_LIGHTER, _HEAVIER = 1e-4, 1e6
_MOST_JOBS = 7
# Where the load cannot be scaled, a first factor in this range is taken as it is.
_PLAUSIBLE = (5.0, 1e5)
UNCONFIRMED = (
    "A buckling step with *TEMPERATURE cannot be solved under a second load, so a first factor "
    "below 0.5 would be missed; keep its load well below the critical one."
)
SPRINGS = (
    "CalculiX counts SPRING1 and SPRINGA elements twice in *BUCKLE, so the factor may be too high, "
    "on the unsafe side; use T3D2 elements instead."
)


@dataclass(frozen=True)
class Attempt:
    job: str
    scale: float
    factors: list[float]
    """As CalculiX printed them, for the scaled load."""

    @property
    def first(self) -> float:
        """The least positive factor; infinite if there is none to believe."""
        return min((f for f in self.factors if 0 < f < _NOISE), default=math.inf)


def make_accurate(deck: Deck) -> None:
    for card in deck.having("BUCKLE"):
        if not 0 < card.number(1, 0.0) <= _ACCURACY:
            count, _, *rest = [*next(card.rows(), ["1"]), ""]
            card.data = ",".join([count, str(_ACCURACY), *rest]).rstrip(",") + "\n"


def confirm(
    step: Step, factors: list[float], solve: Callable[[str], list[float]]
) -> Attempt | None:
    """The attempt to read, or None if the structure does not buckle under this load.

    `factors` are those under the deck's load. `solve` runs the deck as it now is, as a named job.
    """
    attempts = [Attempt(JOB, 1.0, factors)]
    if step.having("TEMPERATURE"):
        if not _PLAUSIBLE[0] <= attempts[0].first <= _PLAUSIBLE[1]:
            raise RunFailed("*BUCKLE skips low factors, and a temperature load cannot be scaled; "
                            "choose one that gives a factor between 5 and 100000")  # fmt: skip
        return attempts[0]
    original = step.cards
    while (scale := _next_scale(attempts)) and len(attempts) < _MOST_JOBS:
        job = f"{JOB}-{step.number}-{len(attempts)}"
        step.cards = [_scaled(card, scale) for card in original]
        try:
            attempts.append(latest := Attempt(job, scale, solve(job)))
        finally:
            step.cards = original
        for other in attempts[:-1] if math.isfinite(latest.first) else ():
            if math.isclose(other.first * other.scale, latest.first * scale, rel_tol=_AGREEMENT):
                return min(other, latest, key=lambda each: each.first)
    if any(each.first * each.scale < _PLAUSIBLE[1] for each in attempts):
        raise RunFailed("no two loads agree on the buckling factor; check the supports")
    if "PERTURBATION" in step.cards[0].parameters and _is_overloaded(attempts):
        raise RunFailed("the preload alone may buckle the structure; put it into the *BUCKLE step")
    return None


def _scaled(card: Card, scale: float) -> Card:
    return scaled(card, scale) if card.keyword in LOADS else card


def _is_overloaded(attempts: Sequence[Attempt]) -> bool:
    """A preload past the critical one shows as a negative factor, just as tension does."""
    return any(-_NOISE < factor < 0 for each in attempts for factor in each.factors)


def _next_scale(attempts: Sequence[Attempt]) -> float | None:
    last = attempts[-1]
    if math.isfinite(last.first):
        aim = _LOWER_AIM if _NEAR_AIM[0] < last.first < _NEAR_AIM[1] else _AIM
        return last.scale * last.first / aim
    scales = [each.scale for each in attempts]
    if all(abs(f) >= _NOISE for each in attempts for f in each.factors) and last.factors:
        return max(scales) * _HEAVIER if len(attempts) < 4 else None
    # Under a heavy overload, every factor may have been skipped.
    return _LIGHTER if min(scales) >= 1 and len(attempts) == 1 else None
