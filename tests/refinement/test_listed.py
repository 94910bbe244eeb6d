"""A solver's discrete input, of which one value is far worse than the others."""

import numpy as np
import pytest
from scipy import stats

from surrel import Discrete, Normal

X = Normal(0, 1)


@pytest.mark.parametrize(("worst", "stop"), [(2, "tolerance"), (9, "tolerance"), (9, "decided")])
def test_the_one_bad_place_is_found(run, worst, stop):
    result = run(
        variables={"place": Discrete(list(range(1, 15))), "x": X},
        solver=lambda place, x: x + 2.5 * (place == worst),
        failure="5 - y",
        target={"pf": 1e-4, "stop": stop},
    )
    low, high = result.pf_interval
    assert result.verdict == "misses" and low / 1.02 < stats.norm.sf(2.5) / 14 < high * 1.02


def test_steps_that_the_budget_cannot_visit_are_named(run):
    result = run(
        variables={"x": X},
        solver=lambda time, x: x + time / 100,
        failure="6 - y",
        time={"steps": 60},
        target={"pf": 1e-4},
        surrogate={"max_runs": 40},
    )
    assert (result.status, result.verdict) == ("not-converged", "undecided")
    assert "No run has had time = " in " ".join(result.warnings)
    assert result["solver_runs"]["new"] < 30


def test_values_too_rare_to_matter_need_no_run(run):
    variables = {"n": Discrete(list(range(1, 41)), [0.5, 0.5, *[1e-12] * 38]), "x": X}
    result = run(variables=variables, solver=lambda n, x: x + n / 10, failure="3 - y")
    assert result.pf == pytest.approx(stats.norm.sf([2.9, 2.8]).mean(), rel=0.05)
    assert result.status == "converged" and len(np.unique(result.runs["n"])) < 20


@pytest.mark.parametrize("others", [{}, {"x": X}])
def test_an_output_that_equals_its_limit_is_safe(run, others):
    def response(n, x=0.0):
        return {"load": 0.7 * n**2, "sway": x}

    result = run(
        variables={"n": Discrete([1, 2, 3, 4], [0.3, 0.3, 0.39, 0.01])} | others,
        solver={"python": response, "inputs": ["n", *others]},
        failure={"modes": {"a": "6.3 - load", **dict.fromkeys(others, "5 - sway")}},
    )
    assert result.status == "converged" and result.pf == pytest.approx(0.01, rel=0.05)
