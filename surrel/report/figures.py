"""The report's plots, as Matplotlib figures."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from surrel.report.cases import by_limit_state
from surrel.report.plots import (
    boundary,
    comparison,
    design,
    inputs,
    life,
    membership,
    responses,
    surrogate,
    tests,
)
from surrel.report.plots.canvas import Plot, styled
from surrel.study.runner import Findings

_OF_EACH_LIMIT_STATE = design, life, boundary, comparison, membership


def figures(findings: Findings) -> dict[str, Figure]:
    return {plot.name: plot.figure for plot in plots(findings)}


def plots(findings: Findings) -> list[Plot]:
    """Those that apply to this result. None of them runs the solver."""
    with styled(), threadpool_limits(1), np.errstate(all="ignore"):
        return list(_drawn(findings))


def _drawn(findings: Findings) -> Iterator[Plot]:
    states = by_limit_state(findings)
    for topic in (
        design,
        life,
        boundary,
        responses,
        inputs,
        tests,
        surrogate,
        comparison,
        membership,
    ):
        yield from topic.plots(findings)
        for name, own in states.items() if topic in _OF_EACH_LIMIT_STATE else ():
            for plot in topic.plots(own):
                plot.figure.set_label(f"{plot.name}:{name}")
                yield plot._replace(limit_state=name)
