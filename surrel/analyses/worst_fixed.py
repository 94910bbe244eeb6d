"""The worst case for imprecise quantities that each have one unknown value."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri

from surrel.analyses import conditions
from surrel.analyses.answers import Answer, worst_case
from surrel.analyses.fixed_values import End, cut_ends
from surrel.analyses.model import Question
from surrel.analyses.probability import ProbabilityModel
from surrel.errors import InputError
from surrel.estimators.event import Estimate
from surrel.events import reductions
from surrel.events.problem import Problem
from surrel.events.quick import likelihood, quick_pf
from surrel.events.reductions import Reduction, classical
from surrel.refinement.oracle import PESSIMISTIC
from surrel.search.responses import Responses

# The levels at which the worst values are searched, in a quick pass and in a thorough one. Low
# levels hold most of pf.
_LEVELS = (0.02, 0.4, 0.9), (0.002, 0.02, 0.08, 0.2, 0.4, 0.65, 0.9)
# Where the worst values leap by this share of a cut between two levels, so many more are searched.
_LEAP, _HALVINGS = 0.3, 2
_NODES = 5
Path = dict[float, End]


class WorstFixed(ProbabilityModel):
    name = "worst-fixed"
    keys = (*ProbabilityModel.keys, "bound")
    takes = ("time", "vague observations")

    def explain(self, problem: Problem, answer: Answer) -> str:
        side = "least" if answer.bound == "lower" else "greatest"
        return (
            f"The {side} probability of failure, if each imprecise input has one unknown value in "
            f"its α-cut; averaged over α.{' It errs on the unsafe side.' * (side == 'least')}"
        )

    def check(self, question: Question) -> None:
        super().check(question)
        if not question.problem.variables.random:
            raise InputError(f'{self.name} needs a random variable; use model = "universal"')

    def reduce(self, question: Question) -> Reduction:
        return _along(question.problem, _path(question, question.oracle.responses()))

    def reduce_near(self, question: Question) -> Callable[[Problem], Reduction]:
        path = _path(question, question.oracle.responses())
        return lambda case: _along(case, path)

    def estimate(self, question: Question) -> tuple[Estimate, Reduction]:
        problem, oracle = question.problem, question.oracle
        paths = [_path(question, oracle.responses())]
        if oracle.tolerance and question.in_full:
            # The surrogate must also be right where, for all it knows, the extreme might lie.
            edge = oracle.responses(PESSIMISTIC * _sense(question))
            wary = _path(replace(question, brief=bool(problem.fuzzy)), edge)
            paths += [wary] * any(_leaps(problem, (a, wary[a]), (a, paths[0][a])) for a in wary)
        found = [(question.probability(each := _along(problem, p)), each) for p in paths]
        best, reduction = max(
            found, key=lambda e: (e[0].doubted, _sense(question) * (e[0].pf or 0))
        )
        if problem.observed and problem.fuzzy and oracle.thorough:
            factor = _level_by_level(problem, reduction, oracle.responses(), question.options.seed)
            error = 0.01 + 0.05 * abs(np.log(factor))
            best = conditions.scaled(best, factor, 1 - error, 1 + error)
        ends = paths[0].values()
        best = best.checked(*(check for each in ends for check in each.checks))
        return replace(best, worst_case=worst_case(each.worst_case for each in ends)), reduction


def _sense(question: Question) -> int:
    return 1 if question.bound == "upper" else -1


def _path(question: Question, responses: Responses) -> Path:
    """The worst values, by rising level."""
    problem, thorough = question.problem, question.oracle.thorough and not question.brief
    ends = cut_ends(problem, responses, question.options.seed, question.oracle.thorough)
    path = {
        a: ends.at(a, _sense(question)) for a in (_LEVELS[thorough] if problem.fuzzy else [1.0])
    }
    for _ in range(_HALVINGS * thorough):
        for a, b in list(pairwise(sorted(path))):
            if _leaps(problem, (a, path[a]), (b, path[b])):
                path[(a + b) / 2] = ends.at((a + b) / 2, _sense(question))
    return dict(sorted(path.items()))


def _leaps(problem: Problem, *pair: tuple[float, End]) -> bool:
    here, there = (_places(problem, *each) for each in pair)
    return any(abs(here[name] - there[name]) > _LEAP for name in here)


def _places(problem: Problem, level: float, end: End) -> dict[str, float]:
    cuts = {name: each.cut(level) for name, each in problem.variables.imprecise.items()}
    return {
        n: float((end.values[n] - lo) / (hi - lo)) if hi > lo else 0.5
        for n, (lo, hi) in cuts.items()
    }


def _along(problem: Problem, path: Path) -> Reduction:
    """At each level, the values of the nearest one searched: an end of a cut stays an end."""
    levels, places = np.array(list(path)), [_places(problem, *each) for each in path.items()]
    targets = {
        name: np.array([
            -np.inf if p[name] < 1e-9 else np.inf if p[name] > 1 - 1e-9 else end.values[name]
            for p, end in zip(places, path.values(), strict=True)
        ])
        for name in problem.variables.imprecise
    }  # fmt: skip

    def values(level: Any) -> dict[str, Any]:
        row = np.searchsorted((levels[:-1] + levels[1:]) / 2, level)
        return {
            n: np.clip(targets[n][row], *v.cut(level))
            for n, v in problem.variables.imprecise.items()
        }

    return (
        reductions.by_level(problem, values) if problem.fuzzy else classical(problem, values(1.0))
    )


def _level_by_level(
    problem: Problem, reduction: Reduction, responses: Responses, seed: int
) -> float:
    """Observations do not make one level likelier than another, as they would a random variable.

    Returns the mean over α of each level's own pf, over the pf with α as such a variable.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    roots, column = (nodes + 1) / 2, len(problem.variables.random)
    (pfs, chances), like = np.empty((2, _NODES)), None
    for row, level in enumerate(roots**2):
        u = np.zeros((1, len(reduction.names)))
        u[0, column] = ndtri(level)
        values = reduction.box(u).values
        held = classical(
            problem, {n: float(np.ravel(values[n])[0]) for n in problem.variables.imprecise}
        )
        like = like or held
        pfs[row], chances[row] = (
            f(problem, held, responses, seed, 2048, like) for f in (quick_pf, likelihood)
        )
    weights = weights * roots
    return (
        float((weights @ pfs) * (weights @ chances) / (weights @ (pfs * chances)))
        if pfs.any()
        else 1.0
    )
