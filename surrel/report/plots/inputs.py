"""Each uncertain input as a small picture."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr

from surrel.arrays import Array
from surrel.expressions.vectors import vector_of
from surrel.report.cases import Shown, shown_case
from surrel.report.plots.canvas import AMBER, BLUE, GREY, Plot, plain, sheet, titled
from surrel.report.tables import kind
from surrel.study.runner import Findings
from surrel.variables.collection import Variables
from surrel.variables.fuzzy import Evidence, Fuzzy, Imprecise
from surrel.variables.marginals import Marginal
from surrel.words import sentences

_COLUMNS, _MOST, _MOST_FOCAL = 4, 24, 200
# A picture's size, in a cell of side 1.
_WIDTH, _HEIGHT = 0.8, 0.46
# An outline's x and y, with y from 0 to 1, and its colour.
Shape = tuple[Array, Array, str]


def plots(findings: Findings) -> Iterator[Plot]:
    case = shown_case(findings.result)
    variables = findings.plan.variables.fixing(case.values)
    uncertain = [n for n in variables.definitions if n in variables.random | variables.imprecise]
    time = findings.plan.spec.time
    uncertain = [n for n in uncertain if n.endswith("[0]") or n == vector_of(n)]
    if not (uncertain := [n for n in uncertain if n not in (time and time.name, *variables.names)]):
        return
    names = uncertain if len(uncertain) <= _MOST else _most_influential(uncertain, case)
    count = math.ceil(len(names) / _COLUMNS)
    figure = sheet("inputs", 1.3 * count)
    # One set of axes for all: each further one would take as long as a whole plot.
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _COLUMNS), ylim=(-count, 0))
    axes.set_axis_off()
    for index, name in enumerate(names):
        row, column = divmod(index, _COLUMNS)
        _picture(axes, column + (1 - _WIDTH) / 2, -row - 0.78, name, variables)
    yield Plot(figure, sentences(*_notes(names, len(uncertain), variables), case.note))


def _most_influential(names: list[str], case: Shown) -> list[str]:
    weights = dict.fromkeys(names, 0.0)
    for found in (answer.sensitivities for answer in case.analyses.values()):
        changes = {name: each.change for name, each in found.imprecise.items()}
        for name, weight in {**found.random, **changes}.items():
            weights[name] = weights.get(name, 0.0) + abs(weight or 0)
    kept = sorted(names, key=lambda name: -weights[name])[:_MOST]
    return [name for name in names if name in kept]


def _notes(names: list[str], total: int, variables: Variables) -> Iterator[str]:
    if any(name in variables.random for name in names):
        yield "Blue: probability densities, each scaled to its peak."
    if any(name in variables.imprecise or variables.random[name].membership for name in names):
        yield "Amber: memberships from 0 to 1, and intervals."
    if any(isinstance(variables.imprecise.get(name), Evidence) for name in names):
        yield "Each interval of a body of evidence is as high as its mass."
    if dependent := [name for name in names if name in variables.dependent]:
        yield f"Drawn with their uncertain parameters at the centre: {', '.join(dependent)}."
    if len(names) < total:
        yield f"Only {len(names)} of the {total} uncertain inputs are drawn, by their influence."


def _picture(axes: Axes, left: float, base: float, name: str, variables: Variables) -> None:
    (lower, upper), shapes = _shapes(name, variables)

    def placed(x: Array) -> Array:
        return left + _WIDTH * (x - lower) / (upper - lower)

    for x, y, colour in shapes:
        outline = np.column_stack([placed(x), base + _HEIGHT * y])
        axes.add_artist(Polygon(outline, closed=False, facecolor=f"{colour}38", edgecolor=colour))
    ticks = np.asarray(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(lower, upper))
    ticks = ticks[(lower <= ticks) & (ticks <= upper)]
    ticks = ticks[[0, -1]] if sum(len(f"{tick:.8g}") for tick in ticks) > 15 else ticks
    line = [left, *placed(ticks), left + _WIDTH]
    marked = list(range(1, len(ticks) + 1))
    axes.plot(line, [base] * len(line), color=GREY, lw=0.8, marker=3, ms=3, markevery=marked)
    for tick, place in zip(ticks, placed(ticks), strict=True):
        axes.text(place, base - 0.14, f"{tick:.8g}", ha="center", size=8)
    spec = variables.definitions[name].spec
    axes.text(left, base + _HEIGHT + 0.17, titled(name, variables, 21), weight="bold")
    axes.text(left, base + _HEIGHT + 0.05, plain(kind(spec), 26), size=8, color="#566070")


def _shapes(name: str, variables: Variables) -> tuple[tuple[float, float], list[Shape]]:
    if imprecise := variables.imprecise.get(name):
        ends = _padded(*imprecise.span, 0.4 if getattr(imprecise, "open_side", 0) else 0.12)
        return ends, _imprecise(imprecise, ends)
    marginal, membership = variables.marginals[name], variables.random[name].membership
    lowest, below, above, highest = marginal.at(np.array([-3.3, -1, 1, 3.3]))
    # A heavy tail would squeeze the body into a line.
    reach = 3 * (above - below)
    ends = _padded(max(lowest, below - reach), min(highest, above + reach), 0.05)
    return ends, [_density(marginal, ends), *(_imprecise(membership, ends) if membership else ())]


def _padded(lower: float, upper: float, share: float) -> tuple[float, float]:
    pad = share * (max(upper - lower, 1e-9 * abs(upper)) if upper > lower else abs(upper) or 1.0)
    return lower - pad, upper + pad


def _density(marginal: Marginal, ends: tuple[float, float]) -> Shape:
    edges = np.linspace(*ends, 161)
    masses = np.nan_to_num(np.diff(ndtr(marginal.score(edges))))
    return _closed((edges[1:] + edges[:-1]) / 2, masses / (masses.max() or 1.0), BLUE)


def _imprecise(variable: Imprecise, ends: tuple[float, float]) -> list[Shape]:
    if isinstance(variable, Fuzzy):
        corners = np.clip([*variable.span, *variable.cut(1.0)], *ends)
        x = np.unique([*np.linspace(*ends, 161), *corners])
        x, y, colour = _closed(x, variable.membership(x), AMBER)
        # An outline is not stroked from its end back to its start: put an open side there.
        return [(np.roll(x, variable.open_side), np.roll(y, variable.open_side), colour)]
    if not isinstance(variable, Evidence):
        return [_closed(np.array(variable.span), np.ones(2), AMBER)]
    steps = variable.steps
    if len(steps) > _MOST_FOCAL:
        steps = np.linspace(0, 1, _MOST_FOCAL)
    lower, upper = variable.cut((steps[1:] + steps[:-1]) / 2)
    return [
        (np.array([a, b, b, a, a]), np.array([bottom, bottom, top, top, bottom]), AMBER)
        for a, b, bottom, top in zip(lower, upper, steps, steps[1:], strict=False)
    ]


def _closed(x: Array, y: Array, colour: str) -> Shape:
    return np.r_[x[0], x, x[-1]], np.r_[0, y, 0], colour
