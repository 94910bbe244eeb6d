"""The errors that users see: each carries a message with the cure, and an exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class SurrelError(Exception):
    """Base of every error that surrel explains instead of showing a traceback."""

    exit_status = 2
    _prefix = "error: "


class InputError(SurrelError):
    """A study, data file or cache cannot be used as it is."""


class SolverError(SurrelError):
    """The solver is missing, or none of its runs succeeds."""

    exit_status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest valid one, or all of them."""
    names = list(known)
    folded = {name.lower(): name for name in names}
    nearest = get_close_matches(word.lower()[:100], folded, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{folded[nearest[0]]}'?"
    if not names:
        return "there is none to choose from"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
