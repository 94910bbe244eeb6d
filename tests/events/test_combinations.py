"""Features where they meet, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats

import surrel
from surrel import Discrete, Evidence, Interval, Normal, Triangular
from tests.api import own_parts

X = Normal(0, 1)
Z = np.linspace(-9, 9, 3601)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()
sf, cdf = stats.norm.sf, stats.norm.cdf


def assert_right(result, pf):
    """The interval is at 95%, so half as much again holds the truth nearly always."""
    low, high = result.pf_interval
    assert result.status == "converged", result.warnings
    assert abs(result.pf - pf) <= 0.75 * (high - low) + 1e-3 * pf < 0.08 * pf


@pytest.mark.parametrize(("lasting", "passing"), [(3.3, 4.4), (4.2, 4.0), (3.0, 5.0)])
def test_a_lasting_mode_beside_one_that_fails_at_single_steps(run, lasting, passing):
    variables = {"x": Normal(0, 1, size=3), "s": Normal(0, 1, size=2, renewed=True)}
    modes = {"a": f"{lasting} - sum(x) / sqrt(3)", "b": f"1e4 * ({passing} - sum(s) / sqrt(2))"}
    result = run(variables=variables, failure={"modes": modes}, time={"steps": 60})
    assert_right(result, 1 - cdf(lasting) * cdf(passing) ** 60)
    found = result.analyses["reliability"].modes
    assert found["a"].pf == pytest.approx(sf(lasting), rel=0.15)
    assert found["b"].pf == pytest.approx(1 - cdf(passing) ** 60, rel=0.15)


def test_a_steep_mode_of_one_step_is_not_hidden_by_the_others(run):
    variables = {"x": X, "s": Normal(0, 1, renewed=True)}
    g = "where(time == 117, 30 * (4.2 - s), 4.4 - x)"
    assert_right(run(variables=variables, failure=g, time={"steps": 150}), sf(4.2) + sf(4.4))


@pytest.mark.parametrize("survived", [0, 4, 6])
def test_two_rhythms_and_a_past_that_ends_within_a_draw(run, survived):
    variables = {"q": Normal(0, 1, renewed=4), "s": Normal(0, 0.5, renewed=True)}
    result = run(variables=variables, failure="3 - q - s", time={"steps": 10, "survived": survived})

    def lasts(steps):
        blocks = [min(4, steps - start) for start in range(0, steps, 4)]
        return np.prod([WEIGHTS @ cdf((3 - Z) / 0.5) ** count for count in blocks])

    assert_right(result, 1 - lasts(10) / lasts(survived))
    assert [row[0] for row in result.analyses["reliability"].over_time] == [
        *range(survived + 1, 11)
    ]


def test_a_survived_past_leaves_only_the_ageing(run):
    time = {"steps": "life", "survived": "age"}
    variables = {"x": X, "life": 30, "age": 0}
    result = run(
        variables=variables, failure="2.5 - x - 0.01 * time", time=time, sweep={"age": [0, 25]}
    )
    found = [case.analyses["reliability"].pf for case in result.sweep]
    assert found == pytest.approx([sf(2.2), (sf(2.2) - sf(2.25)) / cdf(2.25)], rel=0.04)


@pytest.mark.parametrize("model", ["worst-fixed", "pf-membership"])
@pytest.mark.parametrize(
    "tables", [{"time": {"steps": 8}}, {"observed": {"t": {"holds": "x < 1"}}}]
)
def test_a_narrow_worst_case_inside_an_interval(run, model, tables):
    variables = {"x": X, "s": Normal(0, 1, renewed="time" in tables), "r": Interval(0, 3)}
    g = "7 - x - s - 2.5 * exp(-((r - 0.9) / 0.03)**2)"
    analysis = {"model": model} | ({"alphas": [1]} if model == "pf-membership" else {})
    answer = run(variables=variables, failure=g, analysis=analysis, **tables).analyses[
        "reliability"
    ]
    weights = (
        WEIGHTS * np.clip((1 - Z) / (Z[1] - Z[0]) + 0.5, 0, 1) if "observed" in tables else WEIGHTS
    )
    pf = weights @ (1 - cdf(4.5 - Z) ** (8 if "time" in tables else 1)) / weights.sum()
    assert answer.converged and answer.figure().value == pytest.approx(pf, rel=0.04)


def test_a_reading_may_make_a_harmless_end_the_worst(run):
    """More y lowers the load, but lowers what the reading says of the resistance still more."""
    variables = {"R": X, "S": X, "y": Triangular(-1, 0, 2)}
    result = run(
        variables=variables,
        failure="4 + R - S + 0.2 * y",
        observed={"gauge": {"measured": "R + y", "value": 0, "std": 0.5}},
        analysis={"model": "worst-fixed"},
    )
    y = 2 * (1 - (np.arange(1000) + 0.5) / 1000)
    assert_right(result, sf((4 - 0.6 * y) / np.sqrt(1.2)).mean())


def test_an_observation_does_not_change_the_masses_of_evidence(run):
    variables = {"R": X, "S": X, "y": Evidence([[-0.5, 0, 0.7], [1, 2, 0.3]])}
    seen = {"gauge": {"measured": "R + y", "value": 0, "std": 0.5}}
    result = run(
        variables=variables, failure="4 + R - S", observed=seen, analysis={"model": "worst-fixed"}
    )
    assert_right(result, np.array([0.7, 0.3]) @ sf((4 - 0.8 * np.array([0, 2])) / np.sqrt(1.2)))


def test_several_precise_readings(run):
    seen = {f"at {j}": {"measured": f"x[{j}]", "value": -0.5, "std": 0.1} for j in range(3)}
    result = run(variables={"x": Normal(0, 1, size=4)}, failure="4.5 + sum(x)", observed=seen)
    assert_right(result, sf((4.5 - 1.5 / 1.01) / np.sqrt(1 + 0.03 / 1.01)))


@pytest.mark.parametrize(
    ("holds", "kept"),
    [
        ("n >= 3", [3, 4]), ("n > 3", [4]), ("n <= 3", [2, 3]), ("n == 3", [3]), ("n != 2", [3, 4]),
        ("2 < n <= 4", [3, 4]), ("0.1 * n <= 0.3", [2, 3]), ("0.1 * n > 0.3", [4]),
        ("n < 3 or n >= 4", [2, 4]),
    ],
)  # fmt: skip
@pytest.mark.parametrize("method", ["auto", "form"])
def test_a_comparison_means_what_it_says_on_discrete_values(run, holds, kept, method):
    variables = {"n": Discrete([2, 3, 4]), "x": X}
    seen = {"count": {"holds": holds}}
    result = run(variables=variables, failure="n - x", observed=seen, analysis={"method": method})
    assert result.status == "converged" and result.pf == pytest.approx(sf(kept).mean(), rel=0.025)


@pytest.mark.parametrize(
    "g", ["3 - n", "0.3 - 0.1 * n", "where(0.1 * n > 0.3, -1, 1)", "min(0.3 - 0.1 * n, 9 - x)"]
)
@pytest.mark.parametrize("method", ["auto", "monte-carlo", "subset"])
def test_a_discrete_g_of_zero_is_safe(run, g, method):
    variables = {"n": Discrete([2, 3, 4], [0.5, 0.4, 0.1]), "x": X}
    result = run(variables=variables, failure=g, analysis={"method": method})
    assert result.pf == pytest.approx(0.1, rel=0.06)


COPULA = {"variables": ["q[0]", "q[1]"], "copula": "gaussian", "tau": 0.5}


@pytest.mark.parametrize(
    ("keys", "tables", "rho"),
    [
        ({"size": 2}, {"correlation": [["q[0]", "q[1]", 0.8]]}, 0.8),
        ({"size": 2}, {"dependence": [COPULA]}, np.sin(np.pi / 4)),
        ({"field": {"at": [0, 1], "length": 2}}, {}, np.exp(-0.5)),
    ],
)
def test_renewed_loads_keep_their_dependence_in_an_observation(run, keys, tables, rho):
    variables = {"R": Normal(0, 2), "q": Normal(0, 1, renewed=True, **keys)}
    seen = {"gauge": {"measured": "R - sum(q)", "value": -6, "std": 1}}
    result = run(variables=variables, failure="7 + R", observed=seen, time={"steps": 2}, **tables)
    share = 4 / (7 + 2 * rho)
    assert_right(result, sf((7 - 6 * share) / np.sqrt(4 * (1 - share))))


def test_a_lasting_variable_keeps_its_quantile_while_its_mean_falls(run):
    seen = {"gauge": {"measured": "R", "value": 4.3, "std": 1, "step": 2}}
    result = run(
        variables={"R": Normal("5 - 0.1 * time", 1)},
        failure="R - 2",
        observed=seen,
        time={"steps": 6},
    )
    assert_right(result, sf((2.4 - 0.25) / np.sqrt(0.5)))


def test_each_mode_has_its_own_criterion_and_an_observation_has_none(run):
    states = {
        "a": {"fuzzy": "linear", "failed": 0, "safe": 1},
        "b": {"fuzzy": "gaussian", "failed": 0, "sigma": 300},
    }
    failure = {"modes": {"a": "4 - x", "b": "1000 * (3.5 - y)", "c": "3.6 - z"}, "state": states}
    seen = {"test": {"holds": "x < 3.5"}}
    result = run(variables=dict.fromkeys("xyz", X), failure=failure, observed=seen)
    level = (np.arange(4000) + 0.5) / 4000
    safe = cdf(np.minimum(3 + level, 3.5)) / cdf(3.5) * cdf(3.5 - 0.3 * np.sqrt(-2 * np.log(level)))
    assert_right(result, 1 - safe.mean() * cdf(3.6))


@pytest.mark.parametrize(
    ("g", "possibility"),
    [
        ("1 - k * time", 0.25),
        ("where(time == 7, 0.03, 1) - k", 0.75),
        ("max(1 - k * time, time - 18.5)", 1 / 9),
    ],
)
def test_the_possibility_of_failing_at_any_step(run, g, possibility):
    variables, analysis = {"k": Triangular(0.01, 0.02, 0.06)}, {"model": "possibility"}
    result = run(variables=variables, failure=g, time={"steps": 20}, analysis=analysis)
    answer = result.analyses["reliability"]
    assert (answer.possibility, answer.worst_case) == (
        pytest.approx(possibility, rel=1e-4),
        "proven",
    )


def test_own_parts_take_time_and_observations(run):
    variables = {"R": X, "s": Normal(0, 1, renewed=True), "k": Triangular(3, 4, 6)}
    seen = {"gauge": {"measured": "R + k", "value": 4, "std": 0.2}}
    analysis = surrel.Analysis(model=own_parts.Central(), method=own_parts.widened)
    result = run(
        variables=variables,
        failure="k + R - s",
        observed=seen,
        time={"steps": 9},
        analysis=analysis,
    )
    assert_right(result, WEIGHTS @ (1 - cdf(4 + Z * np.sqrt(1 / 26)) ** 9))


def test_a_partial_factor_keeps_its_side_after_a_favourable_reading(run):
    variables = {"R": Normal(100, 10, characteristic=85), "S": Normal(85, 10, characteristic=100)}
    seen = {"core": {"measured": "R", "value": 120, "std": 3}}
    answer = run(variables=variables, failure="R - S", observed=seen).analyses["reliability"]
    mean, variance = 100 + 20 * 100 / 109, 900 / 109
    design = mean - (mean - 85) * variance / (variance + 100)
    assert answer.partial_factors == pytest.approx({"R": 85 / design, "S": design / 100}, rel=0.03)


def diverging(x):
    if x < -2:
        raise RuntimeError("no convergence")
    return x


@pytest.mark.parametrize(
    ("tables", "pf"),
    [
        (
            {"failure": "3 + y - s", "observed": {"t": {"holds": "x > 0"}}},
            WEIGHTS * (np.sign(Z) + 1) @ sf(3 + Z),
        ),
        (
            {"failure": {"modes": {"a": "y + 3", "b": "2 - s"}, "system": "parallel"}},
            cdf(-2) * sf(2),
        ),
    ],
)
def test_a_collapse_overrules_only_what_needs_the_solver(run, tables, pf):
    solver = surrel.Function(diverging, on_failure="fails")
    assert_right(run(variables={"x": X, "s": X}, solver=solver, **tables), pf)


def test_an_undefined_mode_does_not_fail_a_parallel_system(run):
    failure = {"modes": {"a": "sqrt(x + 3.5) - 1.5", "b": "2 - s"}, "system": "parallel"}
    assert_right(run(variables={"x": X, "s": X}, failure=failure), cdf(-1.25) * sf(2))


@pytest.mark.parametrize("step", [0, 4])
def test_a_reading_of_an_ageing_solver(run, step):
    seen = {"survey": {"measured": "y", "value": -0.5 - 0.1 * step, "std": 1, "step": step}}
    result = run(
        variables={"R": X, "S": X},
        solver=lambda R, time: R - 0.1 * time,
        failure="4.5 + y - S",
        observed=seen,
        time={"steps": 6},
    )
    assert_right(result, sf((3.9 - 0.25) / np.sqrt(1.5)))


STATE = {"fuzzy": "linear", "failed": 0, "safe": 1}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"observed": {"a": {"holds": "x == 1"}}}, "'x' is continuous"),
        (
            {"observed": {"a": {"measured": "x", "value": 1, "std": "s"}}},
            "observed.a: only constants",
        ),
        ({"observed": {"a": {"measured": "x", "value": 1, "std": "c - 3"}}}, "no reading is exact"),
        ({"time": {"steps": "c"}}, "time.steps is 2.5; make it a whole number"),
        ({"time": {"steps": "s"}}, "time.steps: only constants"),
        (
            {"time": {"steps": 5, "survived": 5}},
            "time.survived: it is 5; give a whole number below",
        ),
        ({"failure": {"modes": {"a": "x"}, "state": {"b": STATE}}}, "no mode 'b'"),
    ],
)
def test_bad_input_names_its_key(tables, said):
    with pytest.raises(surrel.InputError, match=said):
        surrel.Study(**{"variables": {"x": X, "s": X, "c": 2.5}, "failure": "4 - x - s"} | tables)


def test_a_parallel_cut_set_that_no_cut_moves(run):
    modes = {"a": "k - x", "b": "2 - y", "c": "1 - z"}
    failure = {"modes": modes, "system": [["a"], ["b", "c"]]}
    result = run(variables=dict.fromkeys("xyz", X) | {"k": Interval(3, 4)}, failure=failure)
    assert_right(result, 1 - cdf(3) * (1 - sf(2) * sf(1)))


def test_a_peak_that_leaves_the_cut_between_two_levels(run):
    variables = {"x": X, "y": Triangular(-2, 1.9, 2)}
    result = run(variables=variables, failure="3 + 8 * y**2 - x", analysis={"model": "worst-fixed"})
    nearest = np.maximum(-2 + 3.9 * (np.arange(4000) + 0.5) / 4000, 0)
    assert_right(result, sf(3 + 8 * nearest**2).mean())


@pytest.mark.parametrize("method", ["line", "directional"])
def test_lines_do_not_pass_over_one_bad_value(run, method):
    variables = {"n": Discrete(list(range(40))), "x": X, "y": X}
    g = "4 - x - y - 1.5 * (n == 17) - 0.01 * n"
    result = run(variables=variables, failure=g, analysis={"method": method})
    n = np.arange(40)
    assert_right(result, sf((4 - 1.5 * (n == 17) - 0.01 * n) / np.sqrt(2)).mean())


def test_rays_find_the_thin_edge_of_an_observed_region(run):
    seen = {"test": {"holds": "x > -0.5"}}
    analysis = {"method": "directional"}
    result = run(
        variables={"x": X, "s": X}, failure="3 + 4 * x - s", observed=seen, analysis=analysis
    )
    weights = WEIGHTS * np.clip((Z + 0.5) / (Z[1] - Z[0]) + 0.5, 0, 1)
    assert_right(result, weights @ sf(3 + 4 * Z) / weights.sum())


def test_no_verdict_is_decided_on_a_sample_that_misses_a_thin_layer(run):
    result = run(
        variables={"x": X},
        solver=lambda x: x,
        failure="2.5 - y - 0.002 * time",
        time={"steps": 20, "survived": 19},
        target={"pf": 1e-5, "stop": "decided"},
    )
    low, high = result.pf_interval
    assert (
        result.verdict != "meets" and low / 1.02 < (sf(2.46) - sf(2.462)) / cdf(2.462) < high * 1.02
    )
