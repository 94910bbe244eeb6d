"""Responses that are not smooth, against references from plain sampling of the same functions."""

import numpy as np
import pytest
from scipy import stats

import surrel
from benchmarks.rough import problems, study


def solve(name, folder, **surrogate):
    _, problem, pf = problems()[name]
    result = surrel.Study(**study(problem, str(folder), **{"tolerance": 0.15, **surrogate})).run()
    return result, pf


def assert_right(result, pf):
    low, high = result.pf_interval
    assert result.status == "converged"
    assert abs(result.pf - pf) <= 0.75 * (high - low) < 0.3 * pf


def assert_saved(result, folder):
    surrel.save_surrogate(result.surrogate, folder / "s.h5")
    inputs = {each: result.runs[each] for each in result.surrogate.inputs}
    loaded = surrel.load_surrogate(folder / "s.h5").interval(inputs)["y"]
    assert np.array(loaded) == pytest.approx(np.array(result.surrogate.interval(inputs)["y"]))


@pytest.mark.parametrize(
    ("name", "said"),
    [("hole-remeshed", "scatters by"), pytest.param("joint-slip", "jumps", marks=pytest.mark.long)],
)
def test_it_converges_names_the_cause_and_is_saved(tmp_path, name, said):
    result, pf = solve(name, tmp_path)
    assert_right(result, pf)
    assert said in " ".join(result.warnings)
    assert_saved(result, tmp_path)


def test_a_tolerance_out_of_reach_stops_early_with_a_forecast(tmp_path):
    result, pf = solve("hole-remeshed", tmp_path, tolerance=0.02)
    answer = result.analyses["reliability"]
    assert result["solver_runs"]["new"] < 150 < 300 < answer.runs_forecast
    assert "stopped early" in answer.warnings[0]
    assert abs(answer.pf - pf) <= 0.75 * np.ptp(answer.pf_interval)


def test_a_pass_or_fail_output(tmp_path):
    result = surrel.Study(
        variables={"R": surrel.Normal(10, 1), "S": surrel.Normal(6, 1)},
        solver=lambda R, S: float(R > S),
        failure="y - 0.5", surrogate={"tolerance": 0.15}, folder=tmp_path,
    ).run()  # fmt: skip
    assert_right(result, stats.norm.sf(4 / 2**0.5))
    assert "jumps by about 1" in " ".join(result.warnings)


@pytest.mark.needs("ccx")
def test_the_members_of_a_set_spare_its_kinks(tmp_path):
    result, pf = solve("ties-calculix", tmp_path)
    assert_right(result, pf)
    assert result["solver_runs"]["new"] < 40


def test_a_life_with_run_outs_far_above_it(tmp_path):
    result = surrel.Study(
        variables={"S": surrel.Lognormal(100, cov=0.25), "C": surrel.Lognormal(1, cov=0.3)},
        solver=lambda S, C: 1e10 if S < 90 else 1e5 * C * (200 / S) ** 5,
        failure="y - 1e5", folder=tmp_path,
    ).run()  # fmt: skip
    s, c = np.log1p(np.array([0.25, 0.3]) ** 2)
    assert_right(result, stats.norm.sf((5 * (np.log(2) + s / 2) - c / 2) / np.sqrt(c + 25 * s)))


def below(ratio):
    """P(R / S < ratio) for the variables of `load_factor`."""
    a, b = np.log1p([0.1**2, 0.2**2])
    return stats.norm.cdf(np.log(ratio), np.log(2) + (b - a) / 2, np.sqrt(a + b))


def load_factor(folder, reading, limit):
    return surrel.Study(
        variables={"R": surrel.Lognormal(2, cov=0.1), "S": surrel.Lognormal(1, cov=0.2)},
        solver=lambda R, S: reading(R / S),
        failure=f"y - {limit}", surrogate={"tolerance": 0.15}, folder=folder,
    ).run()  # fmt: skip


def test_steps_are_found(tmp_path):
    result = load_factor(tmp_path, lambda ratio: np.floor(ratio / 0.05) * 0.05, 1.01)
    assert_right(result, below(1.05))
    assert "steps of 0.05" in " ".join(result.warnings)


def test_steps_that_end_at_the_full_load(tmp_path):
    result = load_factor(tmp_path, lambda ratio: min(1, np.floor(ratio / 0.05) * 0.05), 0.99)
    assert_right(result, below(1))
    assert "stays at 1 over a region" in " ".join(result.warnings)
    assert_saved(result, tmp_path)


def test_an_output_that_is_zero_after_collapse(tmp_path):
    result = load_factor(tmp_path, lambda ratio: ratio * (ratio > 1.1), 0.5)
    assert_right(result, below(1.1))


@pytest.mark.long
def test_a_count_of_yielded_members_is_not_audited_where_none_yields(tmp_path):
    members = {f"r{j}": surrel.Lognormal(1.8, cov=0.1) for j in range(4)}
    result = surrel.Study(
        variables={**members, "S": surrel.Gumbel(1, cov=0.2)},
        solver=lambda r0, r1, r2, r3, S: float(sum(r < S for r in (r0, r1, r2, r3))),
        failure="1.5 - y", surrogate={"tolerance": 0.15}, folder=tmp_path, seed=2,
    ).run()  # fmt: skip
    scale = 0.2 * 6**0.5 / np.pi
    load = stats.gumbel_r(1 - np.euler_gamma * scale, scale)
    strength = stats.lognorm(np.sqrt(np.log(1.01)), scale=1.8 / np.sqrt(1.01))
    pf = load.expect(lambda s: stats.binom.sf(1, 4, strength.cdf(s)), lb=1, ub=5)
    assert abs(result.pf - pf) <= 0.75 * np.ptp(result.pf_interval) < 0.4 * pf
