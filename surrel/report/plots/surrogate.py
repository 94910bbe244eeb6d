"""How well the surrogate is known: pf against the solver's runs, and the leave-one-out fit."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from surrel.arrays import UNBOUNDED
from surrel.report.plots.canvas import BLUE, GREY, Plot, floats, panels, plain, probability_scale
from surrel.study.runner import Findings
from surrel.words import assignments, sentences

_MOST_OUTPUTS = 6


def plots(findings: Findings) -> Iterator[Plot]:
    yield from _convergence(findings)
    yield from _leave_one_out(findings)


def _convergence(findings: Findings) -> Iterator[Plot]:
    if len(steps := findings.history()) < 1 + bool(findings.plan.optimisation):
        return
    runs, bands = floats(steps)[:, 0], floats(steps)[:, 1:]
    figure, (axes,) = panels("convergence", 2.7)
    pf, lower, upper = np.maximum(bands, probability_scale(axes.yaxis, bands, 1e-6)).T
    axes.fill_between(runs, lower, upper, color=BLUE, alpha=0.18, lw=0)
    if len(runs) < 30:
        axes.vlines(runs, lower, upper, color=BLUE, lw=0.8)
    axes.plot(runs, pf, color=BLUE, marker="o" if len(runs) < 30 else "")
    axes.set(xlabel="solver runs", ylabel="pf", xlim=(runs[0] - 1, runs[-1] + 1))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    caption = sentences(
        "pf as the solver's runs were added, in the band that the surrogate's error allows.",
        "Each step is a quick estimate, so the last can differ a little from the answer.",
        _whose(findings),
    )
    yield Plot(figure, caption)


def _whose(findings: Findings) -> str:
    plan = findings.plan
    if plan.optimisation:
        return "It is that of the first limit, at the best design of each step."
    name = next(n for n, each in plan.analyses.items() if "method" in each.definition.keys)
    which = "pf" if plan.analyses[name].definition.measure else "greatest pf"
    if not (plan.spec.sweep or plan.spec.limit_states or len(plan.analyses) > 1 or which != "pf"):
        return ""
    where = f", at {assignments(plan.cases[0])}" if plan.spec.sweep else ""
    where += "".join(f", for “{state}”" for state in list(plan.spec.limit_states)[:1])
    return f"It is the {which} of the analysis “{name}”{where}."


def _leave_one_out(findings: Findings) -> Iterator[Plot]:
    if not (findings.fitted and findings.result.surrogate):
        return
    errors = {n: each.leave_one_out_error for n, each in findings.result.surrogate.outputs.items()}
    names = sorted(errors, key=lambda name: -errors[name])
    shown = names[:_MOST_OUTPUTS]
    figure, every = panels("leave-one-out", 2.8, len(shown), right=0.25 + 3 * (len(shown) == 1))
    for name, axes in zip(shown, every, strict=True):
        solved = findings.fitted.trained.outputs[name]
        predicted = floats(findings.cross_validated[name])
        bounded = np.maximum(solved, predicted) < UNBOUNDED
        solved, predicted = solved[bounded], predicted[bounded]
        ends = [solved.min(), solved.max()] if len(solved) else []
        axes.plot(ends, ends, color=GREY, lw=0.8)
        axes.plot(solved, predicted, "o", color=BLUE, ms=3.5)
        title = f"{plain(name, 14)}: error {floats(errors[name]):.2%}"
        axes.set(xlabel="from the solver", ylabel="predicted", title=title)
    caption = sentences(
        "Each run against its prediction from all the others; a perfect surrogate puts every "
        "point on the line. The error is the root mean square of the misses, as a share of the "
        "output's standard deviation over the runs. A miss far from failure can raise it "
        "without affecting the answer.",
        f"These are the worst {len(shown)} of {len(names)} outputs." * (len(names) > len(shown)),
    )
    yield Plot(figure, caption)
