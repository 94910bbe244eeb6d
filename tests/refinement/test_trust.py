"""A quick, seeded part of the benchmark: few runs, and an interval that holds the truth."""

import numpy as np
import pytest
from scipy.stats import lognorm, norm, uniform

from benchmarks.problems import load_problems

PROBLEMS = load_problems()


def smooth_problem(seed):
    """A product of powers of lognormal inputs plus a constant, whose pf is a closed form."""
    rng = np.random.default_rng(seed)
    count = 2 + 2 * seed
    powers, sigmas = rng.choice([-3, -1, 1, 2], count), rng.uniform(0.03, 0.2, count)
    beta = rng.uniform(2, 5)
    names = [f"x{j}" for j in range(count)]

    def response(**x):
        return 1 + np.prod([x[name] ** power for name, power in zip(names, powers, strict=True)])

    limit = 1 + np.exp(beta * np.linalg.norm(powers * sigmas))
    variables = {name: lognorm(sigma) for name, sigma in zip(names, sigmas, strict=True)}
    return {"variables": variables, "solver": response, "failure": f"{limit} - y"}, norm.sf(beta)


@pytest.mark.parametrize("seed", range(4))
def test_runs_of_a_smooth_response_grow_only_with_its_inputs(run, seed):
    tables, truth = smooth_problem(seed)
    result = run(**tables, seed=seed)
    assert result.status == "converged"
    assert result["solver_runs"]["new"] <= 15 + 4 * len(tables["variables"])
    assert result.pf_interval[0] <= truth <= result.pf_interval[1]


@pytest.mark.parametrize(
    "name", ["four_branch_6", "RP53", "oscillator_very_rare", "resonance", "column-4-digits"]
)
def test_interval_is_narrow_and_holds_the_truth(run, name):
    result, truth = run(**PROBLEMS[name].tables()), PROBLEMS[name].spec["pf"]
    lower, upper = result.pf_interval
    assert result.status == "converged"
    assert lower <= truth <= upper <= lower + 0.11 * result.pf


@pytest.mark.parametrize("seed", [0, 1])
def test_steep_second_region_is_found(run, seed):
    result = run(
        variables=dict.fromkeys("abc", norm()),
        solver=lambda a, b, c: min(3.5 - a, 8 * (3.4 - (b - c) / np.sqrt(2))),
        failure="y",
        seed=seed,
    )
    assert result.pf_interval[0] < 1 - norm.cdf(3.5) * norm.cdf(3.4) < result.pf_interval[1]


@pytest.mark.parametrize(("name", "seed"), [("soft-pocket", 35), ("hidden-uplift", 0)])
def test_a_faint_sign_of_another_region_is_followed(run, name, seed):
    result = run(**PROBLEMS[name].tables(), seed=seed)
    assert result.pf == pytest.approx(PROBLEMS[name].spec["pf"], rel=0.05)


def test_batches_cost_few_more_runs(run):
    single, four = (run(**PROBLEMS["RP53"].tables(), surrogate={"batch": size}) for size in (1, 4))
    assert four.pf == pytest.approx(PROBLEMS["RP53"].spec["pf"], rel=0.05)
    assert four["solver_runs"]["new"] <= 1.5 * single["solver_runs"]["new"]


@pytest.mark.parametrize("budget", [2, 5, 14])
def test_spent_budget_is_no_convergence(run, budget):
    result = run(**PROBLEMS["four_branch_6"].tables(), surrogate={"max_runs": budget})
    assert (result.status, result["solver_runs"]["new"]) == ("not-converged", budget)
    assert result.pf_interval[0] <= PROBLEMS["four_branch_6"].spec["pf"] <= result.pf_interval[1]
    assert "max_runs" in result["analyses"]["reliability"]["warnings"][0]


def test_no_failure_found_is_a_bound(run):
    variables = dict.fromkeys("ab", uniform())
    result = run(variables=variables, solver=lambda a, b: 3 - a - b, failure="y")
    assert result.status == "not-converged" and 0 < result.pf < 1e-3
    assert result["analyses"]["reliability"]["pf_is_bound"]
    assert result["solver_runs"]["new"] < 30


def test_variables_that_the_solver_never_sees_add_no_dimension(run):
    result = run(
        variables=dict.fromkeys("abc", norm()), solver=lambda a: 2 * a, failure="9 - y - 2 * b - c"
    )
    assert result["surrogate"]["inputs"] == ["a"]
    assert result.pf == pytest.approx(norm.sf(3), rel=0.05)


def test_solver_with_constant_inputs_runs_once(run):
    result = run(variables={"a": 1.5, "x": norm()}, solver=lambda a: 2 * a, failure="y - x")
    assert result["solver_runs"]["new"] == 1
    assert result.pf == pytest.approx(norm.sf(3), rel=0.02)


def test_two_outputs_keep_a_system_kink_out_of_the_fit(run):
    result = run(
        variables=dict.fromkeys("ab", norm()),
        solver=lambda a, b: {"p": a, "q": np.exp(b / 4)},
        failure={"modes": {"first": "3 - p", "second": "2 - q"}},
    )
    assert result.pf == pytest.approx(1 - norm.cdf(3) * norm.cdf(4 * np.log(2)), rel=0.05)
    assert result["solver_runs"]["new"] < 20


def test_bare_solver_keeps_to_a_given_budget(run):
    result = run(
        variables={"a": norm()},
        solver=lambda a: 1 - a,
        failure="y",
        surrogate={"type": "none", "max_runs": 200},
        analysis={"method": "monte-carlo"},
    )
    assert (result.status, result["solver_runs"]["new"]) == ("not-converged", 200)
    assert result.pf_interval[0] < norm.sf(1) < result.pf_interval[1]
