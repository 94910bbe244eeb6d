"""What your own estimator, model or surrogate is built from."""

from surrel.analyses.answers import Answer, Figure
from surrel.analyses.model import Model, Question
from surrel.analyses.probability import ProbabilityModel
from surrel.checks import Check
from surrel.estimators.event import Estimate, Event, Options, no_failure, sampled
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction, at_level, classical, universal
from surrel.search.box import Box
from surrel.surrogates.regressors import Regressor

__all__ = [
    "Answer", "Box", "Check", "Estimate", "Event", "Figure", "Model", "Options", "ProbabilityModel",
    "Problem", "Question", "Reduction", "Regressor", "at_level", "classical", "no_failure",
    "sampled", "universal",
]  # fmt: skip
