"""A result as a few lines of text."""

import textwrap
from collections.abc import Iterator

from surrel.analyses.answers import Answer, Mode
from surrel.report.overview import aligned, overview
from surrel.study.answers import Case, Outcome
from surrel.words import assignments, number

_MOST_NAMED, _MOST_FACTORS = 5, 12


def one_line(answer: Answer) -> str:
    return ", ".join([answer.headline(), *answer.remarks()])


def in_a_sweep(answer: Answer) -> str:
    """`one_line`, with the greatest hazard if a target holds for that."""
    hazard = f", greatest hazard {number(answer.hazard_max)}" * bool(answer.hazard)
    return one_line(answer) + hazard


def summary(result: Outcome) -> str:
    lines = [result.title] if result.title else []
    for name, constant in (result.constants or {}).items():
        lines.append(f"{name} = {number(constant.value, 6)}")
        lines += [
            f"  α = {a:<6.3g} {number(lo, 6)} to {number(hi, 6)}" for a, lo, hi in constant.cuts
        ]
        lines += ["  For [variables]:", f"  {constant.variable}"]
    for case in filter(lambda each: each.answers, result.sweep or ()):
        answers = "; ".join(f"{name}: {in_a_sweep(each)}" for name, each in case.answers.items())
        best = f"best {assignments(case.optimum.values)}; " if case.optimum else ""
        flag = f"; {case.verdict}" * bool(case.verdict)
        flag += f"; {case.governs} governs" * bool(case.governs)
        flag += "  NOT CONVERGED" * (not case.converged)
        lines.append(f"{assignments(case.values or {})}:  {best}{answers}{flag}")
    if optimum := result.optimum:
        label = "Optimum" if optimum.feasible else "Optimum, NOT SHOWN TO BE SAFE"
        label = "INFEASIBLE; the nearest design" if optimum.is_infeasible else label
        lines.append(
            f"{label}: {assignments(optimum.values)}, objective {number(optimum.objective, 6)}"
            + f"; {optimum.governs} governs" * bool(optimum.governs and len(optimum.limits) > 1)
        )
    for name, answer in result.answers.items():
        state = "converged" if answer.converged else "NOT CONVERGED"
        lines.append(f"{name} ({answer.model}, {answer.method}): {state}")
        lines += [f"  {line}" for line in (one_line(answer), *answer.details(), *_drivers(answer))]
    for case in result.cases:
        for label, curve in case.curves.items():
            where = f" at {assignments(case.values)}" if case.values else ""
            lines.append(f"{label}{where}: {'converged' if curve.converged else 'NOT CONVERGED'}")
            lines += [f"  {line}" for line in curve.lines()]
    lines += aligned(overview(result))
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    lines += [wrapper.fill(f"Warning: {warning}") for warning in all_warnings(result)]
    if result.solver_fingerprint:
        lines.append(f"Solver runs: {result.solver_runs}")
    lines += [f"Verdict: {result.verdict}"] * bool(result.verdict)
    return "\n".join([*lines, f"Status: {result.status}"])


def all_warnings(result: Outcome) -> list[str]:
    """Each once; with its analysis where there are several, and its case unless all have it."""
    warnings = [*result.warnings, *(result.calibration.warnings if result.calibration else ())]
    by_case = [_case_warnings(case, result.warnings) for case in result.cases]
    for case, own in zip(result.cases, by_case, strict=True):
        for warning in own:
            general = all(warning in other for other in by_case)
            warnings.append(warning if general else f"{assignments(case.values or {})}: {warning}")
    return list(dict.fromkeys(warnings))


def _case_warnings(case: Case, known: list[str]) -> list[str]:
    warnings = case.optimum.warnings if case.optimum else []
    for name, answer in case.answers.items():
        own = [each for each in answer.warnings if each not in known]
        warnings += [f"{name}: {each}" if len(case.answers) > 1 else each for each in own]
    for label, curve in case.curves.items():
        warnings += [f"{label}: {each}" for each in curve.warnings if each not in known]
    return warnings


def _drivers(answer: Answer) -> Iterator[str]:
    for name, mode in (answer.modes or {}).items():
        yield f"mode {name}: {_mode(mode)}"
    if factors := list((answer.partial_factors or {}).items())[:_MOST_FACTORS]:
        yield f"partial factors: {assignments(dict(factors), 3)}"
    shares = sorted(answer.sensitivities.random.items(), key=lambda item: -item[1])[:_MOST_NAMED]
    if len(shares) > 1:
        yield "driven by: " + ", ".join(f"{name} {share:.0%}" for name, share in shares)
    known = answer.sensitivities.imprecise.items()
    changes = [(name, each.change) for name, each in known if each.change is not None]
    if ranked := sorted(changes, key=lambda item: -abs(item[1]))[:_MOST_NAMED]:
        yield "if known to be at its centre: " + ", ".join(f"{n} {c:+z.0%}" for n, c in ranked)


def _mode(mode: Mode) -> str:
    if mode.pf is None:
        return f"possibility {number(mode.possibility, 3)}"
    pf = f"{mode.pf:.2g}" if mode.pf >= 1e-15 else "below 1e-15"
    return f"sampled pf {pf}, in {mode.share:.0%} of the failures"
