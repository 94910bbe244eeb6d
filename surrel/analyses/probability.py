"""The base of the models whose answer is the probability of one event."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surrel.analyses import sensitivities
from surrel.analyses.answers import Answer, beta, error_parts
from surrel.analyses.design_point import with_design_point
from surrel.analyses.model import Model, Question, Slack
from surrel.estimators import ESTIMATORS
from surrel.estimators.event import Estimate, Options
from surrel.estimators.proposal import quantile
from surrel.events.conditional import quick_evidence, quick_pf
from surrel.events.history import over_time
from surrel.events.margin import Margin
from surrel.events.posterior import posterior
from surrel.events.problem import Problem
from surrel.events.reductions import Reduction
from surrel.events.tree import Below
from surrel.search.responses import Responses

# A limit averages the quantile of the margin over this factor on either side of its cap.
_WINDOW = 1.15
# The sampling error of pf without the observations.
_PRIOR_COV = 0.015


class ProbabilityModel(Model):
    """A model that only has to say, in `reduce`, which event its pf is the probability of."""

    measure = "pf"

    def reason_against(self, feature: str) -> str | None:
        if feature in ("time", "observations", "vague observations"):
            return self.refuses.get(feature)
        return super().reason_against(feature)

    @abstractmethod
    def reduce(self, question: Question) -> Reduction:
        """The map from standard normal points to values, or boxes, of the variables."""

    def reduce_near(self, question: Question) -> Callable[[Problem], Reduction]:
        """Gives the reduction of problems that differ from the question's in some constants."""
        return lambda case: self.reduce(replace(question, problem=case))

    def estimate(self, question: Question) -> tuple[Estimate, Reduction]:
        """pf, and the event of which it is the probability."""
        return question.probability(reduction := self.reduce(question)), reduction

    def quick(self, question: Question, size: int = 1024) -> float:
        """pf to a few per cent, with no check and no solver run."""
        reduction = self.reduce(replace(question, brief=True, rough=True))
        margin = Margin(question.problem, reduction, question.oracle.responses())
        return quick_pf(margin, question.options.seed, size)

    def answer(self, question: Question) -> Answer:
        estimate, reduction = self.estimate(question)
        answer = answer_of(estimate)
        if "bound" in self.keys:
            answer = replace(answer, bound=question.bound)
        if not question.in_full:
            return answer
        problem, seed = question.problem, question.options.seed
        margin, variant = question.oracle.margin(problem, reduction), replace(question, rough=True)
        found, modes = sensitivities.of_probability(
            margin, lambda case: self.reduce(replace(variant, problem=case)), estimate, seed
        )
        answer = replace(_with_plane(answer, margin, estimate), sensitivities=found, modes=modes)
        answer = with_design_point(answer, margin, estimate, seed)
        if answer.pf is None:
            return answer
        if problem.prior is not problem:
            before = replace(question, problem=problem.prior, oracle=question.oracle.aside())
            if not margin.responses.expensive:  # it is only for comparison, so the quickest will do
                options = Options(_PRIOR_COV, seed)
                before = replace(before, estimator=ESTIMATORS["auto"], options=options)
            prior = self.estimate(replace(before, brief=True, rough=True))[0]
            answer = replace(answer, pf_prior=prior.pf, pf_prior_interval=prior.interval)
        rows = over_time(margin, answer.pf, seed) if answer.pf and not answer.pf_is_bound else None
        return replace(answer, posterior=posterior(margin, seed), over_time=rows)

    def slack(self, question: Question, responses: Responses, cap: float, size: int) -> Slack:
        """pf is below `cap` exactly where that quantile of the margin is positive.

        Unlike pf, the quantile has a slope at every design, however safe or unsafe.
        """
        problem, reduce = question.problem, self.reduce_near(question)
        centre, seed = Margin(problem, reduce(problem), responses), question.options.seed
        # What is known is about as likely at nearby designs as it is here.
        cap *= quick_evidence(centre, seed) or 1.0
        size //= 4 if centre.is_slow else 1
        u, weights = centre.sample(1024, size, np.random.default_rng(seed), target=cap)
        values = np.clip(centre(u), -1e50, 1e50)
        ends = [quantile(values, weights, level) for level in (cap, min(20 * cap, (1 + cap) / 2))]
        scale = slack_scale(ends[1] - ends[0], ends[0])

        def slack(case: Problem) -> float:
            margin = Margin(case, reduce(case), responses, like=centre)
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
        errors=error_parts(estimate.pf, estimate.error_budget),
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
    """Add what an approximation found besides pf."""
    plane, u = estimate.plane, estimate.nearest
    if plane and plane.mode_betas is not None:
        names = (
            next(e.name for e in each.walk() if isinstance(e, Below))
            for each in margin.comparisons()
        )
        betas = dict(zip(names, plane.mode_betas.tolist(), strict=True))
        answer = replace(answer, mode_betas=betas)
    if plane is None or u is None:
        return answer
    return replace(
        answer,
        design_point_u=dict(zip(margin.reduction.names, u.tolist(), strict=True)),
        importance_factors=sensitivities.factors(margin, plane.direction),
        iterations=plane.iterations,
        beta_form=plane.beta_form,
        curvatures=None if plane.curvatures is None else plane.curvatures.tolist(),
        formula=list(plane.pf_by_formula)[-1] if plane.pf_by_formula else None,
        pf_by_formula=plane.pf_by_formula,
    )
