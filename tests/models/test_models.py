"""Each model on a formula, against a closed form or quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import norm

from surrel import InputError, Study
from surrel.analyses.equivalent_sigma import sigma

# Four standard errors at the default cov.
REL = 0.02
X = {"random": "normal", "mean": 0, "std": 1}
Y = {"fuzzy": "triangular", "points": [-1, 0, 1]}


@pytest.fixture
def answer(run):
    def first(variables, failure, **analysis):
        return run(variables=variables, failure=failure, analysis=analysis)["analyses"][
            "reliability"
        ]

    return first


def over_levels(function):
    return integrate.quad(function, 0, 1)[0]


@pytest.mark.parametrize(
    ("gamma", "printed"), [(0, 0.640), (0.5, 0.476), (1, 0.288), (0.728, 0.399)]
)
def test_equivalent_deviation(gamma, printed):
    assert sigma(gamma) == pytest.approx(printed, abs=1.5e-3)


@pytest.mark.parametrize(
    ("bound", "beta"),
    [("upper", lambda a: 3 - (1 - a) - (0.5 - a)), ("lower", lambda a: 3 + (1 - a) - (a - 0.5))],
)
def test_bounds_with_a_fuzzy_criterion(answer, bound, beta):
    failure = {"g": "3 + y - x", "state": {"fuzzy": "linear", "failed": -0.5, "safe": 0.5}}
    found = answer({"x": X, "y": Y}, failure, bound=bound)
    assert found["pf"] == pytest.approx(over_levels(lambda a: norm.sf(beta(a))), rel=REL)


def test_interior_worst_case(answer):
    y = {"fuzzy": "triangular", "points": [-3, -1, 3]}
    exact = over_levels(lambda a: norm.sf(3 + min(3 - 4 * a, 0) ** 2))
    assert answer({"x": X, "y": y}, "3 + y**2 - x")["pf"] == pytest.approx(exact, rel=REL)


def test_fifteen_fuzzy_variables(answer):
    names = [f"y{j}" for j in range(15)]
    found = answer({"x": X} | dict.fromkeys(names, Y), f"4 - x + ({' - '.join(names)}) / 15")
    assert found["pf"] == pytest.approx(over_levels(lambda a: norm.sf(3 + a)), rel=REL)


def test_imprecise_distribution_parameters(answer):
    variables = {"m": Y, "s": {"interval": [0.5, 0.8]}, "x": X | {"mean": "m", "std": "s"}}
    exact = over_levels(lambda a: norm.sf((2 + a) / 0.8))
    assert answer(variables, "3 - x")["pf"] == pytest.approx(exact, rel=REL)


@pytest.mark.parametrize("method", ["auto", "form"])
def test_evidence_with_a_random_variable(answer, method):
    variables = {"x": X, "r": {"evidence": [[2, 4, 0.1], [3, 5, 0.9]]}}
    exact = 0.1 * norm.sf(2) + 0.9 * norm.sf(3)
    assert answer(variables, "r - x", method=method)["pf"] == pytest.approx(exact, rel=REL)


def test_correlation(run):
    result = run(variables={"a": X, "b": X}, correlation=[["a", "b", 0.5]], failure="5 - a - b")
    assert result.pf == pytest.approx(norm.sf(5 / np.sqrt(3)), rel=REL)


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize(
    ("system", "exact"),
    [
        ("series", lambda a, b, c: 1 - (1 - a) * (1 - b) * (1 - c)),
        ("parallel", lambda a, b, c: a * b * c),
        ([["a"], ["b", "c"]], lambda a, b, c: a + (1 - a) * b * c),
    ],
)
def test_systems(answer, system, exact, method):
    failure = {"modes": {"a": "2.5 - a", "b": "1.5 - b", "c": "1 - c"}, "system": system}
    found = answer(dict.fromkeys("abc", X), failure, method=method)
    a, b, c = norm.sf([2.5, 1.5, 1])
    assert found["pf"] == pytest.approx(exact(a, b, c), rel=REL)
    assert found["modes"]["b"]["pf"] == pytest.approx(b, rel=0.05)
    assert found["modes"]["a"]["share"] == pytest.approx(
        a * exact(1, b, c) / exact(a, b, c), rel=0.1
    )


def test_cornell_uses_moments_not_medians(answer):
    r = {"random": "lognormal", "mean": 10, "std": 3}
    assert answer({"r": r, "x": X}, "r - 4 * x", method="cornell")["beta"] == pytest.approx(
        2, rel=2e-3
    )


def test_form_gives_the_design_point_and_importance_factors(answer):
    found = answer({"r": stats.norm(20, 3), "s": stats.norm(5, 4)}, "r - s", method="form")
    assert found["design_point"] == pytest.approx({"r": 14.6, "s": 14.6})
    assert found["importance_factors"] == pytest.approx({"r": 0.36, "s": 0.64})
    assert "approximation error" in found["warnings"][0]


def test_sensitivities_on_a_linear_case(answer):
    found = answer({"r": stats.norm(20, 3), "s": stats.norm(5, 4)}, "r - s")["sensitivities"]
    assert found["random"] == pytest.approx({"r": 0.36, "s": 0.64}, abs=0.02)
    found = answer({"x": X, "y": Y, "z": {"interval": [0, 1]}}, "4 + y - z - x")["sensitivities"]
    assert found["imprecise"]["y"]["pf"] == pytest.approx(norm.sf(3), rel=0.06)
    assert found["imprecise"]["y"]["pf_range"] == pytest.approx(norm.sf([4, 2]), rel=0.06)
    exact = over_levels(lambda a: norm.sf(2.5 + a))
    assert found["imprecise"]["z"]["pf"] == pytest.approx(exact, rel=0.06)


def test_membership_of_pf_with_an_interior_extreme(answer):
    found = answer({"x": X, "y": Y}, "2 + (y - 0.2)**2 - x", model="pf-membership", alphas=[0.5, 1])
    expected = [[0.5, *norm.sf([2.49, 2])], [1, *norm.sf([2.04, 2.04])]]
    assert np.array(found["cuts"]) == pytest.approx(np.array(expected), rel=REL)


def test_possibility_measures_of_a_triangle(answer):
    found = answer({"y": Y}, "y + 0.6", model="possibility", alphas=[0.5, 1])
    assert found["possibility"] == pytest.approx(0.4)
    assert (found["necessity_safe"], found["reliability_dong"]) == pytest.approx((0.6, 0.8))
    assert found["reliability_area"] == pytest.approx(1 - 0.4**2 / 2, rel=1e-4)
    assert found["g_cuts"][0] == pytest.approx([0.5, 0.1, 1.1])
    assert found["eta"] == [pytest.approx([0.5, 1.2, 1.2]), [1, None, None]]


def test_possibility_when_the_core_fails(answer):
    found = answer({"y": Y}, "y - 0.6", model="possibility", alphas=[0.5])
    assert (found["possibility"], found["eta"][0][1]) == (1, 0)
    assert found["reliability_dong"] == pytest.approx(0.2)


def test_best_value_inside_an_interval(answer):
    found = answer(
        {"y": Y, "z": {"interval": [0, 1]}}, "y + 0.7 - (z - 0.3)**2", model="possibility"
    )
    assert (found["possibility"], found["possibility_min"]) == pytest.approx((0.79, 0.3), abs=1e-4)


def test_many_fuzzy_variables_use_a_fraction_of_the_design(answer):
    names = [f"y{j}" for j in range(9)]
    found = answer(
        dict.fromkeys(names, Y),
        "4 - " + " - ".join(names),
        model="equivalent-normal",
        method="form",
    )
    wide = np.arange(10)
    corners = norm.cdf(4 / np.sqrt(wide * 0.64**2 + (9 - wide) * 0.288**2))
    axes = norm.cdf(4 / np.sqrt(8 * 0.476**2 + np.array([0.64, 0.288]) ** 2))
    central = norm.cdf(4 / (3 * 0.476))
    squares = (
        512 * stats.binom.pmf(wide, 9, 0.5) @ (corners - central) ** 2
        + 9 * ((axes - central) ** 2).sum()
    )
    assert found["reliability_std"] == pytest.approx(np.sqrt(squares / 529), rel=0.03)
    assert any("fraction" in warning for warning in found["warnings"])


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "subset"])
def test_undefined_g_is_reported_and_never_safe(answer, method):
    found = answer({"x": X}, "sqrt(x + 2) + 1", method=method)
    assert found["undefined_probability"] == pytest.approx(norm.sf(2), rel=4 * REL)
    assert found["pf_interval"][0] < 1e-3 < found["pf"]
    assert found["status"] == "not-converged" and "NaN" in found["warnings"][-1]


GAUSSIAN = {"fuzzy": "gaussian", "center": 3, "sigma": 1}
SHOULDER = {"fuzzy": "trapezoidal", "points": [2, 3, np.inf, np.inf]}


def test_open_shoulder_on_the_safe_side(answer):
    exact = over_levels(lambda a: norm.sf(2 + a))
    assert answer({"x": X, "y": SHOULDER}, "y - x")["pf"] == pytest.approx(exact, rel=REL)


@pytest.mark.parametrize(
    ("y", "g", "analysis", "message"),
    [
        (Y, "y - x", {"model": "possibility"}, "no random variable"),
        (Y | {"points": [0, 1, 3]}, "y - x", {"model": "equivalent-normal"}, "symmetric"),
        (Y, "3 - y * x", {"model": "interference"}, "mixes"),
        ({"evidence": [[0, 1, 1]]}, "y - x", {"model": "cut-linear"}, "evidence"),
        (X | {"membership": Y}, "y - x", {}, "equivalent-density"),
        (SHOULDER, "9 - y - x", {}, "open side"),
        (SHOULDER, "y - x", {"model": "cut-uniform"}, "open shoulder"),
        (Y, "y - x", {"alphas": [0.5]}, "alphas"),
        (Y, "y - x", {"model": "cut-linear", "bound": "lower"}, "bound"),
        (GAUSSIAN, "y - x", {"model": "pf-membership", "alphas": [0]}, "level above 0"),
        (Y, "y > x", {}, "negative at failure"),
    ],
)
def test_model_that_does_not_apply_says_why(y, g, analysis, message):
    with pytest.raises(InputError, match=message):
        Study(variables={"x": X, "y": y}, failure=g, analysis=analysis)


def test_possibility_is_not_fooled_by_a_pole_far_out(answer):
    area = {"fuzzy": "gaussian", "center": 10, "sigma": 1}
    found = answer({"area": area}, "1 - 8 / area", model="possibility", alphas=[np.exp(-0.5)])
    assert (found["possibility"], found["eta"][0][1]) == pytest.approx((np.exp(-2), 2))
