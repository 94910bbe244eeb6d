"""The distribution or the membership of each response, and the fragility curves."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from surrel.analyses.fragility import with_band
from surrel.report.assessment import unit_of
from surrel.report.cases import least_safe, shown_case
from surrel.report.plots.canvas import (
    AMBER,
    BLUE,
    INK,
    SERIES,
    Plot,
    floats,
    legend,
    panels,
    plain,
    titled,
)  # fmt: skip
from surrel.study.responses import ResponseAnswer
from surrel.study.runner import Findings
from surrel.words import sentences

# A fragility curve is drawn through so many intensities.
_DRAWN = 300


def plots(findings: Findings) -> Iterator[Plot]:
    shown, variables = shown_case(findings.result), findings.plan.variables
    case = least_safe(findings.result)
    for name, answer in (case.responses or {}).items():
        figure, (axes,) = panels(f"response:{name}", 2.9)
        unit = "" if name in variables.definitions else unit_of(findings, name)
        axes.set_xlabel(plain(f"{name} ({unit})") if unit else titled(name, variables))
        caption = _membership(axes, answer) if answer.cuts else _distribution(axes, answer)
        yield Plot(figure, sentences(caption, shown.note))
    if not case.fragility:
        return
    figure, (axes,) = panels("fragility", 3.2, right=1.7)
    for index, (name, found) in enumerate(case.fragility.items()):
        at, pf = np.array(found.curve).T
        x = np.union1d(np.linspace(at[0], at[-1], _DRAWN), at)
        rows = np.column_stack([pf, np.array(found.curve_interval)[:, 1:]])
        best, low, high = with_band(np.log(x), np.log(at), rows)
        colour = SERIES[index % len(SERIES)]
        axes.fill_between(x, low, high, color=colour, alpha=0.25, lw=0)
        axes.plot(x, best, color=colour, label=plain(name, 16))
        axes.plot(floats([found.median]), [0.5], "o", color=colour)
    axes.set(xlim=(0, at[-1]), ylim=(-0.02, 1.02), ylabel="probability of reaching it")
    axes.set_xlabel(titled(found.intensity, variables))
    legend(axes, "limit state")
    caption = "The fragility of each limit state, with its 95% interval. A dot marks the median."
    yield Plot(figure, sentences(caption, shown.note))


def _distribution(axes: Axes, answer: ResponseAnswer) -> str:
    p, lower, upper = floats(answer.distribution).T
    _, least, most = floats(answer.distribution_interval).T
    axes.fill_betweenx(p, least, most, color=BLUE, alpha=0.2, lw=0)
    axes.plot(lower, p, upper, p, color=BLUE)
    asked, *ends = floats(answer.quantiles).T
    axes.hlines(asked, *floats(answer.quantiles_interval).T[1:], color=INK, lw=1)
    axes.plot(ends[0], asked, "o", ends[1], asked, "o", color=INK, ms=3.5)
    axes.set(ylim=(-0.03, 1.03), ylabel="probability of a lower value")
    what = "The distribution"
    if not np.array_equal(lower, upper, equal_nan=True):
        what = "The p-box: the two bounds that the imprecise inputs leave for the distribution"
    return f"{what}, shaded out to its error. The dots are the quantiles asked for, with theirs."


def _membership(axes: Axes, answer: ResponseAnswer) -> str:
    levels, lower, upper = floats(answer.cuts).T
    axes.fill_betweenx(levels, *floats(answer.cuts_interval).T[1:], color=AMBER, alpha=0.2, lw=0)
    axes.plot(np.r_[lower, upper[::-1]], np.r_[levels, levels[::-1]], "o-", color=AMBER, ms=3.5)
    axes.set(ylim=(-0.03, 1.03), ylabel="membership α")
    return (
        "The membership: the least and the greatest value at each level asked for, shaded out to "
        "their error. Between the levels it is drawn straight."
    )
