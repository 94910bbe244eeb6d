"""One `[analysis]` of one problem, as the dictionary that the result holds."""

from collections.abc import Callable
from typing import Any

from surrel.analysis import equivalent_normal, membership, possibility, probability
from surrel.analysis.answers import unanswered
from surrel.analysis.settings import Analysis
from surrel.models.problem import Problem
from surrel.refinement.oracle import BudgetSpent, Oracle

_ANALYSES: dict[str, Callable[[Problem, Analysis, Oracle, int], dict[str, Any]]] = {
    "equivalent-normal": equivalent_normal.analyse,
    "interference": probability.interference,
    "possibility": possibility.analyse,
    "pf-membership": membership.analyse,
}


def analyse(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    try:
        entry = _ANALYSES.get(analysis.model, probability.analyse)(problem, analysis, oracle, seed)
    except BudgetSpent:
        entry = unanswered(analysis.method)
    return {"model": analysis.model, **entry}
