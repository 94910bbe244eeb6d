"""The base of the models whose answer is the probability of one event."""

from dataclasses import replace

import numpy as np

from surrel.analysis import sensitivities
from surrel.analysis.answers import Answer, beta
from surrel.analysis.model import Model, Question, Slack
from surrel.estimators.event import Estimate
from surrel.estimators.proposal import quantile, search
from surrel.models.margin import Margin
from surrel.models.problem import Problem, Responses
from surrel.models.reductions import Reduction

# A limit averages the quantile of the margin over this factor on either side of its cap.
_WINDOW = 1.15


class ProbabilityModel(Model):
    """A model that only has to say, in `reduce`, which event its pf is the probability of."""

    measure = "pf"

    def reduce(self, question: Question) -> Reduction:
        """The map from standard normal points to values, or boxes, of the variables."""
        raise NotImplementedError

    def _reduced(self, question: Question, case: Problem) -> Reduction:
        return self.reduce(replace(question, problem=case))

    def answer(self, question: Question) -> Answer:
        estimate = question.probability(reduction := self.reduce(question))
        answer = answer_of(estimate)
        if "bound" in self.keys:
            answer = replace(answer, bound=question.bound)
        if not question.in_full:
            return answer
        margin = question.oracle.margin(question.problem, reduction)
        found, modes = sensitivities.of_probability(
            margin, lambda case: self._reduced(question, case), estimate, question.options.seed
        )
        return replace(_with_plane(answer, margin, estimate), sensitivities=found, modes=modes)

    def slack(self, question: Question, responses: Responses, cap: float, size: int) -> Slack:
        """pf is below `cap` exactly where that quantile of the margin is positive.

        Unlike pf, the quantile has a slope at every design, however safe or unsafe.
        """
        centre = Margin(question.problem, self.reduce(question), responses)
        u, weights = np.empty((1, 0)), np.ones(1)
        if centre.dimension:
            generator = np.random.default_rng(question.options.seed)
            found = search(centre, centre.dimension, 1024, generator, target=cap)
            u, weights = found.proposal.draw(size // (4 if centre.is_slow else 1), generator)
        values = np.clip(centre(u), -1e50, 1e50)
        ends = [quantile(values, weights, level) for level in (cap, min(20 * cap, (1 + cap) / 2))]
        scale = slack_scale(ends[1] - ends[0], ends[0])

        def slack(case: Problem) -> float:
            margin = Margin(case, self._reduced(question, case), responses, like=centre)
            values = np.clip(margin(u) / scale, -1e4, 1e4)
            order = np.argsort(values)
            below = np.clip(np.cumsum(weights[order]), cap / _WINDOW, cap * _WINDOW)
            shares = np.diff(np.log(below), prepend=np.log(cap / _WINDOW))
            return float(np.arcsinh(shares @ values[order] / shares.sum()))

        return slack


def slack_scale(spread: float, value: float) -> float:
    return next((abs(each) for each in (spread, value) if 0 < abs(each) < 1e49), 1.0)


def answer_of(estimate: Estimate) -> Answer:
    """The answer that holds this estimate's pf, interval and checks."""
    return Answer(
        method=estimate.method,
        notes=estimate.notes,
        pf=estimate.pf,
        pf_interval=estimate.interval,
        beta=beta(estimate.pf),
        pf_is_bound=estimate.is_bound or None,
        worst_case=estimate.worst_case,
        undefined_probability=estimate.undefined or None,
        samples=estimate.samples,
        cov=estimate.cov,
        pf_sampled=estimate.pf_sampled,
        runs_forecast=estimate.runs_forecast,
        pf_noise_free=estimate.pf_noise_free,
    ).checked(*estimate.checks)


def _with_plane(answer: Answer, margin: Margin, estimate: Estimate) -> Answer:
    """Add what an approximation found besides pf, with its design point in physical units."""
    plane, problem, u = estimate.plane, margin.problem, estimate.nearest
    if plane and plane.mode_betas is not None:
        betas = dict(zip(problem.failure.modes, plane.mode_betas.tolist(), strict=True))
        answer = replace(answer, mode_betas=betas)
    if plane is None or u is None:
        return answer
    values = {} if margin.reduction.steps else margin.locate(u[None])
    uncertain = {n: float(x[0]) for n, x in values.items() if n not in problem.variables.constants}
    return replace(
        answer,
        design_point=uncertain or None,
        design_point_u=dict(zip(margin.reduction.names, u.tolist(), strict=True)),
        importance_factors=sensitivities.factors(margin, plane.direction),
        iterations=plane.iterations,
        beta_form=plane.beta_form,
        curvatures=None if plane.curvatures is None else plane.curvatures.tolist(),
        formula=list(plane.pf_by_formula)[-1] if plane.pf_by_formula else None,
        pf_by_formula=plane.pf_by_formula,
    )
