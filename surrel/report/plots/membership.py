"""Results that are fuzzy numbers themselves: pf, g, η and calibrated constants."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from surrel.analyses.answers import Answer
from surrel.arrays import Array
from surrel.report.cases import shown_case
from surrel.report.plots.canvas import (
    AMBER,
    GREY,
    RED,
    Plot,
    floats,
    panels,
    probability_scale,
    titled,
)
from surrel.study.answers import Constant
from surrel.study.runner import Findings
from surrel.words import sentences

_MOST_ANALYSES, _MOST_CONSTANTS = 3, 9


def plots(findings: Findings) -> Iterator[Plot]:
    if constants := findings.result.constants:
        yield _constants(constants, findings)
    case = shown_case(findings.result)
    for key, draw in (("cuts", _pf_cuts), ("g_cuts", _g_cuts), ("eta", _eta)):
        every = {name: getattr(answer, key, None) for name, answer in case.analyses.items()}
        names = [
            n
            for n, cuts in every.items()
            if cuts is not None and np.isfinite(floats(cuts)[:, 1:]).any()
        ]
        for name in names[:_MOST_ANALYSES]:
            figure, caption, _ = draw(
                f":{name}" * (len(names) > 1), floats(every[name]), case.analyses[name]
            )
            source = f"From the analysis “{name}”." * (len(case.analyses) > 1)
            yield Plot(figure, sentences(caption, source, case.note))


def _draw_cuts(axes: Axes, cuts: Array, label: str) -> None:
    """Rows of α and two ends. Nothing is known between the levels, hence the dotted flanks."""
    levels, lower, upper = cuts.T
    axes.fill_betweenx(levels, lower, upper, color=AMBER, alpha=0.12, lw=0)
    if len(levels) <= 25:
        axes.hlines(levels, lower, upper, color=AMBER)
    for end in (lower, upper):
        axes.plot(end, levels, color=AMBER, ls="dotted", marker="o" if len(levels) <= 25 else "")
    axes.set(xlabel=label, ylabel="level α", ylim=(-0.04, 1.06), yticks=[0, 0.5, 1])


def _pf_cuts(suffix: str, cuts: Array, answer: Answer) -> Plot:
    figure, (axes,) = panels(f"pf-cuts{suffix}", 2.5)
    bands = floats(getattr(answer, "cuts_interval", cuts))
    floor = probability_scale(axes.xaxis, cuts[:, 1:], 1e-10)
    cuts[:, 1:] = np.maximum(cuts[:, 1:], floor)
    axes.plot(np.maximum(bands[:, 1:], floor), bands[:, 0], "|", color=GREY, ms=10)
    _draw_cuts(axes, cuts, "pf")
    caption = (
        "pf as a fuzzy number: its least and greatest value over each α-cut of the imprecise "
        "inputs. Grey ticks add the error of each end."
    )
    return Plot(figure, caption)


def _g_cuts(suffix: str, cuts: Array, answer: Answer) -> Plot:
    figure, (axes,) = panels(f"g-cuts{suffix}", 2.5)
    _draw_cuts(axes, cuts, "g")
    axes.axvline(0, color=RED, lw=1)
    if possibility := answer.figure().value:
        axes.axhline(possibility, color=GREY, ls="dashed", lw=1)
    caption = sentences(
        "The limit state as a fuzzy number: its range over each α-cut. The red line is g = 0.",
        "The dashed line is the possibility of failure." * bool(possibility),
        "An end that is unbounded or undefined is left out." * bool(np.isnan(cuts).any()),
    )
    return Plot(figure, caption)


def _eta(suffix: str, cuts: Array, answer: Answer) -> Plot:
    figure, (axes,) = panels(f"eta{suffix}", 2.5)
    _draw_cuts(axes, cuts, "η")
    axes.axvline(1, color=RED, lw=1)
    caption = sentences(
        "The distance η to failure, in radii of each α-cut: a cut with η above 1 is safe.",
        "The range runs from the worst to the best values of the intervals."
        * bool(np.any(cuts[:, 1] < cuts[:, 2])),
        "A value that is infinite or unsure is left out." * bool(np.isnan(cuts).any()),
    )
    return Plot(figure, caption)


def _constants(constants: dict[str, Constant], findings: Findings) -> Plot:
    names = list(constants)[:_MOST_CONSTANTS]
    figure, every = panels("constants", 2.4, len(names), left=0.8)
    for name, axes in zip(names, every, strict=True):
        _draw_cuts(axes, floats(constants[name].cuts), titled(name, findings.plan.variables, 24))
        axes.axvline(float(floats(constants[name].value)), color=GREY, ls="dashed", lw=1)
    caption = sentences(
        "The range of each constant's fit over each α-cut of the measurements. The dashed line is "
        "the fit to their centres.",
        f"These are the first {len(names)}." * (len(names) < len(constants)),
    )
    return Plot(figure, caption)
