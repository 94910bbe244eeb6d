"""The table of the named limit states, for the terminal and for the top of the report."""

from collections.abc import Sequence

from surrel.analyses.answers import beta
from surrel.study.answers import Case, LimitStateAnswer
from surrel.words import assignments, number


def overview(case: Case) -> list[list[str]]:
    """The heading, then a row for each limit state; without the columns that are empty."""
    head = ["Limit state", "With", "Period", "pf", "β", "95% interval", "Target", "Verdict"]
    rows = [
        [
            name,
            assignments(each.set),
            each.period,
            *_figures(each),
            each.target or "",
            ", ".join(filter(None, [
                each.verdict,
                "governs" * (name == case.governs),
                "not converged" * (each.status != "converged"),
            ])),
        ]
        for name, each in (case.limit_states or {}).items()
    ]  # fmt: skip
    kept = [j for j in range(len(head)) if any(row[j] for row in rows)]
    return [[row[j] for j in kept] for row in [head, *rows]] if rows else []


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The rows as lines of text in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _figures(state: LimitStateAnswer) -> tuple[str, str, str]:
    """The figure that the target caps, its index, and the interval of that index."""
    answer = state.answer.capped
    (measure, value, _, _), (lower, upper) = answer.figure(), answer.span()
    if value is None:
        return "none found", "", ""
    if not measure.startswith("pf"):
        return f"{measure} {number(value, 3)}", "", f"{number(lower, 3)} to {number(upper, 3)}"
    kind = "hazard " * bool(state.answer.hazard)
    if answer.pf_is_bound:
        return f"{kind}< {number(value, 3)}", f"> {_index(value)}", ""
    ends = "" if lower is None or upper is None else f"{_index(upper)} to {_index(lower)}"
    return kind + number(value, 3), _index(value), ends


def _index(pf: float) -> str:
    found = beta(pf)
    return ("−∞" if pf else "∞") if found is None else f"{found:.3f}"
