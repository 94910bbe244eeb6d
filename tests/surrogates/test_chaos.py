import numpy as np
import pytest
from scipy.stats import norm, uniform


@pytest.mark.parametrize("kind", ["kriging", "chaos"])
def test_sobol_indices_of_ishigami(run, kind):
    result = run(
        variables=dict.fromkeys("abc", uniform(-np.pi, 2 * np.pi)),
        solver=lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
        failure="8 - y",
        surrogate={"type": kind, "initial_runs": 220, "max_runs": 220},
    )
    a, b, both = (1 + 0.02 * np.pi**4) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    found, total = result["surrogate"]["outputs"]["y"]["sobol"], a + b + both
    # An index is off by about twice the share of the variance that the surrogate misses.
    error = 0.02 + 2 * result["surrogate"]["outputs"]["y"]["leave_one_out_error"] ** 2
    assert error < 0.1
    assert [*found["first"].values()] == pytest.approx(np.array([a, b, 0]) / total, abs=error)
    assert [*found["total"].values()] == pytest.approx(
        np.array([a + both, b, both]) / total, abs=error
    )


def test_correlated_variables_share_one_index(run):
    result = run(
        variables=dict.fromkeys("abc", norm()),
        correlation=[["a", "c", 0.5]],
        solver=lambda a, b, c: a + b + c,
        failure="6 - y",
        surrogate="chaos",
    )
    found = result["surrogate"]["outputs"]["y"]["sobol"]["first"]
    assert found == pytest.approx({"a + c": 0.75, "b": 0.25}, abs=0.01)
    assert result.pf == pytest.approx(norm.sf(3), rel=0.03)
