"""The case of a result that the report's opening and its plots show."""

from collections.abc import Mapping
from typing import NamedTuple

from surrel.analyses.answers import Answer
from surrel.events.problem import Problem
from surrel.refinement.responses import Predicted
from surrel.search.responses import Responses
from surrel.study.answers import Case, Optimum, Outcome
from surrel.study.runner import Findings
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
    case = max(result.cases, key=lambda each: (each.verdict == result.verdict, _danger(each)))
    values = case.constants_set
    which = "the least safe case of the sweep" if result.sweep else "the design found"
    note = f"For {which}: {assignments(values)}." if values else ""
    return Shown(values, case.analyses, case.optimum, note)


def deciding(findings: Findings) -> tuple[str, Answer | None]:
    """The target's analysis in the shown case; else the first that has a design point."""
    analyses, target = shown_case(findings.result).analyses, findings.plan.target
    name = target.name if target else next((n for n, a in analyses.items() if a.design_point), "")
    return name, analyses.get(name)


def at_shown_case(findings: Findings) -> tuple[Problem, Responses] | None:
    """What can be computed again without a solver run, if anything can."""
    problem, fitted, calibration = findings.plan.problem, findings.fitted, findings.plan.calibration
    # A calibration's surrogate says nothing about failure.
    if fitted and calibration and fitted.domain.variables is calibration.problem.variables:
        fitted = None
    if problem is None or (problem.outputs and fitted is None):
        return None
    responses = Predicted(fitted) if fitted and problem.outputs else Responses()
    return problem.fixing(shown_case(findings.result).values), responses


def _danger(case: Case) -> float:
    return next((each.figure().value or 0.0 for each in case.analyses.values()), 0.0)
