"""The worst case over a box, against linear programs, grids and closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize
from scipy.stats import norm

from surrel.search.simplex import minimax

X = {"random": "normal", "mean": 0, "std": 1}
SPAN = {"interval": [-1, 1]}
# Four standard errors at the default cov.
REL = 0.02


@pytest.mark.parametrize(("planes", "size"), [(2, 1), (3, 4), (6, 2), (4, 15)])
def test_minimax_of_planes(planes, size):
    rng = np.random.default_rng(planes)
    values, slopes = rng.normal(size=(20, planes)), rng.normal(size=(20, planes, size)).round(1)
    low, high = -rng.random((20, size)), rng.random((20, size))
    steps, _ = minimax(values, slopes, low, high)
    for v, s, a, b, step in zip(values, slopes, low, high, steps, strict=True):
        rows, bounds = (
            np.column_stack([s, -np.ones(planes)]),
            [*zip(a, b, strict=True), (None,) * 2],
        )
        least = optimize.linprog(np.eye(size + 1)[-1], rows, -v, bounds=bounds).fun
        assert (v + s @ step).max() == pytest.approx(least, abs=1e-7)


GRID = np.linspace(-1, 1, 200001)
RIDGE = optimize.linprog(
    [0, 0, 1], [[1, -2, -1], [-1, 3, -1], [-1, 0, -1]], [0, 0, -0.2], bounds=(-1, 1)
)
# A part of g over a and b, and its least value.
SHAPES = {
    "inner": ("(a - 0.3)**2 + (b + 2)**2", 1),
    "valley": ("20 * (a - b)**2 + (a + b - 0.7)**2", 0),
    "needle": (
        "0.2 * a + 0 * b - exp(-((a - 0.37) / 0.004)**2)",
        (0.2 * GRID - np.exp(-(((GRID - 0.37) / 0.004) ** 2))).min(),
    ),
    "well": ("-exp(-((a - 0.6)**2 + (b + 0.2)**2) / 0.0004)", -1),
    "ridge": ("max(a - 2 * b, 3 * b - a, 0.2 - a)", RIDGE.fun),
    "jump": ("where(abs(a - 0.4) < 0.01, -0.5, b**2)", -0.5),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_least_value_is_found_and_proven(run, shape):
    text, least = SHAPES[shape]
    result = run(variables={"x": X, "a": SPAN, "b": SPAN}, failure=f"3 - x + {text}")
    assert result["analyses"]["reliability"]["worst_case"] == "proven"
    assert result.pf == pytest.approx(norm.sf(3 + least), rel=REL)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e12])
@pytest.mark.parametrize("written", ["modes", "min"])
def test_a_mode_in_other_units_keeps_its_own_worst_case(run, factor, written):
    modes = {"one": f"{factor} * (4 - x - a)", "two": "3 - z + a"}
    failure = {"modes": modes} if written == "modes" else f"min({', '.join(modes.values())})"
    result = run(variables={"x": X, "z": X, "a": SPAN}, failure=failure)
    assert result.pf == pytest.approx(1 - norm.cdf(3) * norm.cdf(2), rel=REL)


def test_worst_point_that_moves_with_the_random_variable(run):
    result = run(variables={"x": X, "z": X, "a": SPAN}, failure="3 - x + 4 * (a - z)**2")
    exact = norm.expect(
        lambda z: norm.sf(3 + 4 * max(abs(z) - 1, 0) ** 2), points=[-1, 1], lb=-9, ub=9
    )
    assert result.pf == pytest.approx(exact, rel=REL)


def test_slope_that_turns_only_in_the_tail(run):
    result = run(variables={"x": X, "a": SPAN}, failure="5.5 - x + a * (4 - x) / 2")
    assert result.pf == pytest.approx(norm.sf(5), rel=REL)


def test_pole_inside_a_cut_is_a_failure(run):
    result = run(variables={"x": X, "a": SPAN}, failure="4 - x + 1e-6 / (a - 0.123)")
    assert result.pf == pytest.approx(1)


def test_worst_case_through_a_solver_is_only_searched(run):
    result = run(
        variables={"x": X, "a": {"fuzzy": "triangular", "points": [-1, -0.5, 1]}},
        solver=lambda a: {"p": a**2, "q": 1e6 * a},
        failure={"modes": {"one": "3.5 - x + p", "two": "3.7e6 - 1e6 * x - q"}},
    )

    def pf(level):
        top = 1 - 1.5 * level
        return norm.sf(min(3.5 + min(top, 0) ** 2, 3.7 - top))

    assert result["analyses"]["reliability"]["worst_case"] == "searched"
    assert result.pf == pytest.approx(integrate.quad(pf, 0, 1)[0], rel=0.05)


@pytest.mark.parametrize("solver", [None, lambda a: a], ids=["formula", "solver"])
@pytest.mark.parametrize("model", ["universal", "worst-fixed", "pf-membership"])
def test_each_mode_has_imprecise_variables_of_its_own(run, model, solver):
    variables = {"x": X, "a": SPAN, "b": SPAN, "z": X | {"mean": "b"}, "half": "b / 2"}
    answer = run(
        variables=variables | ({} if solver else {"y": "a"}),
        solver=solver,
        failure={"modes": {"first": "4 - x - y", "second": "4 - z + half"}},
        analysis={"model": model} | ({"alphas": [1]} if model == "pf-membership" else {}),
    )["analyses"]["reliability"]
    pf = answer["cuts"][0][2] if model == "pf-membership" else answer["pf"]
    assert pf == pytest.approx(1 - norm.cdf(3) * norm.cdf(3.5), rel=2 * REL)


@pytest.mark.parametrize("top", [1e3, 1e20])
def test_a_pole_does_not_hide_which_end_is_worst(run, top):
    """Far samples reach the pole, and beside them every slope could pass for noise."""
    result = run(
        variables={"x": X, "a": SPAN},
        failure=lambda x, a: 1 - np.where(x < 3.5, np.exp(x + a / 2 - 3), top),
    )
    assert result.pf == pytest.approx(norm.sf(2.5), rel=REL)


@pytest.mark.parametrize(
    ("life", "rate"),
    [("exp(8 * (3 - x))", 8), ("exp(20 * (3 - x))", 20), ("where(x < 1, 1e15, exp(3 - x))", 1)],
)
@pytest.mark.parametrize("demand", ["exp(a / 2)", "exp(0.5 - 4 * (a - 0.3)**2)"])
def test_a_life_that_spans_decades(run, life, rate, demand):
    result = run(variables={"x": X, "a": SPAN}, failure=f"{life} - {demand}")
    assert result.status == "converged"
    assert result.pf == pytest.approx(norm.sf(3 - 0.5 / rate), rel=REL)
