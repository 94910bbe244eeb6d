"""Yang, Li and Cai's model: each random outcome counts as far as failure is possible in it."""

from typing import ClassVar

from surrel.analyses.answers import Answer
from surrel.analyses.model import Question
from surrel.analyses.probability import ProbabilityModel
from surrel.events import reductions
from surrel.events.problem import Problem

TURNING = (
    "it lets that variable take another value in each random outcome, and a likelihood needs one "
    "value for all"
)
_MEANINGS = {
    "classical": "The probability that the structure fails, with the inputs distributed as given.",
    "certain": "No input is uncertain: 1 means that the structure fails, and 0 that it does not.",
    "upper": "An upper probability of failure: each random outcome counts as far as failure is "
    "possible in it, with the imprecise inputs at their worst.",
    "lower": "A lower probability of failure: each random outcome counts only as far as failure "
    "is unavoidable in it. It errs on the unsafe side.",
    "upper, not random": "No input is random, so this is no frequency. It is the highest "
    "membership level at which some values of the inputs fail.",
    "lower, not random": "No input is random, so this is no frequency. It is the degree to which "
    "failure is unavoidable, and it errs on the unsafe side.",
}


class Universal(ProbabilityModel):
    name = "universal"
    keys = (*ProbabilityModel.keys, "bound")
    takes = ("evidence", "shoulders")
    refuses: ClassVar = {"vague observations": TURNING}

    def reduce(self, question: Question) -> reductions.Reduction:
        return reductions.universal(question.problem, question.bound)

    def explain(self, problem: Problem, answer: Answer) -> str:
        variables, bound = problem.variables, answer.bound or "upper"
        if not (variables.imprecise or problem.state.is_fuzzy):
            return _MEANINGS["classical" if variables.random else "certain"]
        evidence = any(each.kind == "evidence" for each in variables.imprecise.values())
        return _MEANINGS[bound if variables.random or evidence else f"{bound}, not random"]
