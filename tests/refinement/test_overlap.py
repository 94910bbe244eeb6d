"""With several workers, points are chosen while others still run."""

import time

import numpy as np
import pytest
from scipy.stats import norm

from surrel import Study


@pytest.mark.oldest
def test_a_slow_run_holds_no_step_up_and_the_answer_repeats(tmp_path):
    def solver(a, b):
        """The first run ends only when the refinement has gone well past the first design."""
        (tmp_path / f"run {a} {b}").touch()
        try:
            (tmp_path / "first").touch(exist_ok=False)
        except FileExistsError:
            return a + np.sin(2 * b)
        while len(list(tmp_path.glob("run *"))) < 13:
            time.sleep(0.01)
        return a + np.sin(2 * b)

    study = Study(
        variables=dict.fromkeys("ab", norm()),
        solver={"python": solver, "timeout": 60},
        failure="3.5 - y",
        folder=tmp_path,
    )
    first, again = study.run(workers=3), study.run(workers=3)
    made = len(list(tmp_path.glob("run *")))
    assert first["solver_runs"] == {"new": made, "cached": 0, "failed": 0}
    assert (
        first.pf_interval[0]
        < norm.expect(lambda b: norm.sf(3.5 - np.sin(2 * b)))
        < first.pf_interval[1]
    )
    assert again["solver_runs"]["new"] == 0 and again["analyses"] == first["analyses"]


def test_the_budget_counts_the_running_points(run):
    result = run(
        variables=dict.fromkeys("ab", norm()),
        solver=lambda a, b: time.sleep(0.2 * abs(a)) or a + np.sin(4 * b),
        failure="3.5 - y",
        surrogate={"max_runs": 11},
        run={"workers": 3, "cache": False},
    )
    assert (result.status, result["solver_runs"]["new"]) == ("not-converged", 11)
