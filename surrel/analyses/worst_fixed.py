"""The worst case for imprecise quantities that each have one unknown value."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, product
from math import prod
from typing import ClassVar

import numpy as np

from surrel.analyses.answers import Answer
from surrel.analyses.fixed_values import NEEDS_RANDOM, CutEnds, End, cuts_at, with_search
from surrel.analyses.model import Question
from surrel.analyses.probability import ProbabilityModel
from surrel.arrays import Array
from surrel.budget import SAMPLING, Error
from surrel.errors import InputError
from surrel.estimators.event import Z95, Estimate
from surrel.events.cells import Cells
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.refinement.oracle import PESSIMISTIC
from surrel.search.responses import Responses
from surrel.variables.definitions import Values
from surrel.variables.fuzzy import Cut, Evidence

# The levels at which the worst values are searched, in a quick pass and in a thorough one. Low
# levels hold most of pf.
_LEVELS = (0.02, 0.4, 0.9), (0.002, 0.02, 0.08, 0.2, 0.4, 0.65, 0.9)
# Where the worst values leap by this share of a cut between two levels, so many more are searched.
_LEAP, _HALVINGS = 0.3, 2
# Each combination of focal intervals has a search of its own.
MAX_COMBINATIONS = 1000
# The worst values by rising level, for each combination of focal intervals.
Paths = list[dict[float, End]]


class WorstFixed(ProbabilityModel):
    name = "worst-fixed"
    keys = (*ProbabilityModel.keys, "bound")
    takes = ("evidence",)
    refuses: ClassVar = {"no random": NEEDS_RANDOM}

    def explain(self, problem: Problem, answer: Answer) -> str:
        side = "least" if answer.bound == "lower" else "greatest"
        return (
            f"The {side} probability of failure, if each imprecise input has one unknown value in "
            f"its α-cut; averaged over α.{' It errs on the unsafe side.' * (side == 'least')}"
        )

    def check(self, question: Question) -> None:
        super().check(question)
        count = prod(len(each.focal) for each in _evidence(question.problem).values())
        if count > MAX_COMBINATIONS:
            raise InputError(
                f"{self.name} searches each of the {count:,} combinations of focal intervals, and "
                f"takes at most {MAX_COMBINATIONS:,}; merge some intervals"
            )

    def reduce(self, question: Question) -> Reduction:
        return self.reduce_near(question)(question.problem)

    def reduce_near(self, question: Question) -> Callable[[Problem], Reduction]:
        paths = _paths(question, question.oracle.responses())
        cells = _cells(replace(question, rough=True), paths)[0]
        return lambda case: replace(cells, problem=case, values=_along(case, paths)).reduction

    def estimate(self, question: Question) -> tuple[Estimate, Reduction]:
        problem, oracle, sense = question.problem, question.oracle, _sense(question)
        tried = [paths := _paths(question, oracle.responses())]
        if oracle.tolerance and question.in_full:
            # The surrogate must also be right where, for all it knows, the extreme might lie.
            wary = _paths(replace(question, rough=True), oracle.responses(PESSIMISTIC * sense))
            pairs = zip(_combinations(problem)[0], wary, paths, strict=True)
            tried += [wary] * any(
                _leaps(problem, focal, (a, one[a]), (a, other[a]))
                for focal, one, other in pairs
                for a in one
            )
        found = []
        for cells, error in (_cells(question, each) for each in tried):
            estimate = question.probability(cells.reduction)
            spread = Z95 * error * (estimate.pf or 0.0)
            errors = [Error(SAMPLING, spread, spread)] * bool(spread)
            found.append((estimate.widened(*errors) if errors else estimate, cells.reduction))
        best, reduction = max(found, key=lambda e: (e[0].doubted, sense * (e[0].pf or 0)))
        return with_search(best, (e for path in paths for e in path.values()), sense), reduction


def _sense(question: Question) -> int:
    return 1 if question.bound == "upper" else -1


def _is_fine(question: Question) -> bool:
    return question.oracle.thorough and not question.rough


def _evidence(problem: Problem) -> dict[str, Evidence]:
    return {n: v for n, v in problem.variables.imprecise.items() if isinstance(v, Evidence)}


def _combinations(problem: Problem) -> tuple[list[dict[str, Cut]], Array]:
    """Each combination of focal intervals, and their masses. Without evidence there is one."""
    evidence = _evidence(problem)
    rows = list(product(*(each.focal for each in evidence.values())))
    cuts = [{n: (lo, hi) for n, (lo, hi, _) in zip(evidence, row, strict=True)} for row in rows]
    return cuts, np.array([prod(mass for *_, mass in row) for row in rows], dtype=float)


def _cells(question: Question, paths: Paths) -> tuple[Cells, float]:
    problem, responses = question.problem, question.oracle.responses()
    cells = Cells.even(problem, _along(problem, paths), _combinations(problem)[1])
    return cells.despite_observations(responses, question.options.seed, _is_fine(question))


def _paths(question: Question, responses: Responses) -> Paths:
    problem, fine, sense = question.problem, _is_fine(question), _sense(question)
    ends, paths = CutEnds(problem, responses, question.options.seed, fine), []
    for focal in _combinations(problem)[0]:
        levels = _LEVELS[fine] if problem.fuzzy else [1.0]
        path = {a: ends.at(cuts_at(problem, a) | focal, sense) for a in levels}
        for _ in range(_HALVINGS * fine):
            for a, b in list(pairwise(sorted(path))):
                if _leaps(problem, focal, (a, path[a]), (b, path[b])):
                    path[(a + b) / 2] = ends.at(cuts_at(problem, (a + b) / 2) | focal, sense)
        paths.append(dict(sorted(path.items())))
    return paths


def _leaps(problem: Problem, focal: dict[str, Cut], *pair: tuple[float, End]) -> bool:
    (_, one), (_, other) = pair
    here, there = (_places(cuts_at(problem, a) | focal, end) for a, end in pair)
    return any(abs(here[n] - there[n]) > _LEAP and one.values[n] != other.values[n] for n in here)


def _places(cuts: dict[str, Cut], end: End) -> dict[str, float]:
    return {
        n: float((end.values[n] - lo) / (hi - lo)) if hi > lo else 0.5
        for n, (lo, hi) in cuts.items()
    }


def _along(problem: Problem, paths: Paths) -> Callable[[Array, Array], Values]:
    """Gives the values at a level: those of the nearest level searched.

    A value at an end of its cut follows that end.
    """
    focals, imprecise = _combinations(problem)[0], problem.variables.imprecise
    keys, targets = [], {name: list[float]() for name in imprecise}
    for index, (focal, path) in enumerate(zip(focals, paths, strict=True)):
        levels = np.array(list(path))
        # With twice the combination's index added, the borders of all paths make one table.
        keys += [*(2 * index + np.r_[(levels[:-1] + levels[1:]) / 2, 1.5])]
        last: dict[str, float] = {}
        for level, end in path.items():
            for name, place in _places(cuts := cuts_at(problem, level) | focal, end).items():
                value, is_end = end.values[name], name not in focal and not 1e-9 < place < 1 - 1e-9
                # An end that is nearest to the wider cut's worst value leads to that value.
                if not (is_end and np.isclose(np.clip(last.get(name, np.nan), *cuts[name]), value)):
                    last[name] = np.copysign(np.inf, place - 0.5) if is_end else value
                targets[name].append(last[name])

    def values(which: Array, level: Array) -> Values:
        row = np.searchsorted(keys, 2 * which + level)
        found = {name: np.array(each)[row] for name, each in targets.items()}
        return {
            n: x if n in focals[0] else np.clip(x, *imprecise[n].cut(level))
            for n, x in found.items()
        }

    return values
