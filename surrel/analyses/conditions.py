"""A probability under observations and over time, from those of plain events."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, ndtri

from surrel.analyses.answers import Posterior
from surrel.budget import SAMPLING, Error
from surrel.checks import Check
from surrel.estimators.event import FAILURE_FOUND, Z95, Estimate
from surrel.estimators.proposal import bounded_size, quick_probability, uniforms
from surrel.events.failure import Failure
from surrel.events.lifetime import Lives
from surrel.events.margin import Margin
from surrel.events.observations import SLACK, Observation
from surrel.events.problem import Problem
from surrel.events.quick import posterior_sample
from surrel.events.reductions import Reduction
from surrel.expressions import Call, Expression, Program
from surrel.refinement.oracle import CANCELLING, Oracle
from surrel.search.responses import Responses
from surrel.variables.definitions import Values
from surrel.variables.laws import spread_of

OBSERVATIONS = "observations"
# An observation with less probability than this speaks against the model.
_IMPOSSIBLE = 1e-4
# About how many lives are followed, on a formula and on a surrogate.
_LIVES = 2**13, 2**10
_MOST_POINTS = 256
Plain = Callable[[Problem], Estimate]


def lives_count(responses: Responses) -> int:
    return _LIVES[responses.is_slow]


def probability(
    problem: Problem, reduction: Reduction, oracle: Oracle, plain: Plain, seed: int, floor: float
) -> Estimate:
    """pf of `problem`. `plain` gives the probability of a problem without observations or time."""
    found = plain(failing := problem.failing)
    if problem.time and found.pf is not None:
        found = _over_life(
            found, Margin(failing, reduction, oracle.responses()), oracle, seed, floor
        )
    if not problem.observed:
        return found
    evidence = plain(problem.evidence)
    found = replace(found, doubted=found.doubted or evidence.doubted)
    found = found.checked(*(each for each in evidence.checks if each.name != FAILURE_FOUND))
    if oracle.thorough and not oracle.responses().expensive:
        found = found.checked(_plausibility(problem, reduction, oracle.responses(), evidence, seed))
    if found.pf is None or not evidence.pf or evidence.is_bound:
        detail = "No outcome was found that agrees with the observations; check them."
        failed = [Check(OBSERVATIONS, False, detail)] * found.converged
        return replace(found, pf=None, interval=(0.0, 1.0), is_bound=False).checked(*failed)
    return found.multiplied(evidence, -1)


def scaled(estimate: Estimate, factor: float, low: float = 1.0, high: float = 1.0) -> Estimate:
    """Times a factor that has an independent error: from `low` to `high` times itself."""
    found = estimate.times(factor)
    pf = found.pf or 0.0
    return found.widened(Error(SAMPLING, pf * (1 - low), pf * (high - 1)))


def _over_life(
    found: Estimate, margin: Margin, oracle: Oracle, seed: int, floor: float
) -> Estimate:
    steps, count = margin.problem.steps, lives_count(margin.responses)
    # A life that fails does so at one step at least, and at all of them at most.
    if found.is_bound:
        return scaled(found, steps)
    if not oracle.thorough:
        most = found.times(steps)
        return replace(most, interval=(found.interval[0], most.interval[1]))
    low, high = margin, margin
    if oracle.tolerance:
        low, high = (
            Margin(margin.problem, margin.reduction, oracle.responses(side), like=margin)
            for side in (-oracle.band, oracle.band)
        )
    lives = Lives(low, steps, count, seed)
    fate = lives.follow(margin)
    error = Z95 * fate.error
    found = scaled(found, steps * fate.ratio, 1 - error, 1 + error)
    if not (oracle.tolerance and fate.pf and found.pf):
        return found
    # The surrogate must be right where a life only just fails, which few of the draws are.
    worst, best = lives.follow(low), lives.follow(high)
    ends = np.array([best.pf, worst.pf]) / fate.pf * found.pf
    interval = min(found.interval[0], ends[0]), min(max(found.interval[1], ends[1]), 1.0)
    found = replace(found, interval=(float(interval[0]), float(interval[1])))
    excess = np.ptp(ends) / 2 / (oracle.tolerance * max(found.pf or 0.0, floor))
    rows = np.flatnonzero(best.least >= 0)
    rows = rows[np.argsort(-worst.shares[rows])[:_MOST_POINTS]]
    if excess <= 1 or not len(rows) or found.doubted or oracle.band > CANCELLING:
        return found
    checks = oracle.check_points(margin.problem, margin.locate(worst.worst[rows]), np.array(excess))
    return replace(found.checked(*checks), doubted=not all(each.passed for each in checks))


def _plausibility(
    problem: Problem, reduction: Reduction, responses: Responses, evidence: Estimate, seed: int
) -> Check:
    assert problem.observed
    every = problem.observed.each
    for each in every:
        if (chance := _chance(each, problem, reduction, responses, seed)) < _IMPOSSIBLE:
            return Check(OBSERVATIONS, False, (
                f"The model finds the observation '{each.name}' all but impossible (a probability "
                f"of {chance:.1g}). Check its value and units, or else the inputs are wrong."
            ))  # fmt: skip
    readings, agree = [each for each in every if each.is_reading], not evidence.is_bound
    if agree and len(every) > 1:
        values, weights = posterior_sample(
            Margin(problem.evidence, reduction, responses), seed, 512
        )
        squares = sum(each.formula(values) ** 2 for each in readings) if len(weights) else 0
        misfit = np.sum(weights * squares)
        agree = (
            misfit < chdtri(len(readings), _IMPOSSIBLE)
            if readings
            else (evidence.pf or 0) > _IMPOSSIBLE
        )
    if not agree:
        names = ", ".join(each.name for each in every)
        return Check(OBSERVATIONS, False, (
            f"The observations {names} are all but impossible together. Check their values, and "
            "that each std holds the model's error too."
        ))  # fmt: skip
    return Check(OBSERVATIONS, True, "The model can explain every observation.")


def _chance(
    observation: Observation,
    problem: Problem,
    reduction: Reduction,
    responses: Responses,
    seed: int,
) -> float:
    """That it holds; for a reading, that of one so far out on its side."""
    program = observation.formula.program
    programs = [program]
    if observation.is_reading:
        # The slack's own score serves as the reading's error.
        error: Program = [
            SLACK,
            -2.0,
            Call("/", 2),
            Call("exp", 1),
            Call("norminv", 1),
            Call("+", 2),
        ]
        programs = [[*program, *error], [*program, *error, Call("negative", 1)]]
    events = (Failure({"": Expression("", each)}, ((0,),)) for each in programs)
    margins = (Margin(replace(problem.evidence, failure=e), reduction, responses) for e in events)
    return min(quick_probability(each, each.dimension, seed, 512) for each in margins)


def posterior(
    problem: Problem, reduction: Reduction, responses: Responses, seed: int
) -> dict[str, Posterior]:
    """Each single random variable, before and after the observations."""
    values, weights = posterior_sample(Margin(problem.evidence, reduction, responses), seed, 2048)
    variables, found = problem.variables, {}
    before = _prior_sample(problem, reduction, responses, seed)
    for name in variables.random if len(weights) else ():
        if name.isidentifier() and name != problem.time and name not in variables.renewed:
            prior = spread_of(variables.marginals[name])
            if name in variables.dependent:
                prior = float(np.mean(before[name])), float(np.std(before[name]))
            mean = float(weights @ values[name])
            found[name] = Posterior(
                mean, float(np.sqrt(weights @ (values[name] - mean) ** 2)), *prior
            )
    return found


def _prior_sample(
    problem: Problem, reduction: Reduction, responses: Responses, seed: int
) -> Values:
    count = len(reduction.names)
    u = ndtri(uniforms(bounded_size(2**14, count), count, np.random.default_rng(seed)))
    return Margin(problem.prior, reduction, responses).values(reduction.box(u), {})
