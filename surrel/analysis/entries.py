"""The keys that the results of all analyses share."""

from collections.abc import Iterable
from typing import Any

from scipy.special import ndtri

from surrel.estimators.event import Estimate

CONVERGED, NOT_CONVERGED = "converged", "not-converged"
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


def probability_entry(estimate: Estimate, counts_undefined: bool = False) -> dict[str, Any]:
    """`counts_undefined` where the user has declared that failed runs are failures."""
    entry: dict[str, Any] = {
        "method": estimate.method,
        "status": status(estimate.converged),
        "pf": estimate.pf,
        "pf_interval": list(estimate.interval),
        "beta": beta(estimate.pf),
        "warnings": list(estimate.warnings),
    }
    if estimate.is_bound:
        entry["pf_is_bound"] = True
    if estimate.undefined and not counts_undefined:
        entry["undefined_probability"] = estimate.undefined
        entry["pf_interval"][0] = max(estimate.interval[0] - estimate.undefined, 0.0)
        if "samples" not in estimate.details and estimate.method != "exact":
            entry["pf_interval"][1] = min(estimate.interval[1] + estimate.undefined, 1.0)
        entry["warnings"].append(
            f"g is undefined (NaN) with a probability of {estimate.undefined:.2g}, which is not "
            "counted as safe; truncate the variables, or guard the formula."
        )
        if estimate.undefined > _UNDEFINED_SHARE * (estimate.pf or 0):
            entry["status"] = NOT_CONVERGED
    return entry


def unanswered(method: str) -> dict[str, Any]:
    warning = (
        "The solver runs that this needs exceed surrogate.max_runs; raise it, or use a surrogate."
    )
    return probability_entry(Estimate(method, None, warnings=(warning,)))
