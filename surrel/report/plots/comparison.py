"""Rows to compare: inputs by their influence, failure modes, and models."""

from collections.abc import Iterator, Mapping

import numpy as np

from surrel.analyses.answers import Answer
from surrel.report.cases import Shown, shown_case
from surrel.report.plots.canvas import (
    AMBER,
    BLUE,
    INK,
    RED,
    Plot,
    floats,
    margin_notes,
    probability_scale,
    rows,
)
from surrel.study.runner import Findings
from surrel.words import number, sentences

_MOST_ROWS, _MOST_MODELS = 15, 30


def plots(findings: Findings) -> Iterator[Plot]:
    case = shown_case(findings.result)
    # Each plot shows the first analysis that has something for it.
    for draw in (_shares, _if_known, _modes):
        for name, entry in case.analyses.items():
            if plot := draw(entry):
                source = f"From the analysis “{name}”." * (len(case.analyses) > 1)
                yield Plot(plot.figure, sentences(plot.caption, source, case.note))
                break
    if len(case.analyses) > 1:
        yield _models(case)


def _largest(weights: Mapping[str, float | None]) -> tuple[list[str], str]:
    names = sorted(weights, key=lambda name: -(weights[name] or 0))
    note = f"These are the largest {_MOST_ROWS} of {len(names)}." * (len(names) > _MOST_ROWS)
    return names[:_MOST_ROWS], note


def _shares(entry: Answer) -> Plot | None:
    if not (shares := entry.sensitivities.random):
        return None
    names, note = _largest(shares)
    percent = 100 * floats([shares[name] for name in names])
    figure, axes = rows("shares", names, right=1.2)
    axes.barh(range(len(names)), percent, 0.62, color=BLUE)
    axes.set(xlabel="share in failure (%)", xlim=(0, 100))
    margin_notes(axes, (f"{each:.1f}%" for each in percent))
    caption = sentences(
        "How far each random input departs from its usual values when the structure fails, as a "
        "share of all such departures. For a flat boundary this is FORM's importance factor.",
        "The rest belongs to the imprecise inputs or the criterion."
        * (sum(filter(None, shares.values())) < 0.98),
        note,
    )
    return Plot(figure, caption)


def _if_known(entry: Answer) -> Plot | None:
    if not (known := entry.sensitivities.imprecise):
        return None
    key = "possibility" if next(iter(known.values())).pf is None else "pf"
    ranges = {n: floats(each.pf_range or each.possibility_range) for n, each in known.items()}
    names, note = _largest({name: float(np.ptp(each)) for name, each in ranges.items()})
    values = floats([[known[name].value, *ranges[name]] for name in names])
    now = entry.figure().value or 0.0
    figure, axes = rows("if-known", names, right=1.2)
    floor = probability_scale(axes.xaxis, [*values.ravel(), now], 1e-6)
    centre, lower, upper = np.maximum(values, floor).T
    axes.hlines(range(len(names)), lower, upper, color=AMBER, lw=5, alpha=0.5)
    axes.plot(centre, range(len(names)), "o", color=INK)
    axes.axvline(max(now, floor), color=BLUE, ls="dashed", lw=1)
    axes.set_xlabel(f"{key}, if this input were known exactly")
    margin_notes(axes, (number(known[name].value, 3) for name in names))
    caption = (
        "What measuring one imprecise input could change, from quick estimates. The dot and the "
        f"figure give the {key} if the input proved to be at its centre; the bar reaches the "
        "values at its two ends. The dashed line is the present answer."
    )
    return Plot(figure, sentences(caption, note))


def _modes(entry: Answer) -> Plot | None:
    if not (modes := entry.modes):
        return None
    key = "possibility" if next(iter(modes.values())).pf is None else "pf"
    names, note = _largest({name: each.value for name, each in modes.items()})
    values = floats([*(modes[name].value for name in names), entry.figure().value])
    figure, axes = rows("modes", names, right=1.2)
    floor = probability_scale(axes.xaxis, [*values, 0], 1e-6)
    *alone, system = np.maximum(values, floor)
    axes.hlines(range(len(names)), floor, alone, color=BLUE, lw=1)
    axes.plot(alone, range(len(names)), "o", color=BLUE)
    axes.axvline(system, color=INK, ls="dashed", lw=1)
    axes.set_xlabel(f"{key} of the mode alone")
    margin_notes(axes, (number(modes[name].value, 3) for name in names))
    shared = "A failure can belong to several modes, so the shares below may exceed 100% in sum."
    caption = "Each mode on its own, from a quick estimate. The dashed line is the whole system."
    return Plot(figure, sentences(caption, shared * (key == "pf"), note))


def _models(case: Shown) -> Plot:
    entries = list(case.analyses.items())[:_MOST_MODELS]
    answers = [answer for _, answer in entries]
    values = floats([each.figure()[1:] for each in answers])
    figure, axes = rows("models", [name for name, _ in entries], right=2.9)
    values = np.maximum(values, probability_scale(axes.xaxis, values, 1e-12))
    for y, (each, (value, lower, upper)) in enumerate(zip(answers, values, strict=True)):
        colour = RED if not each.converged else BLUE if each.pf is not None else AMBER
        axes.plot([lower, upper], [y, y], color=colour, lw=2)
        face = colour if each.converged else "white"
        axes.plot(value, y, "<" if each.pf_is_bound else "o", color=colour, mfc=face)
    axes.set_xlabel("measure of failure")
    margin_notes(axes, map(_note, answers))
    caption = sentences(
        "The analyses, with their intervals. Models answer different questions, so a gap between "
        "two of them is no error.",
        "Amber marks a measure other than a single pf."
        * any(each.figure().measure != "pf" for each in answers),
        f"These are the first {len(entries)}." * (len(entries) < len(case.analyses)),
        case.note,
    )
    return Plot(figure, caption)


def _note(answer: Answer) -> str:
    if (each := answer.figure()).value is None:
        return "no answer"
    text = f"{each.measure} {'<' if answer.pf_is_bound else '='} {number(each.value, 3)}"
    if each.measure.startswith("pf at"):
        text = f"pf from {number(each.lower, 2)} to {number(each.upper, 2)}"
    return text if answer.converged else f"{text}, not converged"
