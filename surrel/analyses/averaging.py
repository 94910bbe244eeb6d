"""The models that give each imprecise variable a distribution, as Lü and Yue compare them."""

from surrel.analyses.model import Question
from surrel.analyses.probability import ProbabilityModel
from surrel.events import reductions


class EquivalentDensity(ProbabilityModel):
    name = "equivalent-density"
    meaning = (
        "The probability of failure once each membership is read as a probability density. It is "
        "an average over the imprecise inputs, not their worst case."
    )
    takes = ("weighted densities",)

    def reduce(self, question: Question) -> reductions.Reduction:
        return reductions.equivalent_density(question.problem)


class CutSampled(ProbabilityModel):
    def __init__(self, linear: bool) -> None:
        self._linear, self.name = linear, "cut-linear" if linear else "cut-uniform"
        self.meaning = (
            f"The probability of failure if each imprecise input is "
            f"{'triangular' if linear else 'uniform'} in the α-cut of a random level. It is an "
            "average, not the worst case."
        )

    def reduce(self, question: Question) -> reductions.Reduction:
        return reductions.cut_sampled(question.problem, self._linear)
