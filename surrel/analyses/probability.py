"""The base of the models whose answer is the probability of one event."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surrel.analyses import conditions, sensitivities
from surrel.analyses.answers import Answer, beta, error_parts
from surrel.analyses.design_point import with_design_point
from surrel.analyses.model import Model, Question, Slack
from surrel.arrays import Array
from surrel.estimators.event import Estimate
from surrel.estimators.proposal import quantile, quick_probability, search
from surrel.events.lifetime import first_failures
from surrel.events.margin import Margin
from surrel.events.problem import Problem
from surrel.events.quick import quick_pf
from surrel.events.reductions import Reduction
from surrel.search.responses import Responses

# A limit averages the quantile of the margin over this factor on either side of its cap.
_WINDOW = 1.15


class ProbabilityModel(Model):
    """A model that only has to say, in `reduce`, which event its pf is the probability of."""

    measure = "pf"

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
        question = replace(question, brief=True)
        responses, seed = question.oracle.responses(), question.options.seed
        return quick_pf(question.problem, self.reduce(question), responses, seed, size)

    def answer(self, question: Question) -> Answer:
        estimate, reduction = self.estimate(question)
        answer = answer_of(estimate)
        if "bound" in self.keys:
            answer = replace(answer, bound=question.bound)
        if not question.in_full:
            return answer
        margin, seed = (
            question.oracle.margin(question.problem.failing, reduction),
            question.options.seed,
        )
        found, modes = sensitivities.of_probability(
            margin,
            lambda case: self.reduce(replace(question, problem=case, brief=True)),
            estimate,
            seed,
        )
        answer = replace(_with_plane(answer, margin, estimate), sensitivities=found, modes=modes)
        answer = with_design_point(answer, margin, estimate, seed)
        return self._with_conditions(answer, question, margin)

    def _with_conditions(self, answer: Answer, question: Question, margin: Margin) -> Answer:
        """With what observations and time add to it."""
        problem, seed, responses = question.problem, question.options.seed, margin.responses
        if not (problem.observed or problem.time) or answer.pf is None:
            return answer
        if problem.observed:
            before = replace(
                question, problem=problem.prior, oracle=question.oracle.aside(), brief=True
            )
            prior = self.estimate(before)[0]
            answer = replace(answer, pf_prior=prior.pf, pf_prior_interval=prior.interval)
        if responses.expensive:
            return answer
        if problem.observed:
            answer = replace(
                answer, posterior=conditions.posterior(problem, margin.reduction, responses, seed)
            )
        if not answer.pf or answer.pf_is_bound:
            return answer
        if problem.time:
            first = first_failures(margin, 2 * conditions.lives_count(responses), seed)
            answer = replace(answer, over_time=_over_time(first * answer.pf / (first.sum() or 1)))
        measure = sensitivities.one_by_one(
            problem, lambda case: self.quick(replace(question, problem=case), 4096)
        )
        known = sensitivities.if_known(problem, measure, answer.pf or 0.0)
        return replace(answer, sensitivities=replace(answer.sensitivities, imprecise=known))

    def slack(self, question: Question, responses: Responses, cap: float, size: int) -> Slack:
        """pf is below `cap` exactly where that quantile of the margin is positive.

        Unlike pf, the quantile has a slope at every design, however safe or unsafe.
        """
        problem, reduce = question.problem, self.reduce_near(question)
        centre = Margin(problem.failing, reduce(problem), responses)
        if problem.observed or problem.time:
            # The margin's event has a probability in proportion to pf, at nearby designs.
            seed = question.options.seed
            whole = quick_pf(problem, centre.reduction, responses, seed)
            part = quick_probability(centre, centre.dimension, seed, 1024)
            cap *= part / whole if part and whole else 1 / problem.steps
        u, weights = np.empty((1, 0)), np.ones(1)
        if centre.dimension:
            generator = np.random.default_rng(question.options.seed)
            found = search(centre, centre.dimension, 1024, generator, target=cap)
            u, weights = found.proposal.draw(size // (4 if centre.is_slow else 1), generator)
        values = np.clip(centre(u), -1e50, 1e50)
        ends = [quantile(values, weights, level) for level in (cap, min(20 * cap, (1 + cap) / 2))]
        scale = slack_scale(ends[1] - ends[0], ends[0])

        def slack(case: Problem) -> float:
            margin = Margin(case.failing, reduce(case), responses, like=centre)
            values = np.clip(margin(u) / scale, -1e4, 1e4)
            order = np.argsort(values)
            below = np.clip(np.cumsum(weights[order]), cap / _WINDOW, cap * _WINDOW)
            shares = np.diff(np.log(below), prepend=np.log(cap / _WINDOW))
            return float(np.arcsinh(shares @ values[order] / shares.sum()))

        return slack


def _over_time(first: Array) -> list[tuple[int, float, float]]:
    """From the probability of failing first at each step."""
    so_far = np.cumsum(first)
    hazards = np.minimum(first / np.maximum(1 - so_far + first, 1e-300), 1)
    return list(zip(range(1, len(first) + 1), so_far.tolist(), hazards.tolist(), strict=True))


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
    plane, problem, u = estimate.plane, margin.problem, estimate.nearest
    if plane and plane.mode_betas is not None:
        betas = dict(zip(problem.failure.modes, plane.mode_betas.tolist(), strict=True))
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
