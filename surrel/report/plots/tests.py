"""Test results on the law that was fitted to them."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from surrel.expressions.vectors import vector_of
from surrel.report.cases import shown_case
from surrel.report.plots.canvas import BLUE, INK, Plot, panels, titled
from surrel.study.runner import Findings

_MOST_LAWS, _MOST_DOTS = 12, 400
_TICKS = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def plots(findings: Findings) -> Iterator[Plot]:
    variables = findings.plan.variables.fixing(shown_case(findings.result).values)
    laws = {
        vector_of(name): (name, each)
        for name, each in variables.definitions.items()
        if each.tests(variables.nominal)
    }
    if not (shown := list(laws.values())[:_MOST_LAWS]):
        return
    figure, every = panels("tests", 2.8, len(shown))
    for axes, (name, definition) in zip(every, shown, strict=False):
        tests = np.sort(definition.tests(variables.nominal))
        # Blom's positions are nearly the expected normal scores of the sorted tests.
        scores = ndtri((np.arange(len(tests)) + 0.625) / (len(tests) + 0.25))
        dots = np.unique(np.linspace(0, len(tests) - 1, _MOST_DOTS).round().astype(int))
        reach = max(2.4, scores[-1] + 0.3)
        line = np.linspace(-reach, reach, 101)
        axes.plot(definition.one_draw(variables.nominal).at(line), line, color=BLUE)
        axes.plot(tests[dots], scores[dots], "o", color=INK, ms=3.5)
        axes.set_yticks(ndtri(_TICKS), [f"{p:g}" for p in _TICKS])
        axes.set(ylim=(-reach, reach), xlabel=titled(name, variables, 28))
    every[0].set_ylabel("probability of a lower value")
    yield Plot(figure, (
        "The tests (dots), and the law of one further test (line), on normal probability paper. "
        "The fewer the tests, the wider the law is than their own scatter. Dots that curve away "
        "from the line speak against the law."
    ))  # fmt: skip
