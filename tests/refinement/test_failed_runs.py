import time
import zlib

import numpy as np
import pytest
from scipy.stats import norm

from surrel import SolverError, Study

VARIABLES = dict.fromkeys("ab", norm())
PF = norm.sf(2.5)


def margin(a, b):
    return 2.5 - 0.6 * a - 0.8 * b


def warnings(result):
    return " ".join(result["analyses"]["reliability"]["warnings"])


def unlucky(a, b):
    return zlib.crc32(np.array([a, b]).tobytes()) % 7 == 0


@pytest.mark.parametrize("how", ["crash", "nan", "hang"])
def test_scattered_failures_are_worked_around(run, how):
    def flaky(a, b):
        if unlucky(a, b):
            time.sleep(60 * (how == "hang"))
            return 1 / 0 if how == "crash" else np.nan
        return margin(a, b)

    solver = {"python": flaky} | ({"timeout": 0.5} if how == "hang" else {})
    result = run(variables=VARIABLES, solver=solver, failure="y", surrogate={"initial_runs": 20})
    assert result.status == "converged" and result["solver_runs"]["failed"] > 0
    assert result.pf == pytest.approx(PF, rel=0.05)
    assert "failed" in warnings(result)


def diverging(below):
    return lambda a, b: margin(a, b) if margin(a, b) > below else np.nan


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("below", [0.5, 0.02, -0.2])
def test_divergence_near_failure_is_never_a_converged_answer(run, below, seed):
    result = run(variables=VARIABLES, solver=diverging(below), failure="y", seed=seed)
    assert result.status == "not-converged"
    assert result.pf_interval[0] < PF and result.pf_interval[1] > max(PF, norm.sf(2.5 - below))
    assert "on_failure" in warnings(result)
    assert result["solver_runs"]["new"] < 60


def test_divergence_can_be_declared_a_failure(run):
    result = run(
        variables=VARIABLES, solver={"python": diverging(0.5), "on_failure": "fails"}, failure="y"
    )
    assert result.status == "converged"
    assert result.pf_interval[0] < norm.sf(2) < result.pf_interval[1]


def test_divergence_far_beyond_failure_does_no_harm(run):
    result = run(
        variables=VARIABLES, solver=diverging(-1.5), failure="y", surrogate={"design": "ccd-faced"}
    )
    assert result.status == "converged" and "systematically" in warnings(result)
    assert result.pf == pytest.approx(PF, rel=0.05)


def test_region_of_failed_runs_on_the_safe_side_is_covered(run):
    result = run(
        variables=VARIABLES, solver=lambda a, b: margin(a, b) if a > -1.5 else np.nan, failure="y"
    )
    assert result.status == "not-converged"
    assert result.pf_interval[0] < PF and result.pf_interval[1] > PF + 0.95 * norm.sf(1.5)


def test_wild_outlier_does_not_ruin_the_fit(run):
    result = run(
        variables=VARIABLES,
        solver=lambda a, b: 5.9e12 if unlucky(a, b) else margin(a, b),
        failure="y",
        surrogate={"initial_runs": 20},
    )
    assert result.pf == pytest.approx(PF, rel=0.05)
    assert "outlier" in warnings(result)


def test_bare_solver_steps_around_scattered_failures(run):
    result = run(
        variables=VARIABLES,
        solver=lambda a, b: np.nan if unlucky(a, b) else margin(a, b),
        failure="y",
        surrogate="none",
        analysis={"method": "importance", "cov": 0.03},
    )
    assert result["solver_runs"]["failed"] > 100
    assert result.pf == pytest.approx(PF, rel=0.1)


@pytest.mark.parametrize("on_failure", ["unknown", "fails"])
def test_lost_licence_stops_the_study_and_biases_nothing(tmp_path, on_failure):
    (tmp_path / "model.py").write_text(
        "import pathlib\n"
        "def margin(a, b):\n"
        f"    licence = pathlib.Path({str(tmp_path / 'licence')!r})\n"
        "    assert (left := int(licence.read_text())), 'no licence'\n"
        "    licence.write_text(str(left - 1))\n"
        "    return 2.5 - 0.6 * a - 0.8 * b\n"
    )
    solver = {"python": "model.py:margin", "on_failure": on_failure}
    study = Study(variables=VARIABLES, solver=solver, failure="y", folder=tmp_path)
    (tmp_path / "licence").write_text("6")
    with pytest.raises(SolverError, match=r"(?s)stopped working.*no licence"):
        study.run()
    (tmp_path / "licence").write_text("99")
    result = study.run()
    assert (result.status, result["solver_runs"]["failed"]) == ("converged", 0)
    assert result.pf == pytest.approx(PF, rel=0.05)
