"""The keys that the results of all analyses share."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from scipy.special import ndtri

from surrel.checks import Check, all_passed, complaints, merged
from surrel.estimators.event import FAILURE_FOUND, Estimate
from surrel.models.search.audit import PROVEN, SEARCHED

CONVERGED, NOT_CONVERGED = "converged", "not-converged"
DEFINED = "g is defined"
# A larger share of pf on which g is undefined makes the answer unusable.
_UNDEFINED_SHARE = 0.05


def status(converged: bool) -> str:
    return CONVERGED if converged else NOT_CONVERGED


def beta(pf: float | None) -> float | None:
    return float(-ndtri(pf)) if pf and pf < 1 else None


def distinct(warnings: Iterable[str]) -> list[str]:
    """One warning of each kind: those that differ only in their figures repeat each other."""
    kinds: dict[str, str] = {}
    for warning in warnings:
        kinds.setdefault("".join(filter(str.isalpha, warning.replace("e-", ""))), warning)
    return list(kinds.values())


def judged(checks: Iterable[Check], notes: Iterable[str] = ()) -> dict[str, Any]:
    """The status, the checks behind it, and the warnings: failed checks first, then `notes`."""
    checks = merged(checks)
    return {
        "status": status(all_passed(checks)),
        "checks": [check._asdict() for check in checks],
        "warnings": distinct([*complaints(checks), *notes]),
    }


def add_check(entry: dict[str, Any], check: Check) -> None:
    entry |= judged([check, *(Check(**each) for each in entry["checks"])], entry["warnings"])


def worst_case(kinds: Iterable[str | None]) -> dict[str, str]:
    """The key for a result that rests on several searches: the weakest word counts."""
    found = set(filter(None, kinds))
    return {"worst_case": SEARCHED if SEARCHED in found else PROVEN} if found else {}


def with_undefined(estimate: Estimate, counts_undefined: bool) -> Estimate:
    """`counts_undefined` where the user has declared that failed runs are failures."""
    if not estimate.undefined or counts_undefined:
        return replace(estimate, undefined=0.0)
    low, high = estimate.interval
    if "samples" not in estimate.details and estimate.method != "exact":
        high = min(high + estimate.undefined, 1.0)
    detail = (
        f"g is undefined (NaN) with a probability of {estimate.undefined:.2g}, which is not "
        "counted as safe; truncate the variables, or guard the formula."
    )
    small = estimate.undefined <= _UNDEFINED_SHARE * (estimate.pf or 0)
    return replace(
        estimate,
        interval=(max(low - estimate.undefined, 0.0), high),
        checks=(*estimate.checks, Check(DEFINED, small, detail)),
        notes=(*estimate.notes, *[detail] * small),
    )


def part_checks(estimate: Estimate) -> list[Check]:
    """For one of several probabilities behind a result, where finding no failure is an answer."""
    return [check for check in estimate.checks if check.name != FAILURE_FOUND]


def probability_entry(estimate: Estimate) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "method": estimate.method,
        **judged(estimate.checks, estimate.notes),
        "pf": estimate.pf,
        "pf_interval": list(estimate.interval),
        "beta": beta(estimate.pf),
        **worst_case([estimate.worst_case]),
    }
    if estimate.is_bound:
        entry["pf_is_bound"] = True
    if estimate.undefined:
        entry["undefined_probability"] = estimate.undefined
    return entry


def unanswered(method: str) -> dict[str, Any]:
    detail = (
        "The solver runs that this needs exceed surrogate.max_runs; raise it, or use a surrogate."
    )
    return probability_entry(Estimate(method, None, checks=(Check("budget", False, detail),)))
