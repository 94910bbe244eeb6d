"""The failure boundary in the inputs that matter most, with the solver's runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from surrel.arrays import Array
from surrel.events.problem import Problem
from surrel.refinement.fitted import FittedRuns
from surrel.report.cases import at_shown_case, shown_case
from surrel.report.plots.canvas import BLUE, GREY, INK, RED, Plot, floats, legend, panels, titled
from surrel.report.plots.section import Section
from surrel.study.runner import Findings
from surrel.variables.fuzzy import Fuzzy
from surrel.words import assignments, sentences

_COLOURS = {1.0: "#7f1410", 0.5: "#cc4b2c", 0.1: "#e59a3c"}
_DASHES = {1.0: "solid", 0.5: "dashed", 0.1: "dotted"}
_GRID, _MOST_RUNS, _MOST_NAMED = 61, 1000, 12
# Two elements of a longer vector show nothing.
_MOST_ELEMENTS = 7


class _Runs(NamedTuple):
    """The solver's runs, with a column for each of the plot's variables that it takes."""

    columns: dict[str, Array]
    failed: Array


def plots(findings: Findings) -> Iterator[Plot]:
    if findings.result.cases[0].limit_states or not (shown := at_shown_case(findings)):
        return
    (problem, responses), case = shown, shown_case(findings.result)
    if any(size > _MOST_ELEMENTS for size in problem.variables.sizes.values()):
        return
    fitted = findings.fitted if problem.outputs else None
    section = Section(problem.plain, responses, findings.result.seed)
    if not (names := section.axes()):
        return
    # The runs are marked along the first axis, if the solver takes only one of the two.
    names.sort(key=lambda name: name not in problem.inputs)
    runs = _runs(fitted, problem, names)
    lines = {name: _line(section, name, runs) for name in names}
    margins = _margins(section, dict(zip(names, np.meshgrid(*lines.values()), strict=True)))
    figure, (axes,) = panels("boundary", 3.9 if len(names) > 1 else 3.0, right=2.0)
    axes.set_xlabel(titled(names[0], section.variables))
    (_plane if len(names) > 1 else _profile)(axes, section, lines, margins)
    _mark_runs(axes, names, runs)
    legend(axes)
    notes = [*_what(section, names, margins, fitted), *_held(section, names)]
    yield Plot(figure, sentences(*notes, _about_runs(names, runs, fitted), case.note))


def _runs(fitted: FittedRuns | None, problem: Problem, names: list[str]) -> _Runs:
    if fitted is None:
        return _Runs({}, np.empty(0, dtype=bool))
    inputs, failed = fitted.data.inputs[-_MOST_RUNS:], fitted.data.failed[-_MOST_RUNS:]
    columns = dict(zip(problem.inputs, inputs.T, strict=True))
    return _Runs({name: columns[name] for name in names if name in columns}, failed)


def _line(section: Section, name: str, runs: _Runs) -> Array:
    ends = [*section.extent(name), *runs.columns.get(name, ())]
    return np.linspace(min(ends), max(ends), _GRID)


def _margins(section: Section, grid: dict[str, Array]) -> dict[float, Array]:
    """By α level; only one where the level makes no difference."""
    graded = section.problem.state.is_fuzzy or set(section.problem.fuzzy) - set(grid)
    margins = {level: section.margin(grid, level) for level in (_COLOURS if graded else [1.0])}
    if all(np.array_equal(each, margins[1.0], equal_nan=True) for each in margins.values()):
        return {1.0: margins[1.0]}
    return margins


def _label(level: float, margins: dict[float, Array]) -> str:
    return f"boundary at α = {level:g}" if len(margins) > 1 else "failure boundary"


def _crosses(margin: Array) -> bool:
    return bool(np.any(margin < 0) and np.any(margin >= 0))


def _plane(
    axes: Axes, section: Section, lines: dict[str, Array], margins: dict[float, Array]
) -> None:
    (across, x), (up, y) = lines.items()
    for level, margin in margins.items():
        # Infinite values would push the line onto the grid's nodes.
        size = np.nanmax(np.abs(floats(margin)), initial=0) or 1.0
        margin, colour = np.clip(margin / size, -1, 1), _COLOURS[level]
        margin = np.where(margin == 0, 1e-12, margin)
        if np.any(margin < 0):
            axes.contourf(x, y, margin, [-2, 0], colors=[RED], alpha=0.2 / len(margins) ** 0.7)
        if _crosses(margin):
            axes.contour(x, y, margin, [0], colors=[colour], linestyles=_DASHES[level])
            axes.plot([], [], color=colour, ls=_DASHES[level], label=_label(level, margins))
    if any(np.any(margin < 0) for margin in margins.values()):
        axes.fill([], [], color=RED, alpha=0.2, lw=0, label="fails")
    if (undefined := np.isnan(list(margins.values())).any(axis=0)).any():
        # The grey reaches the next defined node, or the gap between would look safe.
        axes.contourf(x, y, undefined * 1.0, [1e-3, 2], colors=[GREY], alpha=0.4)
        axes.fill([], [], color=GREY, alpha=0.4, lw=0, label="g is undefined")
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), ylabel=titled(up, section.variables))
    _landmarks(axes, section, across, up)


def _landmarks(axes: Axes, section: Section, across: str, up: str) -> None:
    fuzzy = section.problem.fuzzy
    if across in fuzzy or up in fuzzy:
        (left, right), (bottom, top) = _cut(fuzzy.get(across)), _cut(fuzzy.get(up))
        x = np.clip([left, right, right, left, left], *_beyond(axes.get_xlim()))
        y = np.clip([bottom, bottom, top, top, bottom], *_beyond(axes.get_ylim()))
        axes.plot(x, y, color=GREY, lw=0.8, ls="dashdot", label="inputs' cut at α = 0.5")
    centre, point = section.variables.nominal, section.point
    if not section.misplaces_centre([across, up]):
        axes.plot(centre[across], centre[up], "+", color=INK, ms=11, clip_on=False, label="centre")
    if section.fails:
        (mark,) = axes.plot(point[across], point[up], "D", label="a typical failure")
        mark.set(color=INK, mfc="white", clip_on=False)


def _cut(variable: Fuzzy | None) -> tuple[float, float]:
    if variable is None:
        return -np.inf, np.inf
    lower, upper = map(float, variable.cut(0.5))
    return -np.inf if variable.open_side < 0 else lower, np.inf if variable.open_side > 0 else upper


def _beyond(ends: tuple[float, float]) -> tuple[float, float]:
    return 2 * ends[0] - ends[1], 2 * ends[1] - ends[0]


def _profile(
    axes: Axes, section: Section, lines: dict[str, Array], margins: dict[float, Array]
) -> None:
    ((name, x),) = lines.items()
    axes.axhline(0, color=GREY, lw=0.8)
    for level, margin in margins.items():
        g, label = floats(margin), f"α = {level:g}" if len(margins) > 1 else "g"
        axes.plot(x, g, color=_COLOURS[level], ls=_DASHES[level], label=label)
        axes.fill_between(x, np.minimum(g, 0), color=RED, alpha=0.15, lw=0)
    axes.axvline(section.variables.nominal[name], color=INK, lw=0.8, ls="dashdot", label="centre")
    axes.set_ylabel("g less its failure threshold" if section.problem.failure.state else "g")


def _mark_runs(axes: Axes, names: list[str], runs: _Runs) -> None:
    """Runs with only one of the two coordinates go along the lower edge."""
    if names[0] not in runs.columns:
        return
    x = runs.columns[names[0]]
    placed = len(runs.columns) == 2
    y = runs.columns[names[1]] if placed else np.zeros(len(x))
    transform = axes.transData if placed else axes.get_xaxis_transform()
    size = 5.5 if len(x) < 100 else 4
    for rows, marker, colour, scale, label in (
        (~runs.failed, "o", BLUE, size, "solver run"),
        (runs.failed, "X", INK, 8, "failed solver run"),
    ):
        if rows.any():
            (line,) = axes.plot(x[rows], y[rows], marker, transform=transform, label=label)
            line.set(color=colour, ms=scale, mec="white", mew=0.4, clip_on=False, zorder=3)


def _what(
    section: Section, names: list[str], margins: dict[float, Array], fitted: FittedRuns | None
) -> Iterator[str]:
    source = ", by kriging of the solver's runs" if fitted else ""
    if len(names) == 1:
        yield f"The limit state against {names[0]}{source}. The structure fails below zero."
    else:
        yield f"The failure region in the two variables that move g most near failure{source}."
        if section.misplaces_centre(names):
            yield "The centre lies far off this section, and is not marked."
    if not any(map(_crosses, margins.values())):
        fails = any(np.any(each < 0) for each in margins.values())
        sign = "negative" if fails else "positive"
        yield f"No boundary crosses this view: the margin is {sign} wherever it is defined."
    elif len(margins) > 1:
        yield "Past the line of a level α, failure is possible to at least that degree."


def _held(section: Section, names: list[str]) -> Iterator[str]:
    variables = section.variables
    others = [name for name in section.ranked if name not in names]
    fuzzy = [name for name in others if name in section.problem.fuzzy]
    fixed = [name for name in others if name not in fuzzy and name not in variables.dependent]
    if fixed:
        values = assignments({name: section.point[name] for name in fixed[:_MOST_NAMED]})
        where = "a typical failure" if section.fails else "the nearest approach to failure"
        yield f"Held at {where}: {values}{_more(fixed)}."
    if fuzzy:
        yield f"At their worst in each α-cut: {', '.join(fuzzy[:_MOST_NAMED])}{_more(fuzzy)}."
    if moving := [name for name in others if name in variables.dependent]:
        yield f"Held at their quantile there: {', '.join(moving[:_MOST_NAMED])}{_more(moving)}."


def _more(names: list[str]) -> str:
    return f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""


def _about_runs(names: list[str], runs: _Runs, fitted: FittedRuns | None) -> str:
    if fitted is None:
        return ""
    if names[0] not in runs.columns:
        return "The solver takes no input of this plot directly, so its runs have no place in it."
    return sentences(
        f"The solver does not take {names[-1]}, so its runs are marked along the lower edge."
        * (names[-1] not in runs.columns),
        "The runs differ in other inputs too, so one may lie on either side of a line."
        * (len(fitted.surrogate.inputs) > len(runs.columns)),
        f"Only the last {_MOST_RUNS} runs are drawn." * (len(fitted.data) > _MOST_RUNS),
    )
