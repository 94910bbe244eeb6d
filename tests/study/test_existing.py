"""Observations, time and the worst-fixed model, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

import surrel
from benchmarks.existing import FAMILIES, WEIGHTS, Z, solve
from surrel import Interval, Normal, Study, Triangular

R_AND_S = {"R": Normal(100, 10), "S": Normal(60, 8)}
READING = {"gauge": {"measured": "R", "value": 92, "std": 5}}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("seed", "solver"), [(0, False), (1, False), (3, True)])
def test_generated(family, seed, solver):
    result, truth = solve(family, seed, solver)
    low, high = result.pf_interval
    assert result.status == "converged"
    # The interval is at 95%, so half as much again holds the truth nearly always.
    assert abs(result.pf - truth) <= 0.75 * (high - low) < 0.15 * truth


def test_a_fixed_value_may_be_worst_inside_its_cut():
    variables = {"x": Normal(0, 1), "y": Triangular(-2, 1, 2)}
    found = Study(
        variables=variables, failure="3 + y**2 - x", analysis={"model": "worst-fixed"}
    ).run()
    nearest = np.maximum(-2 + 3 * (np.arange(2000) + 0.5) / 2000, 0)
    assert found.pf == pytest.approx(stats.norm.sf(3 + nearest**2).mean(), 0.02)


@pytest.mark.parametrize("method", ["auto", "subset"])
def test_a_reading_gives_the_conjugate_posterior(method):
    study = Study(variables=R_AND_S, failure="R - S", observed=READING, analysis={"method": method})
    answer = study.run().analyses["reliability"]
    mean, std = 100 - 8 * 0.8, np.sqrt(20)
    assert answer.pf == pytest.approx(stats.norm.sf(mean - 60, 0, np.hypot(std, 8)), 0.1)
    assert answer.pf_prior == pytest.approx(stats.norm.sf(40, 0, np.hypot(10, 8)), 0.08)
    assert (answer.posterior["R"].mean, answer.posterior["R"].std) == pytest.approx(
        (mean, std), 0.02
    )


@pytest.mark.parametrize(
    ("seen", "said"),
    [
        ({"test": {"holds": "R > 150"}}, "'test' all but impossible"),
        ({"gauge": {"measured": "R", "value": 40, "std": 3}}, "'gauge' all but impossible"),
        (
            {n: {"measured": "R", "value": x, "std": 2} for n, x in (("a", 88), ("b", 104))},
            "together",
        ),
    ],
)
def test_an_impossible_observation_is_named(seen, said):
    result = Study(variables=R_AND_S, failure="R - S", observed=seen, target={"pf": 0.1}).run()
    assert (result.status, result.verdict) == ("not-converged", "undecided")
    assert said in " ".join(result.warnings)


def test_which_proof_load_is_enough_as_a_sweep_and_as_an_optimum():
    def pf(proof):
        weights = WEIGHTS * (proof < 100 + 10 * Z)
        return weights @ stats.norm.sf(100 + 10 * Z, 60, 8) / weights.sum()

    tables = {
        "variables": R_AND_S | {"P": 80},
        "failure": "R - S",
        "observed": {"t": {"holds": "R > P"}},
    }
    swept = Study(**tables, sweep={"P": [70, 90]}, target={"pf": 1e-4}).run()
    assert [case.verdict for case in swept.sweep] == ["misses", "meets"]
    goal = {"minimize": "P", "bounds": {"P": [60, 100]}, "limits": {"pf": 1e-4}}
    assert pf(Study(**tables, optimize=goal).run().optimum.values["P"]) == pytest.approx(1e-4, 0.06)


def test_the_curve_the_hazard_and_the_last_step():
    variables = {"R": Normal(100, 6), "S": Normal(50, 8, renewed=True)}
    left = 100 + 6 * Z[:, None] - 0.5 * np.arange(1, 41)
    curve = WEIGHTS @ -np.expm1(np.cumsum(stats.norm.logcdf(left, 50, 8), axis=1))
    cap = np.sqrt(curve[19] * curve[20])
    tables = {"time": {"steps": 40, "name": "year"}, "target": {"pf": cap}}
    answer = (
        Study(variables=variables, failure="R - year / 2 - S", **tables)
        .run()
        .analyses["reliability"]
    )
    steps, so_far, hazards = np.array(answer.over_time).T
    assert so_far == pytest.approx(curve, rel=0.04)
    assert hazards[1:] == pytest.approx(np.diff(curve) / (1 - curve[:-1]), rel=0.15)
    assert (steps[-1], answer.last_step) == (40, 20)


def test_a_renewed_load_is_not_updated():
    variables = {"R": Normal(100, 15), "S": Normal(60, 8, renewed=True)}
    seen = {"stands": {"holds": "R > S"}}
    result = Study(variables=variables, failure="R - S", observed=seen, time={"steps": 3}).run()
    lasts = stats.norm.cdf(100 + 15 * Z, 60, 8)
    assert result.pf == pytest.approx(WEIGHTS @ (lasts * (1 - lasts**3)) / (WEIGHTS @ lasts), 0.03)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"observed": {"a": {"measured": "R", "value": 1, "std": 0}}}, "observed.a: std"),
        ({"observed": {"a": {"holds": "R - 5"}}}, "observed.a: holds: write an inequality"),
        ({"observed": {"a": {"holds": "R > k"}}}, "worst-fixed"),
        ({"observed": READING, "analysis": {"method": "form"}}, "method: form"),
        ({"observed": {"a": {"holds": "R > time"}}, "time": {"steps": 5}}, "step = 20"),
        ({"time": {"steps": 10**7}}, "time.steps: .* 1000"),
        ({"time": {"steps": 5}, "analysis": {"model": "interference"}}, r"cannot take \[time\]"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(tables, said):
    with pytest.raises(surrel.InputError, match=said):
        Study(variables=R_AND_S | {"k": Interval(1, 2)}, failure="R - S", **tables)
