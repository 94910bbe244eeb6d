"""The models whose answer is one probability."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from surrel.analysis import sensitivities
from surrel.analysis.entries import distinct, probability_entry, status
from surrel.analysis.settings import Analysis
from surrel.estimators.event import Estimate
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


def analyse(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    reduction = reduce(problem, analysis)
    estimate = oracle.probability(problem, reduction, analysis.method, analysis.options(seed))
    entry = probability_entry(estimate, oracle.failed_runs_fail)
    if analysis.model == "universal":
        entry["bound"] = analysis.bound
    if oracle.thorough:
        margin = Margin(problem, reduction, oracle.responses())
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
    if "design_point_u" in found and not margin.reduction.steps:
        values = margin.locate(np.array([list(found["design_point_u"].values())]))
        uncertain = [name for name in values if name not in problem.variables.constants]
        found["design_point"] = {name: values[name][0] for name in uncertain}
    return found


def interference(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    """1 - ∫ μ f. The cut at level α holds g = 0 if its worst point fails and its best does not."""
    options = analysis.options(seed)
    options = replace(options, cov=options.cov / (4 if oracle.responses().cost == 1 else 1))
    ask = partial(oracle.probability, problem, method=analysis.method, options=options)
    upper = ask(reduction=reductions.universal(problem))
    lower = ask(reduction=reductions.universal(problem, "lower"), floor=upper.pf or 0.0)
    parts = [probability_entry(each, oracle.failed_runs_fail) for each in (upper, lower)]
    warnings = [
        "The interference integral is no failure probability: it ignores every case in which the "
        "fuzzy side lies wholly beyond the random one, however badly the structure then fails.",
        *parts[0]["warnings"],
        *([] if usable(lower) and lower.is_bound else parts[1]["warnings"]),
    ]
    entry: dict[str, Any] = {
        "method": upper.method,
        "status": status(parts[0]["status"] == status(True) and usable(lower)),
        "reliability": None,
        "warnings": distinct(warnings),
    }
    if upper.pf is not None and lower.pf is not None:
        (least, most), (low, high) = (part["pf_interval"] for part in parts)
        entry["reliability"] = min(1 - upper.pf + (0 if lower.is_bound else lower.pf), 1.0)
        entry["reliability_interval"] = [max(1 - most + low, 0.0), min(1 - least + high, 1.0)]
    if oracle.thorough:
        margin = Margin(problem, reductions.universal(problem), oracle.responses())
        entry |= sensitivities.of_probability(margin, None, upper, seed)
    return entry


def usable(estimate: Estimate) -> bool:
    """For one of several probabilities behind a result, where finding no failure is an answer."""
    if estimate.undefined > 0.05 * (estimate.pf or 0):
        return False
    return estimate.converged or (estimate.is_bound and not estimate.doubted)
