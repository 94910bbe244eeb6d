"""The responses and the fragility curves, in words and in tables."""

from collections.abc import Iterator

from surrel.analyses.fragility import FragilityAnswer
from surrel.report.cases import least_safe
from surrel.report.tables import Table
from surrel.study.plan import Plan
from surrel.study.responses import ResponseAnswer
from surrel.study.runner import Findings
from surrel.words import number, sentences


def meaning(answer: ResponseAnswer | FragilityAnswer, plan: Plan) -> str:
    """What the figures say, for the report's opening."""
    covers = "The errors cover the computation, but not the model or its inputs."
    if isinstance(answer, FragilityAnswer):
        return sentences(
            f"The probability of reaching the limit state at a given {answer.intensity}. It is 0.5 "
            "at the median; the dispersion is the deviation of the logarithm, for a "
            "lognormal curve.",
            "The yearly rate is its integral over the hazard curve." * (answer.rate is not None),
            covers,
        )
    bounded = any(low != high for _, low, high in answer.quantiles or ())
    return sentences(
        "The least and the greatest value, while the inputs stay within their α-cuts."
        if answer.cuts
        else "The values below which the response stays with these probabilities.",
        "Two values are the bounds that the imprecise inputs leave." * bounded,
        "The response is its greatest value at any step." * bool(plan.spec.time),
        covers,
    )


def fragility_tables(findings: Findings) -> Iterator[Table]:
    """The points of each curve, and the hazard curve that was given."""
    table = findings.plan.spec.fragility
    for name, found in (least_safe(findings.result).fragility or {}).items():
        rows = [
            [number(x), number(pf, 3), f"{number(lower, 3)} to {number(upper, 3)}"]
            for (x, pf), (_, lower, upper) in zip(found.curve, found.curve_interval, strict=True)
            if upper >= 1e-4 and lower <= 1 - 1e-4
        ]
        yield Table([found.intensity, f"pf of {name}", "95% interval"], rows)
    if table and table.hazard:
        rows = [[number(x), number(rate)] for x, rate in table.hazard]
        yield Table([table.intensity, "Yearly rate of exceeding it"], rows)
