"""Line and directional sampling, where they suit and where they do not."""

import numpy as np
import pytest
from scipy.stats import chi2, norm

from surrel.estimators import ESTIMATORS
from surrel.estimators.event import Event, Options

BENT = norm.expect(lambda v: norm.sf(4 + 0.1 * v**2))


@pytest.mark.parametrize(
    ("method", "margin", "dimension", "exact"),
    [
        ("line", lambda u: 5 - u.sum(axis=1) / 10, 100, norm.sf(5)),
        ("line", lambda u: 4 - u[:, 0] + 0.1 * u[:, 1] ** 2, 2, BENT),
        ("line", lambda u: np.abs(u[:, 0] - 3) - 0.5, 3, norm.sf(2.5) - norm.sf(3.5)),
        ("line", lambda u: u[:, 0] - 1, 1, norm.cdf(1)),
        ("directional", lambda u: 30 - (u**2).sum(axis=1), 5, chi2.sf(30, 5)),
        ("directional", lambda u: 3.5 - np.abs(u).max(axis=1), 2, 1 - (1 - 2 * norm.sf(3.5)) ** 2),
        ("directional", lambda u: np.where(u[:, 0] > 3, -1.0, 1.0), 3, norm.sf(3)),
    ],
)
def test_where_it_suits(method, margin, dimension, exact):
    found = ESTIMATORS[method](Event("u" * dimension, margin), Options())
    assert found.converged and found.pf == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("method", "margin", "dimension"),
    [
        ("line", lambda u: np.minimum(5 - u[:, 0], 5.3 - np.abs(u[:, 1:]).max(axis=1)), 4),
        ("directional", lambda u: 5 - u.sum(axis=1) / 8, 64),
    ],
)
def test_where_it_does_not_it_says_so(method, margin, dimension):
    found = ESTIMATORS[method](Event("u" * dimension, margin), Options(max_samples=300_000))
    assert not found.converged and "method" in found.warnings[0]


def test_line_sampling_on_a_bare_solver_takes_few_runs(run):
    result = run(
        variables=dict.fromkeys("ab", norm()),
        solver=lambda a, b: 4 - a + 0.1 * b**2,
        failure="y",
        surrogate="none",
        analysis={"method": "line", "cov": 0.05},
    )
    assert result.pf_interval[0] < BENT < result.pf_interval[1]
    assert result.status == "converged" and result["solver_runs"]["new"] < 600
