"""Named limit states, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

import surrel
from surrel import InputError, LimitState, Study

VARIABLES = {
    "load": 50,
    "R": {"random": "normal", "mean": 100, "std": 10},
    "S": {"random": "normal", "mean": "load", "std": 10},
}
STATES = {
    "strength": {"g": "R - S", "beta": 3.8},
    "service": {"g": "60 - S", "beta": 1.5, "set": {"load": 40}},
    "other": {"g": "R - 70"},
}


def test_each_limit_state_has_its_own_constants_and_verdict():
    result = Study(variables=VARIABLES, limit_states=STATES).run()
    found = [each.answer.pf for each in result.limit_states.values()]
    assert found == pytest.approx(norm.sf([50 / np.sqrt(200), 2, 3]), rel=0.03)
    assert [each.verdict for each in result.limit_states.values()] == ["misses", "meets", None]
    assert (result.verdict, result.governs) == ("misses", "strength")
    assert result["limit_states"]["service"]["analyses"]["reliability"]["pf"] == found[1]
    assert "misses, governs" in repr(result)
    assert "“strength” governs" in result._repr_html_()
    with pytest.raises(InputError, match="limit_states"):
        _ = result.pf


def test_a_sweep_leaves_alone_what_a_limit_state_sets():
    result = Study(variables=VARIABLES, limit_states=STATES, sweep={"load": [10, 50]}).run()
    assert [(c.verdict, c.governs) for c in result.sweep] == [
        ("meets", "service"),
        ("misses", "strength"),
    ]
    assert [c.limit_states["service"].answer.beta for c in result.sweep] == pytest.approx(
        [2, 2], abs=0.01
    )


def test_the_surrogate_spans_the_constants_of_every_limit_state(tmp_path):
    states = {
        "light": LimitState(g="70**2 - y", set={"load": 40}),
        "heavy": LimitState(g="425**2 - y", set={"load": 400}, beta=2),
    }
    result = Study(
        variables=VARIABLES, solver=lambda S: S**2, limit_states=states, folder=tmp_path
    ).run()
    found = [each.answer.pf for each in result.limit_states.values()]
    assert found == pytest.approx(norm.sf([3, 2.5]), rel=0.05)
    assert result.status == "converged"
    assert result.solver_runs.new < 30


@pytest.mark.parametrize(("beta", "governs"), [(3.8, "strength"), (3, "service")])
def test_a_rating_is_the_root_of_the_limit_state_that_governs(beta, governs):
    states = {"strength": {"g": "R - S", "beta": beta}, "service": {"g": "70 - S", "beta": 1.5}}
    optimize = {"maximize": "load", "bounds": {"load": [1, 200]}}
    result = Study(variables=VARIABLES, limit_states=states, optimize=optimize).run()
    truth = min(100 - beta * np.sqrt(200), 55)
    assert truth * 0.995 < result.optimum.values["load"] <= truth
    assert (result.optimum.governs, result.governs, result.verdict) == (governs, governs, "meets")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"failure": "R - S"}, r"limit_states: it replaces \[failure\]; move"),
        ({"target": {"beta": 3}}, "target: each of .* move these keys"),
        ({"a": {"set": {"laod": 1}}}, "limit_states.a.set: .* did you mean 'load'"),
        ({"a": {"set": {"R": 1}}}, "limit_states.a.set: 'R' is uncertain"),
        ({"a": {"g": "R - SS"}}, "limit_states.a.g: unknown name 'SS'"),
        ({"a": {"g": "R > S"}}, "limit_states.a.g: write a margin"),
        ({"a": {"pf": 3.8}}, "limit_states.a.*use beta"),
        ({"a": {"beta": 3, "pf": 0.1}}, "limit_states.a: give one of"),
        ({"a": {"stop": "decided"}}, "limit_states.a: give one of"),
        ({"a": {"possibility": 0.1}}, "limit_states.a: .* give beta or pf"),
        ({"a": {"set": {"load": 1}}, "sweep": {"load": [1, 2]}}, "would change nothing"),
        ({"optimize": {"maximize": "load", "bounds": {"load": [1, 2]}}}, "nothing to meet"),
    ],
)
def test_bad_limit_states_name_the_key_and_the_cure(tables, message):
    tables = dict(tables)
    states = {"a": {"g": "R - S", **tables.pop("a", {})}}
    with pytest.raises(surrel.InputError, match=message):
        Study(variables=VARIABLES, limit_states=states, **tables)
