"""The case of a result that the report's opening and its plots show."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from surrel.analyses.answers import Answer
from surrel.events.problem import Problem
from surrel.refinement.responses import Predicted
from surrel.search.responses import Responses
from surrel.study.answers import Case, Optimum, Outcome
from surrel.study.runner import Findings
from surrel.study.target import worst
from surrel.words import assignments

AnyCase = TypeVar("AnyCase", bound=Case)


class Shown(NamedTuple):
    """The constants that a sweep or an optimisation set, and the answers at them."""

    values: dict[str, float]
    analyses: Mapping[str, Answer]
    optimum: Optimum | None
    # A sentence for captions; empty where the study has one case only.
    note: str


def least_safe(result: Outcome) -> Case:
    """In a sweep: of the cases with the worst verdict, that with the greatest figure."""
    return max(result.cases, key=lambda each: (each.verdict == result.verdict, _danger(each)))


def by_limit_state(findings: Findings) -> dict[str, Findings]:
    """For each named limit state, the findings as if it were the study's only one."""
    return {name: _only(findings, name) for name in findings.plan.spec.limit_states}


def governing(findings: Findings) -> Findings:
    """Those of the limit state that governs or, without any target, of the first."""
    names = list(findings.plan.spec.limit_states)
    return _only(findings, least_safe(findings.result).governs or names[0]) if names else findings


def _only(findings: Findings, name: str) -> Findings:
    def narrowed(case: AnyCase) -> AnyCase:
        if not case.limit_states:
            return case
        own = case.limit_states[name]
        return replace(case, analyses=own.analyses, verdict=own.verdict, limit_states=None)

    result = replace(narrowed(findings.result), constants=None)
    if result.sweep:
        cases = [narrowed(each) for each in result.sweep]
        result = replace(result, sweep=cases, verdict=worst(each.verdict for each in cases))
    return replace(findings, plan=findings.plan.only(name), result=result)


def shown_case(result: Outcome) -> Shown:
    """The optimum or, in a sweep, the case that the first analysis finds least safe."""
    case = least_safe(result)
    values = case.constants_set
    which = "the least safe case of the sweep" if result.sweep else "the design found"
    note = f"For {which}: {assignments(values)}." if values else ""
    return Shown(values, case.analyses, case.optimum, note)


def deciding(findings: Findings) -> tuple[str, Answer | None]:
    """The target's analysis in the shown case; else the first that has a design point."""
    analyses, target = shown_case(findings.result).analyses, findings.plan.target
    name = target.name if target else next((n for n, a in analyses.items() if a.design_point), "")
    return name, analyses.get(name)


def shown_values(findings: Findings) -> dict[str, float]:
    """The constants of the shown case, with those that its one limit state sets."""
    states = list(findings.plan.limit_states.values())
    return shown_case(findings.result).values | (states[0].values if len(states) == 1 else {})


def reference_period(findings: Findings) -> str:
    """That of the findings' one limit state in the shown case; empty if the study states none."""
    (state,) = findings.plan.limit_states.values()
    return state.period(state.at(shown_case(findings.result).values))


def at_shown_case(findings: Findings) -> tuple[Problem, Responses] | None:
    """What can be computed again without a solver run, if anything can."""
    problem, fitted, calibration = findings.plan.problem, findings.fitted, findings.plan.calibration
    # A calibration's surrogate says nothing about failure.
    if fitted and calibration and fitted.domain.variables is calibration.problem.variables:
        fitted = None
    if problem is None or findings.plan.curves.stand_alone or (problem.outputs and not fitted):
        return None
    responses = Predicted(fitted) if fitted and problem.outputs else Responses()
    return problem.fixing(shown_values(findings)), responses


def _danger(case: Case) -> float:
    if case.limit_states and case.governs:
        own = case.limit_states[case.governs]
        return (own.answer.capped.figure().value or 0.0) / (own.cap or 1.0)
    return next((each.capped.figure().value or 0.0 for each in case.answers.values()), 0.0)
