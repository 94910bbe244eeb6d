"""Sweeps, optimisation and calibration."""

import tomllib
from itertools import product

import numpy as np
import pytest
from scipy import optimize
from scipy.stats import norm

from surrel import InputError, Study

STRENGTH = {"mu": 130, "R": {"random": "normal", "mean": "mu", "std": 5}, "S": norm(80, 10)}
SIZING = {"minimize": "mu", "bounds": {"mu": [90, 150]}, "limits": {"reliability": 1e-3}}
LEAST = 80 + norm.isf(1e-3) * np.sqrt(125)


def test_sweep_over_a_solver_input_and_a_limit(run):
    result = run(
        variables={"k": 1, "limit": 3, "x": norm()},
        solver=lambda k, x: k * x,
        failure="limit - y",
        sweep={"k": [1, 1.2, 1.5], "limit": [3, 4]},
    )
    assert result.status == "converged" and result["solver_runs"]["new"] < 25
    for entry, (k, limit) in zip(result["sweep"], product([1, 1.2, 1.5], [3, 4]), strict=True):
        assert entry["values"] == {"k": k, "limit": limit}
        assert entry["analyses"]["reliability"]["pf"] == pytest.approx(norm.sf(limit / k), rel=0.05)


def test_swept_count_reaches_the_solver_whole(run):
    def bolts(n, x):
        assert n == int(n)
        return x / n

    variables = {"n": 2, "x": norm(4, 1)}
    result = run(variables=variables, solver=bolts, failure="2 - y", sweep={"n": [2, 3, 4]})
    assert (result.status, result["solver_runs"]["failed"]) == ("converged", 0)
    assert result["sweep"][2]["analyses"]["reliability"]["pf"] == pytest.approx(
        norm.sf(4), rel=0.05
    )


def test_sweep_is_smoother_than_its_sampling_error(run):
    result = run(
        variables=STRENGTH, failure="R - S", sweep={"mu": np.linspace(110, 111, 11).tolist()}
    )
    assert np.all(np.diff([each["analyses"]["reliability"]["pf"] for each in result["sweep"]]) < 0)


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize("solver", [None, lambda R, S: R - S])
def test_least_strength(run, method, solver):
    failure = "y" if solver else "R - S"
    result = run(
        variables=STRENGTH,
        solver=solver,
        failure=failure,
        optimize=SIZING,
        analysis={"method": method},
    )
    assert result.status == "converged"
    assert result["optimum"]["values"]["mu"] == pytest.approx(LEAST, rel=0.002)
    assert 0.95e-3 < result["optimum"]["analyses"]["reliability"]["pf"] <= 1e-3


@pytest.mark.long
def test_limits_on_modes_with_an_objective_from_the_solver(run):
    result = run(
        variables={"a": 4, "b": 4, "x": norm(), "z": norm()},
        solver=lambda a, b, x, z: {"first": a - x, "second": b - z, "mass": a * b},
        failure={"modes": {"one": "first", "two": "second"}},
        optimize={
            "minimize": "mass",
            "bounds": {"a": [1, 5], "b": [1, 5]},
            "limits": {"one": 1e-2, "reliability": {"two": 1e-3}},
            "constraints": ["a + b >= 6"],
        },
    )
    assert result.status == "converged"
    # The product is concave along a + b = 6, so the least lies at one end.
    assert result["optimum"]["values"] == pytest.approx({"a": 2.326, "b": 3.674}, rel=0.01)


def test_maximum_load(run):
    optimise = {"maximize": "load", "bounds": {"load": [0, 10]}, "limits": {"reliability": 1e-6}}
    result = run(variables={"load": 1, "x": norm()}, failure="9 + x - load", optimize=optimise)
    assert result["optimum"]["objective"] == pytest.approx(9 - norm.isf(1e-6), rel=0.003)


@pytest.mark.parametrize("solver", [None, lambda R, S: R - S])
def test_infeasible_problem_gives_the_nearest_design(run, solver):
    optimise = SIZING | {"bounds": {"mu": [90, 105]}}
    result = run(
        variables=STRENGTH, solver=solver, failure="y" if solver else "R - S", optimize=optimise
    )
    optimum = result["optimum"]
    assert (result.status, optimum["feasible"]) == ("not-converged", False)
    assert optimum["values"]["mu"] == pytest.approx(105) and "infeasible" in optimum["warnings"][-1]


def test_limit_on_a_possibility_through_a_solver(run):
    result = run(
        variables={"A": 2, "F": {"fuzzy": "triangular", "points": [8, 10, 14]}},
        solver=lambda A, F: F / A,
        failure="8 - y",
        analysis={"model": "possibility"},
        optimize={"minimize": "A", "bounds": {"A": [1, 3]}, "limits": {"reliability": 0.25}},
    )
    assert result.status == "converged"
    assert result["optimum"]["values"]["A"] == pytest.approx(13 / 8, rel=0.003)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sweep": {"R": [1]}}, "only constants"),
        ({"sweep": {"mue": [1]}}, "did you mean 'mu'"),
        ({"optimize": SIZING | {"limits": {"reliabilty": 0.1}}}, "did you mean 'reliability'"),
        ({"optimize": SIZING | {"constraints": ["mu"]}}, "no inequality"),
        ({"optimize": SIZING | {"bounds": {"mu": [2, 1]}}}, "lo below hi"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        Study(variables=STRENGTH, failure="R - S", **tables)


TIMES = np.array([0.5, 1, 2, 4])
LOWER, UPPER = np.array([2.6, 4.6, 7.0, 8.6]), np.array([3.6, 5.6, 8.0, 10.0])


@pytest.fixture
def calibrate(run, tmp_path):
    def calibrated(rows, header="t,lo,hi", solver=None, **table):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "data.csv").write_text("\n".join(lines))
        table = {"data": "data.csv", "observed": header.split(",")[1:]} | table
        return run(calibrate=table, solver=solver, folder=tmp_path)

    return calibrated


@pytest.mark.parametrize("solver", [None, lambda a, k, t: a * (1 - np.exp(-k * t))])
def test_two_constants_against_brute_force(calibrate, solver):
    def fit(observed):
        return optimize.curve_fit(
            lambda t, a, k: a * (1 - np.exp(-k * t)), TIMES, observed, (9, 1)
        )[0]

    fits = np.array([fit(each) for each in product(*np.linspace(LOWER, UPPER, 4).T)])
    model = "y" if solver else "a * (1 - exp(-k * t))"
    result = calibrate(
        zip(TIMES, LOWER, UPPER, strict=True),
        solver=solver,
        model=model,
        constants={"a": 9, "k": 1},
    )
    assert result.status == "converged"
    for name, column in zip("ak", fits.T, strict=True):
        expected = [1, column.min(), column.max()]
        assert result["constants"][name]["cuts"] == [
            pytest.approx(expected, rel=0.01 if solver else 1e-4)
        ]


def test_search_where_the_fit_is_not_monotone(calibrate):
    # The fit of (cos c, sin c) is the angle of the observed point, whose slope turns at 0.
    rows = [(0, 1, 2), (1, -0.5, 1)]
    found = calibrate(rows, model="where(t == 0, cos(c), sin(c))", constants={"c": 0.1})[
        "constants"
    ]["c"]
    assert not found["monotone"]
    assert found["cuts"] == [pytest.approx([1, np.arctan(-0.5), np.pi / 4], rel=1e-3)]


def test_calibrated_variable_can_be_pasted_into_a_study(calibrate, run):
    line = calibrate([(1, 1, 4), (1, 2, 5)], model="σ * t", constants={"σ": 1})["constants"]["σ"][
        "variable"
    ]
    assert run(variables=tomllib.loads(line), failure="σ - 1.5").pf == pytest.approx(0.5, rel=0.02)


def test_fuzzy_measurements(calibrate):
    result = calibrate([(2, 2, 4, 8)], "t,a,b,c", model="k * t", constants={"k": 1}, alphas=[0.5])
    assert result["constants"]["k"]["cuts"] == [pytest.approx([0.5, 1.5, 3])]


def test_measurements_that_do_not_overlap(calibrate):
    with pytest.raises(InputError, match=r"line 2 .* line 4 .* evidence"):
        calibrate([(1, 1, 2), (2, 1, 9), (1, 3, 4)], model="k * t", constants={"k": 1})


def test_constants_that_the_data_cannot_tell_apart(calibrate):
    result = calibrate([(1, 1, 2), (2, 2, 4)], model="a * k * t", constants={"a": 1, "k": 1})
    assert result.status == "not-converged" and "apart" in result["calibration"]["warnings"][0]
