"""The error budget, against simulated errors and against studies whose sources are known."""

import numpy as np
import pytest
from scipy import stats

from surrel import Interval, Normal
from surrel.budget import SAMPLING, SURROGATE, Error, interval
from surrel.extending import Estimate


def test_independent_errors_keep_their_level_in_a_ratio():
    draws = np.random.default_rng(0).standard_normal((3, 10**6))
    ratios = (0.002 + 2e-5 * draws[0] + 3e-5 * draws[1]) / (0.4 + 0.004 * draws[2])
    joint = Estimate("", 0.002, (0.002 - 3.92e-5, 0.002 + 3.92e-5))
    joint = joint.widened(Error(SURROGATE, 5.88e-5, 5.88e-5))
    found = joint.multiplied(Estimate("", 0.4, (0.4 - 0.00784, 0.4 + 0.00784)), -1)
    assert found.interval == pytest.approx(np.quantile(ratios, [0.025, 0.975]), rel=1e-3)
    assert [each.source for each in found.errors] == [SAMPLING, SURROGATE]


def test_an_allowance_is_added_in_full():
    assert interval(0.1, [Error(SAMPLING, 0.01, 0.01), Error("search", 0, 0.02)]) == pytest.approx(
        (0.09, 0.13)
    )


def test_the_result_and_the_report_name_each_source(run, tmp_path):
    def response(x):
        if x < -2.4:
            raise RuntimeError
        return x

    result = run(
        variables={"x": Normal(0, 1), "k": Interval(1, 2)}, solver=response, failure="k - y"
    )
    parts = {each["source"]: each for each in result["analyses"]["reliability"]["errors"]}
    assert parts.keys() == {"sampling", "search", "surrogate", "failed runs"}
    lost = (parts["failed runs"]["hi"] - 1) * result.pf
    assert lost == pytest.approx(stats.norm.cdf(-2.4), rel=0.5)
    low, high = np.array(result.pf_interval) / result.pf
    assert all(low <= each["lo"] <= 1 <= each["hi"] <= high for each in parts.values())
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8").partition("Error budget")[2]
    assert all(f"<td>{name}</td>" in page for name in parts)
