"""The report as HTML: a whole page, or a fragment for a notebook."""

from html import escape

from surrel.report.summary import summary
from surrel.study.runner import Findings


def page(findings: Findings) -> str:
    title = escape(findings.result["title"] or "Reliability report")
    return f'<!doctype html><meta charset="utf-8"><title>{title}</title>{fragment(findings)}'


def fragment(findings: Findings) -> str:
    return f"<pre>{escape(summary(findings.result))}</pre>"
