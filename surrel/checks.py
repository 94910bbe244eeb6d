"""What was checked before a result was called converged."""

from collections.abc import Iterable
from typing import NamedTuple


class Check(NamedTuple):
    """One thing that was checked. A result has converged if all its checks passed."""

    name: str
    passed: bool
    detail: str
    """A sentence: what was found and, if the check failed, what to do."""


def merged(checks: Iterable[Check]) -> tuple[Check, ...]:
    """One check of each name: the first that failed, or else the first."""
    found: dict[str, Check] = {}
    for check in checks:
        if check.name not in found or (found[check.name].passed and not check.passed):
            found[check.name] = check
    return tuple(found.values())


def all_passed(checks: Iterable[Check]) -> bool:
    return all(check.passed for check in checks)


def complaints(checks: Iterable[Check]) -> list[str]:
    """The details of the checks that failed."""
    return [check.detail for check in checks if not check.passed]
