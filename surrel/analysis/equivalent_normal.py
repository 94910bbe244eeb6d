"""Nguyen and Le's central and ultimate fuzzy reliability."""

from dataclasses import replace
from typing import Any

import numpy as np

from surrel.analysis import probability
from surrel.analysis.answers import judged, part_checks
from surrel.analysis.settings import Analysis
from surrel.checks import Check, all_passed
from surrel.models import reductions
from surrel.models.equivalent_normal import sigma, sigmas
from surrel.models.problem import Problem
from surrel.refinement.oracle import Oracle
from surrel.surrogates.designs import two_level

# Up to this many fuzzy variables, the design has all its corners.
_FULL_DESIGN = 6


def analyse(problem: Problem, analysis: Analysis, oracle: Oracle, seed: int) -> dict[str, Any]:
    entry = probability.analyse(problem, analysis, oracle, seed)
    entry["sigma"] = sigma(analysis.gamma)
    entry |= dict.fromkeys(("reliability_central", "reliability_std", "reliability_ultimate"))
    if entry["pf"] is None:
        return entry
    entry["reliability_central"] = central = 1 - entry["pf"]
    count = len(problem.fuzzy)
    corners = two_level(count, _FULL_DESIGN)
    axes = np.vstack([np.eye(count), -np.eye(count)])
    points = corners if count == 1 else np.vstack([corners, axes])
    options = replace(analysis.options(seed), cross_check=False)
    estimates = [
        probability.ask(
            oracle,
            problem,
            reductions.equivalent_normal(problem, row),
            analysis.method,
            options,
            entry["pf"],
        )
        for row in sigmas(points)
    ]
    # A point far safer than the centre matters only as nearly 1, however noisy its pf is.
    doubtful = [
        each
        for each in estimates
        if not all_passed(part_checks(each))
        and (each.doubted or np.ptp(each.interval) > 4 * options.cov * entry["pf"])
    ]
    checks = [Check(**each) for each in entry["checks"]]
    checks += [check for each in doubtful for check in part_checks(each)]
    notes = list(entry["warnings"])
    if len(corners) < 2**count:
        notes.append(
            f"The spread uses a fraction of the design: {len(corners)} of its 2^{count} corners."
        )
    entry |= judged(checks, notes)
    if all(each.pf is not None for each in estimates):
        values = 1 - np.array([each.pf for each in estimates])
        weights = np.ones(len(points))
        # A fraction's corners stand for all of them.
        weights[: len(corners)] = 2.0**count / len(corners)
        std = float(np.sqrt(weights @ (values - central) ** 2 / (weights.sum() - 1)))
        entry["reliability_std"] = std
        entry["reliability_ultimate"] = values.min() if count == 1 else max(central - 3 * std, 0.0)
    return entry
