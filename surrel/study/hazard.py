"""The greatest hazard of a life, for a target that holds in each step.

The hazard of one step is the pf of a life that ends there and has survived the steps before. So
the analysis computes it as any other pf, and only the choice of the step is made here.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from surrel.analyses.answers import Answer
from surrel.analyses.model import Model, Question
from surrel.analyses.probability import ProbabilityModel
from surrel.analyses.worst_fixed import WorstFixed
from surrel.arrays import Array
from surrel.checks import Check
from surrel.events.conditional import quick_pf
from surrel.events.history import over_time
from surrel.events.margin import Margin
from surrel.events.problem import Problem

# Gives the problem whose pf is the hazard of one step.
InStep = Callable[[Problem, int], Problem]
# The sampled curve scatters, so a step may be the worst if it reaches this share of the peak.
_HIGH = 0.6
# A peak so many times above the curve's trend is real, and no scatter.
_SPIKE = 1.6
# The greatest hazard cannot lie below this share of that trend.
_LEAST = 0.6


def greatest_hazard(
    question: Question, model: Model, in_step: InStep, ask: Callable[[Question], Answer],
    curve: Array | None = None,
) -> tuple[int, Answer]:  # fmt: skip
    """The worst step, and `ask`'s answer for it. One that failed a check counts as worst.

    Of the steps asked, it has the greatest upper end, so its interval holds the greatest hazard.
    `curve` is the sampled hazard from the first open step on, if that is at hand.
    """
    steps, hazards = question.problem.open_steps, _curve(question, model, curve)
    indices = _candidates(hazards)[: None if question.oracle.thorough else 1]
    found = {
        step: ask(replace(question, problem=in_step(question.problem, step), brief=True))
        for step in (steps[index] for index in indices)
    }
    step = max(found, key=lambda each: (not found[each].converged, found[each].span()[1] or 0.0))
    answer, trend = found[step], _trend(hazards).max()
    if question.oracle.thorough and (answer.span()[1] or 0.0) < _LEAST * trend:
        return step, answer.checked(Check("worst step", False, (
            f"Whole lives show a hazard of about {trend:.2g}, which no single step bears out; "
            "use fewer and longer steps."
        )))  # fmt: skip
    return step, answer


def worst_step(question: Question, model: Model) -> int:
    """The step in which the hazard seems greatest, by sampling alone. It takes no solver run."""
    return question.problem.open_steps[_candidates(_curve(question, model, None))[0]]


def _curve(question: Question, model: Model, known: Array | None) -> Array:
    """The sampled hazard in each open step; zeros where it is not needed."""
    count = len(question.problem.open_steps)
    if known is not None:
        return known[:count]
    if count == 1 or question.oracle.has_enough:
        return np.zeros(count)
    # A model without a single pf is steered by the worst values of its imprecise variables.
    guide = model if isinstance(model, ProbabilityModel) else WorstFixed()
    return _sampled(replace(question, brief=True, rough=True), guide)


def _sampled(question: Question, model: ProbabilityModel) -> Array:
    margin = Margin(question.problem, model.reduce(question), question.oracle.responses())
    seed = question.options.seed
    rows = over_time(margin, quick_pf(margin, seed, 256), seed, rough=not question.oracle.thorough)
    return np.array([hazard for _, _, hazard in rows or ()])


def _trend(hazards: Array) -> Array:
    return np.asarray(uniform_filter1d(hazards, max(len(hazards) // 10, 1), mode="reflect"))


def _candidates(hazards: Array) -> list[int]:
    """The indices at which the hazard may be greatest, the likeliest first.

    They are the peaks of the curve and of its trend, its first step and its latest high one. A
    hazard mostly falls from the first, or rises to the last step or the last renewal of a load.
    """
    last = len(hazards) - 1
    if not hazards.any():
        return list(dict.fromkeys([last, 0]))
    trend = _trend(hazards)
    high = np.maximum(hazards, trend) >= _HIGH * hazards.max()
    peaks = [hazards.argmax(), trend.argmax()][:: 1 if hazards.max() > _SPIKE * trend.max() else -1]
    latest = np.flatnonzero(hazards >= _HIGH * hazards.max())[-1]
    found = [*map(int, peaks), last, 0, int(latest)]
    is_steady = trend >= _HIGH * trend.max()
    return [i for i in dict.fromkeys(found) if high[i] or is_steady[i]]
