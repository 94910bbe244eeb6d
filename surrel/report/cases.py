"""What plots and tables share: the case to show, and every model's answer in one form."""

from collections.abc import Mapping
from typing import NamedTuple

from surrel.analysis.answers import CONVERGED
from surrel.report.summary import Entry, number


class Reading(NamedTuple):
    """An analysis's measure of failure: larger is worse, and None is unknown."""

    measure: str
    value: float | None
    lower: float | None
    upper: float | None
    converged: bool
    is_bound: bool = False


def reading(entry: Entry) -> Reading:
    converged = entry["status"] == CONVERGED
    if "possibility" in entry:
        lower, upper = entry.get("possibility_interval", (None, None))
        return Reading("possibility", entry["possibility"], lower, upper, converged)
    if "cuts" in entry:
        level, lower, upper = entry["cuts"][0]
        return Reading(f"pf at α = {level:g}", upper, lower, upper, converged)
    if "reliability" in entry:
        figures = entry["reliability"], *entry.get("reliability_interval", (None, None))
        value, upper, lower = (None if each is None else 1 - each for each in figures)
        return Reading("1 − reliability", value, lower, upper, converged)
    lower, upper = entry["pf_interval"]
    return Reading("pf", entry["pf"], lower, upper, converged, entry.get("pf_is_bound", False))


class Case(NamedTuple):
    """The constants that a sweep or an optimisation set, and the answers at them."""

    values: dict[str, float]
    analyses: Mapping[str, Entry]
    optimum: Entry | None
    # A sentence for captions; empty where the study has one case only.
    note: str


def shown_case(result: Entry) -> Case:
    """The optimum or, in a sweep, the case that the first analysis finds least safe."""
    case = max(result.get("sweep", [result]), key=_danger)
    values = {**case.get("values", {}), **case.get("optimum", {}).get("values", {})}
    which = "the least safe case of the sweep" if "sweep" in result else "the design found"
    note = f"For {which}: {assignments(values)}." if values else ""
    return Case(values, case["analyses"], case.get("optimum"), note)


def _danger(case: Entry) -> float:
    first = next(iter(case["analyses"].values()), None)
    return (first and reading(first).value) or 0.0


def assignments(values: Mapping[str, float | None], digits: int = 6) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
