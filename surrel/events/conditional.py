"""A probability given what is known of the structure: that of both, over that of what is known."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from surrel.checks import Check
from surrel.estimators.event import FAILURE_FOUND, Estimate
from surrel.events import tree
from surrel.events.margin import Margin
from surrel.events.observations import SLACK
from surrel.events.posterior import posterior_sample
from surrel.events.problem import Problem
from surrel.expressions import Call, Expression, Program

OBSERVATIONS = "observations"
# An observation with less probability than this speaks against the model.
_IMPOSSIBLE = 1e-4
# The shares of the error allowed that go to the two terms of the ratio. Their squares add up to 1,
# and what is known gets less, as the likelier event is the easier one.
_SHARES = 0.86, 0.5
# Where what is known needs no surrogate, failure may have nearly all of the surrogate's tolerance.
_NEARLY_ALL = 0.96


class Part(NamedTuple):
    """The place of one event's probability in an answer."""

    sampling: float = 1.0
    """Its share of the sampling error that the answer is allowed."""
    share: float = 1.0
    """Its share of the surrogate's tolerance."""
    divisor: float = 1.0
    """The answer is the probability over this."""


WHOLE = Part()


def probability(problem: Problem, of_event: Callable[[Problem, Part], Estimate]) -> Estimate:
    """pf of the problem. `of_event` gives the probability that a problem's margin is negative."""
    if not (condition := problem.evidence):
        return of_event(problem, WHOLE)
    own, other = _SHARES
    evidence = of_event(condition, Part(other, other))
    share = own if condition.calls else _NEARLY_ALL
    found = of_event(problem, Part(own, share, evidence.pf or 1.0))
    found = replace(found, doubted=found.doubted or evidence.doubted)
    found = found.checked(*(each for each in evidence.checks if each.name != FAILURE_FOUND))
    if found.pf is not None and evidence.pf and not evidence.is_bound:
        return found.multiplied(evidence, -1)
    detail = "No outcome was found that agrees with the observations; check them."
    failed = [Check(OBSERVATIONS, False, detail)] * (evidence.pf is not None)
    return replace(found, pf=None, interval=(0.0, 1.0), is_bound=False, errors=()).checked(*failed)


def quick_evidence(margin: Margin, seed: int, size: int = 1024) -> float:
    """The probability of what is known, to a few per cent; 1 if nothing is."""
    return margin.condition.quick(seed, size) if margin.condition else 1.0


def quick_pf(margin: Margin, seed: int, size: int = 1024) -> float:
    """pf to a few per cent, with no check."""
    return min(margin.quick(seed, size) / (quick_evidence(margin, seed, size) or np.inf), 1.0)


def plausibility(margin: Margin, seed: int) -> tuple[Check, ...]:
    """The check that the model can explain what is known, if anything is."""
    if not (known := margin.condition) or known.responses.expensive:
        return ()
    observed = margin.problem.observed
    misses = observed.misses if observed else {}
    events = {
        f"the observation '{n}'": [e] for n, e in (observed.facts if observed else {}).items()
    }
    events |= {f"the observation '{name}'": _so_far_out(miss) for name, miss in misses.items()}
    for each in known.problem.event.children:
        if isinstance(each, tree.Not) and isinstance(each.event, tree.Ever):
            events[f"the survival of {len(each.event.steps)} steps"] = [each]
    for name, sides in events.items():
        problems = (known.problem.about(each, is_condition=True) for each in sides)
        chance = min(
            Margin(p, margin.reduction, known.responses).quick(seed, 512) for p in problems
        )
        if chance < _IMPOSSIBLE:
            return (Check(OBSERVATIONS, False, (
                f"The model finds {name} all but impossible (a probability of {chance:.1g}). Check "
                "its value and units, or else the inputs are wrong."
            )),)  # fmt: skip
    if len(events) > 1 and not _agree(known, list(misses.values()), seed):
        return (Check(OBSERVATIONS, False, (
            f"The model finds {' and '.join(events)} all but impossible together. Check their "
            "values, and that each std holds the model's error too."
        )),)  # fmt: skip
    return (Check(OBSERVATIONS, True, "The model can explain every observation."),)


def _so_far_out(miss: Expression) -> list[tree.Event]:
    """That a reading comes out at least as high as it did; and that it does at least as low."""
    # The slack's own normal score serves as the reading's error.
    error: Program = [SLACK, -2.0, Call("/", 2), Call("exp", 1), Call("norminv", 1), Call("+", 2)]
    low = tree.Below("", Expression("", [*miss.program, *error]))
    return [tree.Not(low), low]


def _agree(known: Margin, misses: list[Expression], seed: int) -> bool:
    if not misses:
        return known.quick(seed, 512) > _IMPOSSIBLE
    values, weights = posterior_sample(known, seed, 512)
    misfit = sum(weights @ each(values) ** 2 for each in misses) if len(weights) else np.inf
    return bool(misfit < chdtri(len(misses), _IMPOSSIBLE))
