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
from surrel.events.conditional import quick_pf
from surrel.events.history import over_time
from surrel.events.margin import Margin
from surrel.events.problem import Problem

# Gives the problem whose pf is the hazard of one step.
InStep = Callable[[Problem, int], Problem]
# A sampled curve scatters, so this many of its highest steps are candidates.
_HIGHEST = 3
# So are its two ends, if they reach this share of its peak.
_ENDS = 0.5
# A quick figure cannot tell a step from the worst one if it reaches this share of that.
_TIED = 0.92
# At most so many tied steps are computed in full.
_MOST_TIED = 3


def greatest_hazard(
    question: Question, model: Model, in_step: InStep, ask: Callable[[Question], Answer],
    curve: Array | None = None,
) -> tuple[int, Answer]:  # fmt: skip
    """The worst step, and `ask`'s answer for it. One that failed a check counts as worst.

    Its interval has the greatest upper end, so it holds the greatest hazard of those steps.
    """
    found = {
        step: ask(replace(question, problem=in_step(question.problem, step), brief=True))
        for step in worst_steps(question, model, in_step, curve)
    }
    step = max(found, key=lambda each: (not found[each].converged, found[each].span()[1] or 0.0))
    return step, found[step]


def worst_steps(
    question: Question, model: Model, in_step: InStep, curve: Array | None = None
) -> list[int]:
    """The steps in which the hazard may be greatest, the likeliest first. It takes no solver run.

    `curve` is the sampled hazard from the first open step on, if that is at hand.
    """
    steps = question.problem.open_steps
    if len(steps) == 1 or question.oracle.has_enough:
        return [steps[-1]]
    # A model without a single pf is steered by the worst values of its imprecise variables.
    guide = model if isinstance(model, ProbabilityModel) else WorstFixed()
    rough = replace(question, brief=True, rough=True)
    hazards = _sampled(rough, guide) if curve is None else curve[: len(steps)]
    candidates = [steps[index] for index in _candidates(hazards)]
    if len(candidates) == 1 or not question.oracle.thorough:
        return candidates[:1]
    quick = {
        step: guide.quick(replace(rough, problem=in_step(question.problem, step)))
        for step in candidates
    }
    tied = [step for step in candidates if quick[step] >= _TIED * max(quick.values())]
    return sorted(tied, key=lambda step: -quick[step])[:_MOST_TIED]


def _sampled(question: Question, model: ProbabilityModel) -> Array:
    margin = Margin(question.problem, model.reduce(question), question.oracle.responses())
    seed = question.options.seed
    rows = over_time(margin, quick_pf(margin, seed, 256), seed, rough=not question.oracle.thorough)
    return np.array([hazard for _, _, hazard in rows or ()])


def _candidates(hazards: Array) -> list[int]:
    """Indices: the peak of the curve, that of its trend, its ends, and its next highest steps."""
    if not hazards.any():  # no failure was found, and a structure mostly ages
        return [len(hazards) - 1, 0]
    trend = uniform_filter1d(hazards, max(len(hazards) // 10, 1), mode="reflect")
    high = np.maximum(hazards, trend) >= _ENDS * hazards.max()
    peak, *others = np.argsort(-hazards, kind="stable")[:_HIGHEST]
    found = [peak, trend.argmax(), len(hazards) - 1, 0, *others]
    return [int(index) for index in dict.fromkeys(found) if high[index]]
