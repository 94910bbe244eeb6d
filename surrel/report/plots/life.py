"""An existing structure: pf over time, and its fields at the design point."""

from collections.abc import Iterator

import numpy as np

from surrel.expressions.vectors import elements
from surrel.report.cases import deciding, shown_case
from surrel.report.plots.canvas import (
    BLUE,
    GREY,
    RED,
    Plot,
    legend,
    panels,
    plain,
    probability_scale,
)
from surrel.study.runner import Findings
from surrel.variables.couplings import FieldCoupling
from surrel.words import sentences

_MOST_FIELDS = 4


def plots(findings: Findings) -> Iterator[Plot]:
    _, answer = deciding(findings)
    if answer and answer.over_time:
        yield _over_time(findings, np.array(answer.over_time))
    fields = [c for c in findings.plan.variables.couplings if isinstance(c, FieldCoupling)]
    point = (answer.design_point if answer else None) or {}
    for each in [field for field in fields if field.members[0] in point][:_MOST_FIELDS]:
        yield _field(findings, each, point)


def _over_time(findings: Findings, rows: np.ndarray) -> Plot:
    figure, (axes,) = panels("over-time", 3.0, right=2.0)
    target, time = findings.plan.target, findings.plan.spec.time
    floor = probability_scale(
        axes.yaxis, [*rows[:, 1:].ravel(), *([target.cap] if target else ())], 1e-7
    )
    axes.plot(rows[:, 0], np.maximum(rows[:, 1], floor), color=BLUE, label="pf so far")
    axes.plot(rows[:, 0], np.maximum(rows[:, 2], floor), color=GREY, label="hazard")
    if target:
        axes.axhline(
            target.cap,
            color=RED,
            ls="dashed",
            lw=1,
            label=f"target for {'the hazard' if target.per_step else 'pf'}",
        )
    axes.set_xlabel(plain(time.name if time else ""))
    legend(axes)
    caption = (
        "The probability of having failed by each step, and the hazard: that of failing in the "
        "step, having lasted until then. The hazard is sampled, and scatters a little."
    )
    return Plot(figure, sentences(caption, shown_case(findings.result).note))


def _field(findings: Findings, coupling: FieldCoupling, point: dict[str, float]) -> Plot:
    name, points = coupling.name, coupling.field.points
    values = np.array([point[each] for each in elements(name, len(points))])
    extents = np.ptp(points, axis=0)
    wide = sorted(
        np.argsort(-extents)[: 1 + int(np.sort([0, *extents])[-2] > 1e-6 * extents.max())]
    )
    figure, (axes,) = panels(f"field:{name}", 3.0, right=1.7)
    axes.set_xlabel("xyz"[wide[0]])
    if len(wide) == 1:
        order = np.argsort(x := points[:, wide[0]])
        centre = [findings.plan.variables.nominal[each] for each in coupling.members]
        axes.plot(
            x[order], values[order], color=BLUE, marker="o" * (len(x) <= 40), label="design point"
        )
        axes.plot(x[order], np.array(centre)[order], color=GREY, lw=1, label="centre")
        axes.set_ylabel(plain(name))
        legend(axes)
    else:
        dots = axes.scatter(
            points[:, wide[0]],
            points[:, wide[1]],
            c=values,
            s=min(8000 / len(values), 120),
            marker="s",
        )
        axes.set_ylabel("xyz"[wide[1]])
        figure.colorbar(dots, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=plain(name))
    return Plot(figure, f"The field {name} at the design point.")
