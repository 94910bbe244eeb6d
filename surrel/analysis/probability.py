"""The models whose answer is one probability."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from surrel.analysis import sensitivities
from surrel.analysis.answers import (
    judged,
    part_checks,
    probability_entry,
    with_undefined,
    worst_case,
)
from surrel.analysis.settings import Analysis
from surrel.estimators.event import Estimate, Options
from surrel.models import reductions
from surrel.models.equivalent_normal import sigma
from surrel.models.margin import Margin
from surrel.models.problem import Problem
from surrel.models.reductions import Reduction
from surrel.refinement.oracle import Oracle

_REPORTED = (
    "samples", "cov", "iterations", "importance_factors", "design_point_u", "beta_form",
    "curvatures", "formula", "pf_by_formula", "pf_sampled",
)  # fmt: skip


def reduce(problem: Problem, analysis: Analysis) -> Reduction:
    match analysis.model:
        case "equivalent-density":
            return reductions.equivalent_density(problem)
        case "equivalent-normal":
            return reductions.equivalent_normal(problem, sigma(analysis.gamma))
        case "cut-uniform" | "cut-linear":
            return reductions.cut_sampled(problem, linear=analysis.model == "cut-linear")
    return reductions.universal(problem, analysis.bound)


def ask(
    oracle: Oracle, problem: Problem, reduction: Reduction, method: str, options: Options,
    floor: float = 0.0,
) -> Estimate:  # fmt: skip
    """The oracle's estimate, with the probability of an undefined g in its interval."""
    estimate = oracle.probability(problem, reduction, method, options, floor)
    return with_undefined(estimate, oracle.failed_runs_fail)


def analyse(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    reduction = reduce(problem, analysis)
    estimate = ask(oracle, problem, reduction, analysis.method, analysis.options(seed))
    entry = probability_entry(estimate)
    if analysis.model == "universal":
        entry["bound"] = analysis.bound
    if oracle.thorough:
        margin = oracle.margin(problem, reduction)
        entry |= details(margin, estimate)
        entry |= sensitivities.of_probability(
            margin, partial(reduce, analysis=analysis), estimate, seed
        )
    return entry


def details(margin: Margin, estimate: Estimate) -> dict[str, Any]:
    """What the method found besides pf, with the design point in physical units."""
    found = {key: estimate.details[key] for key in _REPORTED if key in estimate.details}
    problem = margin.problem
    if "mode_betas" in estimate.details:
        betas = estimate.details["mode_betas"]
        found["mode_betas"] = dict(zip(problem.failure.modes, betas, strict=True))
    if "design_point_u" in found and problem.variables.factor is not None:
        found["importance_factors"] = sensitivities.factors(margin, estimate)
    if "design_point_u" in found and not margin.reduction.steps:
        values = margin.locate(np.array([list(found["design_point_u"].values())]))
        uncertain = [name for name in values if name not in problem.variables.constants]
        found["design_point"] = {name: values[name][0] for name in uncertain}
    return found


def interference(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    """1 - ∫ μ f. The cut at level α holds g = 0 if its worst point fails and its best does not."""
    options = analysis.options(seed)
    options = replace(options, cov=options.cov / (4 if oracle.responses().cost == 1 else 1))
    reduction, method = reductions.universal(problem), analysis.method
    upper = ask(oracle, problem, reduction, method, options)
    margin, best = oracle.margin(problem, reduction), reductions.universal(problem, "lower")
    lower = ask(oracle, problem, best, method, options, upper.pf or 0.0)
    note = (
        "The interference integral is no failure probability: it ignores every case in which the "
        "fuzzy side lies wholly beyond the random one, however badly the structure then fails."
    )
    entry: dict[str, Any] = {
        "method": upper.method,
        **judged([*upper.checks, *part_checks(lower)], [note, *upper.notes, *lower.notes]),
        **worst_case([upper.worst_case, lower.worst_case]),
        "reliability": None,
    }
    if upper.pf is not None and lower.pf is not None:
        (least, most), (low, high) = upper.interval, lower.interval
        entry["reliability"] = min(1 - upper.pf + (0 if lower.is_bound else lower.pf), 1.0)
        entry["reliability_interval"] = [max(1 - most + low, 0.0), min(1 - least + high, 1.0)]
    if oracle.thorough:
        entry |= sensitivities.of_probability(margin, None, upper, seed)
    return entry
