"""The possibility of failure, with the surrogate checked at the ends of the cuts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from surrel.analyses.answers import (
    Answer,
    Figure,
    Mode,
    Precision,
    Sensitivities,
    error_parts,
    interval_phrase,
)
from surrel.analyses.cuts import Cuts
from surrel.analyses.model import DEFINED, Model, Question, Slack
from surrel.analyses.probability import slack_scale
from surrel.analyses.sensitivities import if_known
from surrel.arrays import Array
from surrel.budget import SURROGATE, Error, by_source
from surrel.checks import Check, all_passed
from surrel.events.problem import Problem
from surrel.refinement.oracle import OPTIMISTIC, PESSIMISTIC, Oracle
from surrel.search.responses import Responses
from surrel.search.terms import POLISH
from surrel.variables.definitions import Values
from surrel.words import number

# A possibility below this needs no relative accuracy.
_FLOOR = 1e-4
# The ends of g's cuts may be off by this share of the tolerance, times g's range.
_RANGE_SHARE = 0.1
_UNSURE = "Some values of eta lie too far from the solver's runs, and are left out."


class _Check(NamedTuple):
    checks: tuple[Check, ...] = ()
    interval: tuple[float, float] | None = None
    points: dict[str, Array] | None = None


@dataclass(frozen=True, kw_only=True)
class PossibilityAnswer(Answer):
    """The possibility of failure, and the other measures that need no random variable."""

    NULLABLE = ("reliability_area", "runs_forecast")

    method: str = "bisection"
    possibility: float
    """The largest α at which the cut holds a failure."""
    possibility_interval: tuple[float, float]
    possibility_min: float | None = None
    """With the intervals at their best."""
    necessity_safe: float | None = None
    eta: Array | None = None
    """Rows of α, and the distance to failure at the worst and the best intervals."""
    g_cuts: Array | None = None
    """Rows of α, and the least and the greatest g."""
    reliability_dong: float | None = None
    reliability_area: float | None = None

    def figure(self) -> Figure:
        return Figure("possibility", self.possibility, *self.possibility_interval)

    def precision(self) -> list[Precision]:
        return [Precision(self.possibility, *self.possibility_interval, self.errors, _FLOOR)]

    def headline(self) -> str:
        return f"possibility of failure = {number(self.possibility)}"

    def remarks(self) -> Iterator[str]:
        return interval_phrase(self.possibility_interval)

    def details(self) -> Iterator[str]:
        yield from super().details()
        if self.possibility_min != self.possibility:
            yield f"at the best values of the intervals: {number(self.possibility_min)}"


class Possibility(Model):
    """Wang and Li (2012); Pownuk, eq. 6."""

    name = measure = "possibility"
    meaning = (
        "The highest membership level at which some values of the inputs fail: 0 if none do, 1 if "
        "fully possible ones do. It is not a probability."
    )
    keys = ("alphas",)
    takes = ("shoulders", "time")
    refuses: ClassVar = {
        "random": "a possibility is defined where there is no random variable",
        "observations": "there is no agreed rule for updating a possibility, as Bayes's is",
    }

    def slack(self, question: Question, responses: Responses, cap: float, size: int) -> Slack:
        """The possibility is below `cap` exactly where the cut at that level is safe."""
        planned = Cuts(question.problem, responses).search()

        def least(case: Problem, level: float) -> float:
            cuts = Cuts(case, responses)
            box = cuts.box(np.array([level]))
            search = planned.adapted(case, box.cuts) or cuts.search()
            return float(np.clip(search.least(box, POLISH)[0][0], -1e50, 1e50))

        at_cap = least(question.problem, cap)
        scale = slack_scale(least(question.problem, 1.0) - at_cap, at_cap)
        return lambda case: float(np.arcsinh(np.clip(least(case, cap) / scale, -1e4, 1e4)))

    def answer(self, question: Question) -> Answer:
        problem, oracle, levels = question.problem, question.oracle, np.array(question.levels)
        check = _check(problem, levels, oracle) if oracle.tolerance else _Check()
        if check.interval and not all_passed(check.checks) and not oracle.thorough:
            ends = check.interval
            return PossibilityAnswer(
                possibility=ends[1], possibility_interval=ends, checks=check.checks
            )
        cuts = Cuts(problem, oracle.stand_in(check.points), rough=not oracle.thorough)
        kind, audited = cuts.audit(levels) if oracle.thorough else (None, None)
        possibility = float(cuts.possibility()[0])
        best, least = cuts.best_intervals() if cuts.intervals else ({}, possibility)
        box = cuts.box(levels)
        lower, upper = cuts.extreme(box)[0], cuts.extreme(box, -1)[0]
        checks, (low, high) = check.checks, check.interval or (possibility, possibility)
        if check.points and all_passed(checks):
            misfit = _misfit(
                cuts, Cuts(problem, oracle.responses(), True), levels, oracle.tolerance
            )
            checks += oracle.check_points(problem, check.points, np.zeros(1), misfit)
        checks += (audited,) if audited else ()
        undefined = bool(np.isneginf(lower).any()) and not oracle.failed_runs_fail
        if undefined or (possibility and _undefined_at(cuts, possibility, oracle)):
            detail = "g is undefined (NaN) in part of the cuts, which is not counted as safe."
            checks += (Check(DEFINED, False, detail),)
        band = Error(SURROGATE, possibility - low, high - possibility)
        found = PossibilityAnswer(
            worst_case=kind,
            possibility=possibility,
            possibility_interval=(min(low, possibility), max(high, possibility)),
            errors=error_parts(possibility, by_source([band] * bool(check.interval))),
            possibility_min=least,
            necessity_safe=1 - possibility,
        ).checked(*checks)
        if not question.in_full:
            return found
        safe = (
            1.0 if possibility < 1 and not problem.state.is_fuzzy else cuts.possibility_of_safety()
        )
        eta = _eta(cuts, levels, best, oracle)
        return replace(
            _with_sensitivities(found, cuts),
            notes=(_UNSURE,) * bool(np.isnan(eta).any()),
            eta=eta,
            g_cuts=np.column_stack(
                [levels, lower, upper + (np.inf if problem.open_shoulders else 0)]
            ),
            reliability_dong=(1 - possibility + safe) / 2,
            reliability_area=cuts.safe_area(),
        )


def _undefined_at(cuts: Cuts, possibility: float, oracle: Oracle) -> bool:
    just_below = cuts.extreme(cuts.box(np.array([possibility * (1 - 1e-4)])))[0]
    return bool(np.isneginf(just_below[0])) and not oracle.failed_runs_fail


def _check(problem: Problem, levels: Array, oracle: Oracle) -> _Check:
    """Compare the two edges of the band, wherever a reported figure is decided."""
    pessimistic, optimistic, mean = (
        Cuts(problem, oracle.responses(side), rough=True) for side in (PESSIMISTIC, OPTIMISTIC, 0)
    )
    for each in (pessimistic, mean) if oracle.thorough else ():
        each.audit(levels)
    parts: list[tuple[Values, Array]] = []
    best = mean.best_intervals()[0] if mean.intervals else {}
    bounds = []
    for held in [{}, best] if best else [{}]:
        arrays = {name: np.array([value]) for name, value in held.items()}
        low, high = (float(each.possibility(arrays)[0]) for each in (optimistic, pessimistic))
        bounds.append((low, high))
        excess = (high - low) / 2 / (oracle.tolerance * max((high + low) / 2, _FLOOR))
        # Without any failure, the verdict rests on the lowest level that matters.
        box = mean.box(np.full(1, max((high + low) / 2, _FLOOR)), held)
        parts += [(each.nearest(box), np.array([excess])) for each in (mean, pessimistic)]
    box = mean.box(np.unique([*levels, max(levels[0], _FLOOR) if levels[0] < 0.05 else 0.02]))
    ends = [mean.extreme(box, sense) for sense in (1, -1)]
    allowed = _RANGE_SHARE * oracle.tolerance * _range(ends[0][0], ends[1][0])
    witnesses = [0, len(parts), len(parts) + 2 * box.size]
    for sense, (value, at), outer, inner in zip(
        (1, -1), ends, (pessimistic, optimistic), (optimistic, pessimistic), strict=True
    ):
        beyond, beyond_at = outer.extreme(box, sense)
        within = inner.responses.g(problem, at)
        with np.errstate(invalid="ignore"):
            parts += [
                (at, np.abs(within - value) / allowed),
                (beyond_at, np.abs(beyond - value) / allowed),
            ]
    points = {
        name: np.concatenate([np.broadcast_to(at[name], len(excess)) for at, excess in parts])
        for name in problem.inputs
    }
    excesses = np.concatenate([excess for _, excess in parts])
    checks = oracle.check_points(problem, points, excesses, witnesses=witnesses, explore=True)
    return _Check(checks, bounds[0], points)


def _range(lower: Array, upper: Array) -> float:
    ends = np.concatenate([lower, upper])
    ends = ends[np.abs(ends) < 1e99]
    return float(np.ptp(ends)) + 1e-300 if len(ends) else 1.0


def _misfit(stand_in: Cuts, referee: Cuts, levels: Array, tolerance: float) -> float:
    """How far the stand-in's figures are from the kriging's, in units of what is allowed."""
    ours, theirs = (float(each.possibility()[0]) for each in (stand_in, referee))
    box = referee.box(levels)
    own, other = (
        np.array([each.extreme(box, s)[0] for s in (1, -1)]) for each in (stand_in, referee)
    )
    with np.errstate(invalid="ignore"):
        ends = np.nan_to_num(np.abs(own - other)).max() / (4 * _RANGE_SHARE * _range(*other))
    return max(abs(ours - theirs) / max(theirs, _FLOOR), float(ends)) / tolerance


def _eta(cuts: Cuts, levels: Array, best: dict[str, float], oracle: Oracle) -> Array:
    """η reaches beyond the cuts, where a surrogate has no runs: give it only where it is sure."""

    def columns(source: Cuts) -> Array:
        worst = source.eta(levels)
        return np.column_stack([worst, source.eta(levels, best) if best else worst])

    eta = columns(cuts)
    if oracle.tolerance:
        sides = [
            Cuts(cuts.problem, oracle.responses(side), True) for side in (PESSIMISTIC, OPTIMISTIC)
        ]
        with np.errstate(invalid="ignore"):
            errors = np.max([np.abs(columns(side) - eta) for side in sides], axis=0)
            unsure = np.isfinite(eta) & ~(errors <= 1.5 * oracle.tolerance * eta)
        eta[unsure] = np.nan
    return np.column_stack([levels, eta])


def _with_sensitivities(answer: PossibilityAnswer, cuts: Cuts) -> PossibilityAnswer:
    problem, responses = cuts.problem, cuts.responses
    if responses.expensive:
        return answer
    modes = {
        name: Mode(possibility=float(Cuts(problem.only(name), responses, True).possibility()[0]))
        for name in problem.modes
        if len(problem.modes) > 1
    }
    known = if_known(problem, cuts.if_known, answer.possibility, of_pf=False)
    return replace(answer, sensitivities=Sensitivities({}, known), modes=modes or None)
