"""Answers against constants: a sweep, and the design that an optimisation found."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from surrel.analyses.probability import ProbabilityModel
from surrel.arrays import Array
from surrel.refinement.oracle import Oracle
from surrel.report.cases import at_shown_case
from surrel.report.plots.canvas import (
    BLUE,
    GREY,
    RED,
    SERIES,
    Plot,
    floats,
    legend,
    margin_notes,
    panels,
    plain,
    probability_scale,
    rows,
    titled,
)
from surrel.study.answers import Case
from surrel.study.runner import Findings
from surrel.variables.collection import Variables
from surrel.words import assignments, number, sentences

_MOST_PLOTS, _CURVE_POINTS = 4, 7


def plots(findings: Findings) -> Iterator[Plot]:
    result = findings.result
    # The design is that of all the limit states together, and is drawn once.
    is_whole = bool(result.cases[0].limit_states) or not findings.plan.spec.limit_states
    if result.optimum and is_whole:
        yield _optimum(findings)
        yield from _around_optimum(findings)
    if cases := result.sweep:
        sweep = _Sweep(cases, findings.plan.variables)
        if cases[0].optimum and is_whole:
            yield sweep.of_designs()
        names = list(cases[0].analyses)
        for name in names[:_MOST_PLOTS]:
            yield sweep.of_analysis(name, f"sweep:{name}" if len(names) > 1 else "sweep")


def _optimum(findings: Findings) -> Plot:
    spec, optimum = findings.plan.spec.optimize, findings.result.optimum
    assert spec and optimum
    values, colour = optimum.values, BLUE if optimum.feasible else RED
    figure, axes = rows("optimum", list(values), right=2.9)
    places = [np.interp(values[name], spec.bounds[name], (0, 1)) for name in values]
    axes.hlines(range(len(values)), 0, 1, color=GREY, lw=1)
    axes.plot(places, range(len(values)), "o", color=colour, ms=8)
    axes.set_xticks([0, 1], ["lower bound", "upper bound"])
    margin_notes(
        axes,
        ("{} in [{:g}, {:g}]".format(number(values[n], 6), *spec.bounds[n]) for n in values),
    )
    caption = sentences(
        "Where the design lies between the bounds of each constant.",
        "One is at a bound, so wider bounds may give a better design."
        * any(min(place, 1 - place) < 1e-3 for place in places),
    )
    return Plot(figure, caption)


def _around_optimum(findings: Findings) -> Iterator[Plot]:
    """pf along each constant, with the others as they were chosen."""
    plan, optimum, shown = findings.plan, findings.result.optimum, at_shown_case(findings)
    assert plan.optimisation and optimum
    limits = [
        e for e in plan.optimisation.limits if isinstance(e.analysis.definition, ProbabilityModel)
    ]
    if not (shown and limits):
        return
    limit = next((each for each in limits if each.name == optimum.governs), limits[0])
    (problem, responses), names = shown, list(optimum.values)[: _MOST_PLOTS - 1]
    model, oracle = limit.analysis.definition, Oracle(responses)
    assert isinstance(model, ProbabilityModel)
    part = limit.part_near(problem, oracle, 0)
    figure, every = panels("optimum:pf", 2.6, len(names))
    for axes, name in zip(every, names, strict=True):
        (low, high), best = plan.optimisation.spec.bounds[name], optimum.values[name]
        reach = min(high - low, abs(best) or np.inf) / 5
        x = np.unique(np.clip(best + reach * np.linspace(-1, 1, _CURVE_POINTS), low, high))
        cases = (part(problem.fixing({name: each})) for each in x)
        pf = floats([model.quick(limit.analysis.question(each, oracle, 0)) for each in cases])
        floor = probability_scale(axes.yaxis, [*np.maximum(pf, 1e-4 * limit.cap), limit.cap])
        axes.plot(
            x, np.where(pf >= max(floor, 1e-4 * limit.cap), pf, np.nan), color=BLUE, marker="."
        )
        axes.axhline(limit.cap, color=RED, ls="dashed", lw=1)
        axes.axvline(best, color=GREY, lw=1)
        axes.set(xlabel=titled(name, plan.variables, 24), ylabel=limit.measure)
    caption = f"“{limit.name}” around the design found (grey), and its limit (dashed)."
    yield Plot(
        figure,
        sentences(
            caption, "Away from that design, the surrogate is unchecked." * bool(problem.outputs)
        ),
    )


class _Sweep:
    """The constant with the most values runs across; each set of the others is a line."""

    def __init__(self, cases: Sequence[Case], variables: Variables) -> None:
        self.variables = variables
        self.across = max(_swept(cases[0]), key=lambda n: len({_swept(c)[n] for c in cases}))
        lines = defaultdict(list)
        for case in sorted(cases, key=lambda case: _swept(case)[self.across]):
            others = {n: value for n, value in _swept(case).items() if n != self.across}
            lines[assignments(others)].append(case)
        self.total, labels = len(lines), list(lines)
        picks = np.unique(np.linspace(0, len(labels) - 1, len(SERIES)).round().astype(int))
        self.lines: dict[str, list[Case]] = {labels[i]: lines[labels[i]] for i in picks}

    def of_analysis(self, name: str, label: str) -> Plot:
        readings = [[c.analyses[name].capped for c in line] for line in self.lines.values()]
        values = [floats([r.figure()[1:] for r in line]) for line in readings]
        figure, (axes,) = panels(label, 3.0, right=2.2)
        floor = probability_scale(axes.yaxis, np.vstack(values), 1e-8)
        for index, (line, each) in enumerate(zip(readings, values, strict=True)):
            y, lower, upper = np.maximum(each, floor).T
            bound = np.array([bool(r.pf_is_bound) for r in line])
            unsure = np.array([not r.converged for r in line]) & ~bound
            x = self._draw(axes, index, np.where(bound, np.nan, y))
            _mark(axes, x[bound], y[bound], "v", SERIES[index], "upper bound only")
            _mark(axes, x[unsure], y[unsure], "X", RED, "not converged")
            axes.fill_between(x, lower, upper, color=SERIES[index], alpha=0.18, lw=0)
        is_hazard = next(iter(self.lines.values()))[0].analyses[name].hazard
        axes.set_ylabel("greatest hazard" if is_hazard else readings[0][0].figure().measure)
        legend(axes)
        caption = f"The analysis “{name}” against {self.across}, with its interval shaded."
        return Plot(figure, sentences(caption, self._note()))

    def of_designs(self) -> Plot:
        optima = [[case.optimum for case in line if case.optimum] for line in self.lines.values()]
        names = list(optima[0][0].values)[: _MOST_PLOTS - 1]
        figure, every = panels("sweep:optimum", 2.5, 1 + len(names))
        for index, line in enumerate(optima):
            table = floats([[o.objective, *(o.values[n] for n in names)] for o in line])
            unsure = np.array([not each.converged for each in line])
            for axes, y in zip(every, table.T, strict=True):
                _mark(axes, self._draw(axes, index, y)[unsure], y[unsure], "X", RED, "")
        for axes, name in zip(every, ["objective", *names], strict=True):
            axes.set_ylabel(titled(name, self.variables, 24))
        caption = sentences(
            f"The design found at each value of {self.across}. A red cross marks one that is "
            "infeasible or did not converge.",
            "The next plot has the key to the colours." * (len(self.lines) > 1),
            self._note(),
        )
        return Plot(figure, caption)

    def _draw(self, axes: Axes, index: int, y: Array) -> Array:
        label, cases = list(self.lines.items())[index]
        x = floats([_swept(case)[self.across] for case in cases])
        marker = "o" if len(x) <= 40 else ""
        axes.plot(x, y, color=SERIES[index], marker=marker, ms=4, label=plain(label, 24))
        axes.set_xlabel(titled(self.across, self.variables, 24))
        return x

    def _note(self) -> str:
        note = f"{len(self.lines)} of the {self.total} lines are drawn; the table has every case."
        return note * (len(self.lines) < self.total)


def _swept(case: Case) -> dict[str, float]:
    return case.values or {}


def _mark(axes: Axes, x: Array, y: Array, marker: str, colour: str, label: str) -> None:
    if len(x):
        repeated = label in axes.get_legend_handles_labels()[1]
        axes.plot(x, y, marker, color=colour, ms=8, label="" if repeated else label)
