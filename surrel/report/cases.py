"""The case of a result that the report's opening and its plots show."""

from collections.abc import Mapping
from typing import NamedTuple

from surrel.analysis.answers import Answer
from surrel.study.answers import Case, Optimum, Outcome
from surrel.words import assignments


class Shown(NamedTuple):
    """The constants that a sweep or an optimisation set, and the answers at them."""

    values: dict[str, float]
    analyses: Mapping[str, Answer]
    optimum: Optimum | None
    # A sentence for captions; empty where the study has one case only.
    note: str


def shown_case(result: Outcome) -> Shown:
    """The optimum or, in a sweep, the case that the first analysis finds least safe."""
    case = max(result.cases, key=_danger)
    values = case.constants_set
    which = "the least safe case of the sweep" if result.sweep else "the design found"
    note = f"For {which}: {assignments(values)}." if values else ""
    return Shown(values, case.analyses, case.optimum, note)


def _danger(case: Case) -> float:
    return next((each.figure().value or 0.0 for each in case.analyses.values()), 0.0)
