"""The report as HTML: a whole page, or a fragment for a notebook."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from surrel.report import assessment, tables
from surrel.report.answers import analyses, answers, convergence, verdict
from surrel.report.cases import by_limit_state, shown_case
from surrel.report.curves import fragility_tables
from surrel.report.summary import all_warnings
from surrel.study.runner import Findings


def page(findings: Findings) -> str:
    """One file, with no script and nothing to fetch."""
    # Matplotlib takes most of a second to import, and a fragment does without it.
    from surrel.report.figures import plots

    result = findings.result
    return _render(
        "page.html",
        findings,
        plots=plots(findings),
        inputs=tables.inputs(findings),
        question=list(tables.question(findings)),
        own=_own(findings, True),
        states={
            name: _own(each, False)
            | {"asked": list(tables.limit_state(each)), "verdict": verdict(each)}
            | {"answers": list(analyses(each))}
            for name, each in by_limit_state(findings).items()
        },
        fragility=list(fragility_tables(findings)),
        heading=assessment.heading(findings),
        signers=findings.plan.spec.report,
        spreads=assessment.spreads(findings.plan.variables.fixing(shown_case(result).values)),
        files=assessment.files(findings),
        runs=assessment.runs(findings),
        source=findings.plan.source,
        sobol=tables.sobol(result),
        failed_runs=tables.failed_runs(findings),
        record=list(tables.record(findings)),
    )


def _own(findings: Findings, of_study: bool) -> dict[str, Any]:
    """The tables that each named limit state has for itself."""
    result = findings.result
    return {
        "checks": tables.checks(result, of_study),
        "errors": assessment.error_budget(result),
        "modes": tables.modes(result),
        "at_the_means": list(assessment.at_the_means(findings)),
        "design_point": assessment.design_point(findings),
        "posterior": assessment.posterior(result),
        "over_time": assessment.over_time(findings),
    }


def fragment(findings: Findings) -> str:
    """The answers alone, with styles that touch nothing around them."""
    return _render("fragment.html", findings)


def _render(template: str, findings: Findings, **parts: Any) -> str:
    result = findings.result
    shared = {
        "result": result,
        "verdict": verdict(findings),
        "convergence": convergence(result),
        "answers": list(answers(findings)),
        "warnings": all_warnings(result),
        "case": shown_case(result).note if result.sweep else "",
        "limit_states": tables.limit_states(result),
        "sweep": tables.sweep(result),
        "limits": tables.limits(findings),
    }
    html = _environment().get_template(template).render(shared | parts)
    # A path or a log that was not valid Unicode must not stop the file from being written.
    return html.encode(errors="replace").decode()


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("surrel.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
