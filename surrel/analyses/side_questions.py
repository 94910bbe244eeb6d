"""Probabilities that are only steps toward a curve or a quantile."""

from dataclasses import replace

from surrel.analyses.answers import Answer
from surrel.analyses.settings import Analysis
from surrel.events.problem import Problem
from surrel.refinement.oracle import Oracle

# A curve of probabilities may be off by this share of the tolerance: by 0.02, at the usual 5%.
CURVE_SHARE = 0.4


class SideQuestions:
    """Asks the oracle, and notes the runs needed, but stays out of the history of pf."""

    def __init__(self, oracle: Oracle, seed: int) -> None:
        self.oracle, self.seed = oracle.finer(oracle.tolerance), seed
        self.oracle.bands = []

    @property
    def can_wait(self) -> bool:
        """True once a quick pass has found runs to make. They will change every later answer."""
        return not self.oracle.thorough and bool(self.oracle.needs)

    def answer(self, analysis: Analysis, problem: Problem, floor: float, share: float) -> Answer:
        """pf, to this `share` of the usual accuracy; below `floor`, to the accuracy at `floor`."""
        oracle, usual = self.oracle, self.oracle.tolerance
        question = analysis.question(problem, oracle, self.seed)
        demand = replace(question.demand, width=share * question.demand.width)
        options = question.options.share(share)
        # One oracle serves all the questions, so that it searches for other regions only once.
        oracle.tolerance = share * usual
        try:
            return analysis.answer(
                replace(question, options=options, demand=demand, floor=floor, brief=True)
            )
        finally:
            oracle.tolerance = usual
