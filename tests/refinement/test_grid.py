"""Every model, by every method, on every surrogate: one black box, against quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import norm
from sklearn.linear_model import BayesianRidge

# g = r - s, with s normal and r a triangle of half-width 1 around 1.5.
VARIABLES = {
    "s": {"random": "normal", "mean": 0, "std": 1},
    "r": {"fuzzy": "triangular", "points": [0.5, 1.5, 2.5]},
}
METHODS = ("auto", "monte-carlo", "importance", "subset", "form", "sorm", "cornell")
SURROGATES = ("kriging", "quadratic", "linear", "smt-krg", "smt-kpls", BayesianRidge(), "none")
SURROGATES += ("chaos",)
COV = 0.05


def in_cuts(law):
    def at_level(level):
        return law.expect(lambda t: norm.sf(1.5 + (1 - level) * t))

    nodes, weights = np.polynomial.legendre.leggauss(6)
    return sum(
        weight / 2 * at_level((node + 1) / 2) for node, weight in zip(nodes, weights, strict=True)
    )


UPPER = integrate.quad(lambda level: norm.sf(0.5 + level), 0, 1)[0]
LOWER = integrate.quad(lambda level: norm.sf(2.5 - level), 0, 1)[0]
TRIANGLE = stats.triang(0.5, -1, 2)
# How to read a probability from each model's result, and its exact value.
MODELS = {
    "universal": (lambda e: e["pf"], UPPER),
    "equivalent-density": (lambda e: e["pf"], TRIANGLE.expect(lambda t: norm.sf(1.5 + t))),
    "equivalent-normal": (
        lambda e: 1 - e["reliability_ultimate"],
        norm.sf(1.5 / np.hypot(1, 0.64)),
    ),
    "cut-uniform": (lambda e: e["pf"], in_cuts(stats.uniform(-1, 2))),
    "cut-linear": (lambda e: e["pf"], in_cuts(TRIANGLE)),
    "interference": (lambda e: 1 - e["reliability"], UPPER - LOWER),
    "pf-membership": (lambda e: e["cuts"][0][2], norm.sf(1)),
}


def margin(r, s):
    return r - s


@pytest.mark.parametrize("surrogate", SURROGATES, ids=str)
def test_grid(run, surrogate):
    analyses = {}
    for row, model in enumerate(MODELS):
        # The default surrogate gets every pair. Each other one gets each model and method once.
        turned = METHODS[(row + SURROGATES.index(surrogate)) % len(METHODS)]
        for method in METHODS if surrogate == "kriging" else [turned]:
            table = {"model": model, "method": method} | (
                {"cov": COV} if method in METHODS[:4] else {}
            )
            analyses[f"{model} {method}"] = table | (
                {"alphas": [0.5]} if model == "pf-membership" else {}
            )
    solver = {"python": margin, "vectorized": True}
    result = run(
        variables=VARIABLES, solver=solver, failure="y", surrogate=surrogate, analysis=analyses
    )
    for name, entry in result["analyses"].items():
        read, exact = MODELS[entry["model"]]
        # Four standard errors; and room for the approximations' own error.
        assert read(entry) == pytest.approx(exact, rel=4 * COV), name
        assert entry["status"] == "converged", name
    if surrogate != "none":
        assert result["solver_runs"]["new"] < 60
        assert result["surrogate"]["outputs"]["y"]["leave_one_out_error"] < 0.1


@pytest.mark.oldest
@pytest.mark.parametrize("surrogate", SURROGATES, ids=str)
def test_possibility(run, surrogate):
    variables = {"s": {"interval": [0, 0.8]}, "r": VARIABLES["r"]}
    analysis = {"model": "possibility", "alphas": [0.5]}
    result = run(
        variables=variables, solver=margin, failure="y", surrogate=surrogate, analysis=analysis
    )
    entry = result["analyses"]["reliability"]
    assert (result.status, entry["possibility_min"]) == ("converged", 0)
    assert entry["possibility"] == pytest.approx(0.3, rel=0.05)
    assert entry["g_cuts"][0] == pytest.approx([0.5, 0.2, 2], abs=0.02)


@pytest.mark.parametrize("design", ["sobol", "ccd", "ccd-inscribed", "ccd-faced", "box-behnken"])
@pytest.mark.parametrize("kind", ["kriging", "quadratic"])
def test_any_design_with_any_surrogate(run, design, kind):
    result = run(
        variables=dict.fromkeys("abc", norm()),
        solver=lambda a, b, c: 3 - 0.6 * a - 0.8 * b + 0.1 * c**2,
        failure="y",
        surrogate={"type": kind, "design": design},
    )
    assert result.status == "converged"
    assert result.pf == pytest.approx(norm.expect(lambda c: norm.sf(3 + 0.1 * c**2)), rel=0.05)


@pytest.mark.parametrize(
    "surrogate", [{"type": "linear"}, {"type": "quadratic", "cross_terms": False}]
)
def test_surface_that_cannot_fit_says_so(run, surrogate):
    result = run(
        variables=dict.fromkeys("ab", norm()),
        solver=lambda a, b: 3 - a * b,
        failure="y",
        surrogate=surrogate,
    )
    exact = 2 * integrate.quad(lambda a: norm.pdf(a) * norm.sf(3 / a), 0, 9)[0]
    assert result.status == "not-converged"
    assert result.pf_interval[0] < exact < result.pf_interval[1]
    assert "cannot fit" in result["analyses"]["reliability"]["warnings"][0]


@pytest.mark.parametrize("kind", ["chaos", "quadratic"])
def test_the_interval_of_a_surface_that_nearly_fits_holds_the_truth(run, kind):
    result = run(
        variables=dict.fromkeys("ab", norm()),
        solver=lambda a, b: 3 - a - 0.25 * abs(b),
        failure="y",
        surrogate={"type": kind},
    )
    exact = 2 * integrate.quad(lambda b: norm.pdf(b) * norm.sf(3 - 0.25 * b), 0, 9)[0]
    assert result.pf_interval[0] < exact < result.pf_interval[1]


def test_possibility_with_an_interior_worst_case(run):
    result = run(
        variables={"w": {"fuzzy": "triangular", "points": [6, 8, 13]}, "f": {"interval": [0.9, 1]}},
        solver=lambda w, f: f / np.sqrt((1 - w**2 / 100) ** 2 + 0.09 * w**2 / 100),
        failure="3 - y",
        analysis={"model": "possibility", "alphas": [0.1]},
    )
    # The amplitude is 3 where r = w² / 100 solves (1 - r)² + 0.09 r = 1 / 9.
    first = 10 * np.sqrt(np.roots([1, -1.91, 8 / 9]).min())
    entry = result["analyses"]["reliability"]
    assert entry["possibility"] == pytest.approx((13 - first) / 5, rel=0.02)
    assert entry["g_cuts"][0][1] == pytest.approx(3 - 1 / (0.3 * np.sqrt(1 - 0.15**2)), abs=0.03)
