"""The status and the answers, in plain words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrel.analyses.answers import Answer, Checked
from surrel.analyses.gate import MEETS, MISSES
from surrel.analyses.probability import ProbabilityModel
from surrel.refinement.oracle import Oracle
from surrel.report.cases import (
    at_shown_case,
    deciding,
    governing,
    least_safe,
    reference_period,
    shown_case,
)
from surrel.report.curves import meaning
from surrel.report.summary import all_warnings
from surrel.study.answers import Optimum, Outcome
from surrel.study.plan import Plan
from surrel.study.runner import Findings
from surrel.words import assignments, counted, number, sentences


class Banner(NamedTuple):
    # The verdict's "good", "caution" or "bad"; convergence is "plain" or "doubt".
    tone: str
    title: str
    text: str


class Block(NamedTuple):
    label: str
    figure: str
    details: list[str]
    meaning: str
    # What must be read with the figure, such as "not converged".
    flags: list[str]


def verdict(findings: Findings) -> Banner | None:
    """Whether the target is met. Only this has a colour."""
    if findings.result.cases[0].limit_states:
        return _joint_verdict(findings)
    result, target = findings.result, findings.plan.target
    if not (target and (answer := deciding(findings)[1])):
        return None
    hits = sum(case.verdict == result.verdict for case in result.cases)
    among = f" in {hits} of {counted(len(result.cases), 'case')}" if result.sweep else ""
    lower, upper = (number(each, 3) for each in answer.capped.span())
    period = reference_period(findings)
    found = (
        f"The target is {target}{f' ({period})' * bool(period)}. The interval, {lower} to {upper},"
    )
    if result.optimum:
        found = f"This is for {assignments(result.optimum.values)}. {found}"
    if result.verdict == MEETS:
        return Banner("good", f"Meets the target{among}", f"{found} lies wholly within it.")
    if result.verdict == MISSES:
        return Banner("bad", f"Misses the target{among}", f"{found} lies wholly beyond it.")
    why = "reaches to both sides of it." if answer.converged else "has failed a check."
    if answer.converged and target.analysis.estimator.approximation:
        why = "leaves out the method's own error, which could turn the verdict."
    return Banner("caution", f"Undecided{among}", f"{found} {why}")


def _joint_verdict(findings: Findings) -> Banner | None:
    """That of the limit state that governs, which has the worst."""
    if not (own := verdict(governing(findings))):
        return None
    targets = sum(bool(each.target) for each in findings.plan.limit_states.values())
    title = own.title.replace("the target", "every target" if own.tone == "good" else "a target")
    text = f"“{least_safe(findings.result).governs}” governs. {own.text}"
    return Banner(own.tone, title if targets > 1 else own.title, text)


def convergence(result: Outcome) -> Banner:
    cases, count = result.cases, len(all_warnings(result))
    warned = f"Read the {count} warnings below." if count > 1 else "Read the warning below."
    if not count:
        warned = "There are no warnings."
    elif len(cases) > 1:
        warned += " The list covers every case of the sweep."

    def among(hits: int) -> str:
        return f" in {hits} of {counted(len(cases), 'case')}" if result.sweep and hits else ""

    if hits := sum(case.optimum.is_infeasible for case in cases if case.optimum):
        text = "No design within the bounds meets every limit; the one shown only comes nearest."
        return Banner("doubt", f"Infeasible{among(hits)}", sentences(text, warned))
    if not result.converged:
        hits = sum(not case.converged for case in cases)
        text = "The marked figures did not reach the accuracy asked for; do not rely on them."
        return Banner("doubt", f"Not converged{among(hits)}", f"{text} {warned}")
    if any(each.pf_is_bound for case in cases for each in case.answers.values()):
        text = "No failure was found, so pf is known only to lie below the figure given."
        return Banner("plain", "Converged, with only a bound on pf", sentences(text, warned))
    text = "The computation reached the accuracy asked for."
    if result.verdict is None and (cases[0].answers or not cases[0].curves):
        text += " That says nothing about safety; for a verdict, add "
        text += "beta to a limit state." if cases[0].limit_states else "[target]."
    return Banner("plain", "Converged", sentences(text, warned))


def answers(findings: Findings) -> Iterator[Block]:
    result, plan, case = findings.result, findings.plan, shown_case(findings.result)
    for name, constant in (result.constants or {}).items():
        level, lower, upper = constant.cuts[0]
        yield Block(
            "calibrated constant",
            f"{name} = {number(constant.value, 6)}",
            [f"{number(lower, 6)} to {number(upper, 6)} at α = {level:.3g}"],
            "The least-squares fit to the centres of the measurements. The range is that of the "
            "fit while each measurement stays within its α-cut.",
            _flags(result.calibration),
        )
    if case.optimum:
        yield _design(case.optimum, plan)
    yield from analyses(findings)
    for label, curve in least_safe(result).curves.items():
        first, *rest = curve.lines()
        figure, _, error = first.removesuffix(")").partition(" (")
        yield Block(
            label, figure, [*filter(None, [error]), *rest], meaning(curve, plan), _flags(curve)
        )


def analyses(findings: Findings) -> Iterator[Block]:
    for name, answer in shown_case(findings.result).analyses.items():
        found = answer.figure().value is not None
        yield Block(
            f"{name} ({answer.model}, {answer.method})",
            answer.headline() if found else "No answer was found",
            [*answer.remarks(), *_lower_pf(answer, findings), *answer.details()] if found else [],
            _meaning(name, answer, findings),
            _flags(answer) + ["only a bound"] * bool(answer.pf_is_bound),
        )


def _lower_pf(answer: Answer, findings: Findings) -> Iterator[str]:
    """The other end of what the imprecise inputs allow."""
    analyses = (each for each in findings.plan.analyses.values() if each.model == answer.model)
    if answer.bound != "upper" or not (shown := at_shown_case(findings)) or answer.pf_is_bound:
        return
    (problem, responses), analysis = shown, next(analyses, None)
    model, vague = (
        analysis and analysis.definition,
        problem.variables.imprecise or problem.state.is_fuzzy,
    )
    if analysis and isinstance(model, ProbabilityModel) and vague and not problem.open_shoulders:
        question = replace(analysis.question(problem, Oracle(responses), 0), bound="lower")
        with np.errstate(all="ignore"):
            pf = min(model.quick(question, 1024), answer.pf or 0.0)
        found = f"about {pf:.2g}" if pf > 1e-15 else "no failure found"
        yield f"lower pf, with the imprecise inputs at their best: {found}"


def _flags(part: Checked | None) -> list[str]:
    return ["not converged"] if part and not part.converged else []


def _design(optimum: Optimum, plan: Plan) -> Block:
    spec, feasible = plan.spec.optimize, not optimum.is_infeasible
    assert spec
    goal = f"{'least' if spec.minimize else 'greatest'} {spec.minimize or spec.maximize}"
    meets = " that meets" if optimum.feasible else "; it is not known to meet"
    return Block(
        "best design" if feasible else "nearest design",
        assignments(optimum.values),
        [f"objective = {number(optimum.objective, 6)}"]
        + [f"“{optimum.governs}” governs"] * bool(optimum.governs and len(optimum.limits) > 1),
        f"The design found with the {goal}{meets} every limit."
        if feasible
        else "This design breaks a limit. It comes nearest to meeting them within the bounds.",
        _flags(optimum) if feasible else ["infeasible"],
    )


def _meaning(name: str, answer: Answer, findings: Findings) -> str:
    if answer.pf_is_bound:
        return "No failure was found. This is a bound on pf, not an estimate of it."
    plan, figure = findings.plan, answer.figure()
    assert plan.problem
    analysis, covers = plan.analyses[name], "sampling"
    meaning = analysis.definition.explain(plan.problem.fixing(plan.cases[0]), answer)
    if (
        figure.value is not None
        and answer.method == analysis.estimator.name
        and (title := analysis.estimator.approximation)
    ):
        return f"{meaning} The error of {title} itself is unknown, and is in no interval."
    if figure.value is None or figure.lower == figure.upper:
        return meaning
    if findings.fitted and plan.problem.outputs:
        covers = (
            "sampling, " * ("cov" in analysis.definition.keys) + "the surrogate and failed runs"
        )
    return f"{meaning} The interval covers {covers}, but no error in the model or its inputs."
