import numpy as np
import pytest
from scipy import integrate, special, stats

from benchmarks.problems import load_problems
from surrel.estimators import ESTIMATORS
from surrel.estimators.event import Event, Options


def estimate(method, event, options):
    return ESTIMATORS[method](event, options)


def event(margin, dimension):
    return Event([f"u{j}" for j in range(dimension)], margin)


def plane(beta, dimension):
    return event(lambda u: beta - u.sum(axis=1) / np.sqrt(dimension), dimension)


@pytest.mark.parametrize(
    ("method", "beta", "dimension"),
    [
        ("monte-carlo", 2, 3),
        ("importance", 0, 1),
        ("importance", 6, 10),
        ("importance", 3, 100),
        ("subset", 4, 20),
        ("auto", -1, 2),
    ],
)
def test_samplers_on_a_plane(method, beta, dimension):
    found = estimate(method, plane(beta, dimension), Options(cov=0.02))
    assert found.converged
    assert found.pf == pytest.approx(stats.norm.sf(beta), rel=4 * 0.02)


def test_importance_sampling_finds_four_separate_regions():
    exact = 2 * integrate.quad(lambda z: special.k0(z) / np.pi, 12.5, np.inf)[0]
    found = estimate("importance", event(lambda u: 12.5 - np.abs(u.prod(axis=1)), 2), Options())
    assert found.pf == pytest.approx(exact, rel=4 * 0.005)


@pytest.mark.parametrize("method", ["monte-carlo", "importance", "subset"])
def test_intervals_hold_the_truth(method):
    found = [estimate(method, plane(1.5, 3), Options(0.05, seed, 20000)) for seed in range(40)]
    # Of 40 intervals at 95%, 33 or fewer hold it with a probability of 0.3%.
    assert sum(e.interval[0] <= stats.norm.sf(1.5) <= e.interval[1] for e in found) > 33


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "importance", "subset"])
def test_no_failure_is_a_bound(method):
    found = estimate(method, event(lambda u: 1 + u[:, 0] ** 2, 2), Options(max_samples=50000))
    assert found.is_bound and found.pf > 0 and not found.converged


def test_sorm_on_a_paraboloid():
    paraboloid = event(lambda u: 3 - u[:, 0] + 0.1 * u[:, 1] ** 2, 2)
    exact = stats.norm.expect(lambda v: stats.norm.sf(3 + 0.1 * v**2))
    found = estimate("sorm", paraboloid, Options())
    assert found.plane.curvatures == pytest.approx([0.2], rel=1e-4)
    assert found.plane.pf_by_formula["breitung"] == pytest.approx(stats.norm.sf(3) / np.sqrt(1.6))
    assert found.pf == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("method", ["form", "sorm", "cornell"])
@pytest.mark.parametrize("margin", [lambda u: 3 - u[:, 0] * u[:, 1], lambda u: np.ones(len(u))])
def test_zero_gradient_gives_no_number(method, margin):
    found = estimate(method, event(margin, 2), Options())
    assert found.pf is None and not found.converged and "gradient" in found.warnings[0]


def test_form_warns_of_the_region_that_it_misses():
    found = estimate("form", event(lambda u: 3 - np.abs(u[:, 0] + 0.01), 1), Options())
    assert "sampling gives" in found.warnings[0]


# β from OpenTURNS 1.28, as `python -m benchmarks.approximations` prints it, and its FORM's runs.
@pytest.mark.parametrize(
    ("name", "form", "sorm", "runs"),
    [("RP8", 3.21164, 3.15885, 93), ("RP14", 3.19455, 3.19537, 145)],
)
def test_form_and_sorm_agree_with_openturns_on_a_bare_solver(run, name, form, sorm, runs):
    problem = load_problems()[name]
    rounded = type(problem)(name, "", problem.spec | {"digits": 7})
    first = run(**rounded.tables(), surrogate="none", analysis={"method": "form"})
    second = run(**rounded.tables(), surrogate="none", analysis={"method": "sorm"})
    assert first["analyses"]["reliability"]["beta"] == pytest.approx(form, abs=1e-3)
    assert second["analyses"]["reliability"]["beta"] == pytest.approx(sorm, abs=1e-3)
    assert first["solver_runs"]["new"] < runs
