"""Verdicts, design points and partial factors."""

import numpy as np
import pytest
from scipy import stats

from surrel import Discrete, Normal, Study, Triangular

VARIABLES = {"R": Normal(100, 8, characteristic=90), "S": Normal(60, 6, characteristic=70)}
PF = stats.norm.sf(4)


@pytest.mark.parametrize(
    ("cap", "verdict"), [(2 * PF, "meets"), (PF / 2, "misses"), (PF, "undecided")]
)
@pytest.mark.parametrize("method", ["auto", "form"])
def test_the_verdict_follows_the_whole_interval(cap, verdict, method):
    study = Study(
        variables=VARIABLES, failure="R - S", target={"pf": cap}, analysis={"method": method}
    )
    assert study.run()["verdict"] == verdict


def test_a_bound_decides_and_a_failed_check_does_not():
    bound = Study(variables=VARIABLES, failure="R + 1000", target={"beta": 3.8}).run()
    assert (bound.verdict, bound.status) == ("meets", "converged")
    few = {"method": "monte-carlo", "max_samples": 300_000}
    rough = {"variables": VARIABLES, "failure": "R - S", "analysis": few}
    assert Study(**rough, target={"pf": 0.01}).run().verdict == "undecided"
    assert Study(**rough, target={"pf": 0.01, "stop": "decided"}).run().verdict == "meets"


def test_a_possibility_has_a_verdict():
    tables = {"variables": {"x": Triangular(0, 1, 2)}, "analysis": {"model": "possibility"}}
    found = [
        Study(**tables, failure="1.7 - x", target={"possibility": p}).run().verdict
        for p in (0.2, 0.4)
    ]
    assert found == ["misses", "meets"]


@pytest.mark.parametrize(("factor", "verdict"), [(100, "meets"), (0.01, "misses")])
def test_deciding_takes_fewer_runs(tmp_path, factor, verdict):
    def run(stop):
        target = {"pf": PF * factor, "stop": stop}
        (folder := tmp_path / stop).mkdir()
        return Study(
            variables=VARIABLES,
            solver=lambda R, S: np.sin(S / R),
            failure="sin(1) - y",
            target=target,
            folder=folder,
        ).run()

    early, full = run("decided"), run("tolerance")
    assert (early.verdict, early.status) == (full.verdict, full.status) == (verdict, "converged")
    assert early.pf_interval[0] <= PF <= early.pf_interval[1]
    assert early["solver_runs"]["new"] < full["solver_runs"]["new"]


def test_deciding_still_finds_a_hidden_mode(tmp_path):
    def response(a, b):
        return min(8 - a, 30 * (3 + b))

    variables = {"a": Normal(0, 1), "b": Normal(0, 1)}
    target = {"pf": 1e-4, "stop": "decided"}
    study = Study(variables=variables, solver=response, failure="y", target=target, folder=tmp_path)
    assert study.run().verdict == "misses"


@pytest.mark.parametrize("method", ["auto", "subset", "line", "form", "sorm", "cornell"])
def test_every_method_has_the_design_point(method):
    answer = Study(variables=VARIABLES, failure="R - S", analysis={"method": method}).run()
    answer = answer.analyses["reliability"]
    assert answer.design_point == pytest.approx({"R": 74.4, "S": 74.4}, 1e-3)
    assert answer.partial_factors == pytest.approx({"R": 90 / 74.4, "S": 74.4 / 70}, 1e-3)


def test_the_design_point_at_a_kink_and_with_its_level():
    variables = {"a": Normal(0, 1), "b": Normal(0, 1), "c": Triangular(2, 2, 2)}
    answer = Study(variables=variables, failure="max(c - a, 2.5 - b)").run().analyses["reliability"]
    assert answer.design_point == pytest.approx({"a": 2, "b": 2.5, "c": 2}, 0.01)
    assert answer.design_level == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("surrogate", ["kriging", "none"])
def test_a_solver_gets_listed_whole_values_only(tmp_path, surrogate):
    result = Study(
        variables={"n": Discrete([2, 4, 7], [0.05, 0.15, 0.8]), "F": Normal(80, 10)},
        solver=lambda n, F: F / len(range(n)),
        failure="45 - y",
        surrogate={"type": surrogate},
        analysis={"cov": 0.1} if surrogate == "none" else None,
        folder=tmp_path,
    ).run()
    assert set(result.runs["n"]) == {2, 4, 7}
    assert result.pf == pytest.approx(0.05 * stats.norm.sf(1), 0.25)


def test_check_shows_the_fractiles_and_runs_at_the_design_point(cli, tmp_path):
    (tmp_path / "m.py").write_text("def f(R, S):\n    return R - S\n")
    (study := tmp_path / "s.toml").write_text(
        '[variables]\nR = { random = "normal", mean = 100, std = 8 }\n'
        'S = { random = "normal", mean = 60, std = 6 }\n'
        '[solver]\npython = "m.py:f"\n[failure]\ng = "y"\n'
    )
    printed = cli("check", study, "--at", "design-point")[1]
    assert f"{stats.norm.ppf(0.05, 100, 8):.5g}" in printed
    assert "Inputs at the design point: R = 74." in printed


@pytest.mark.parametrize("solver", [None, lambda R, S: S / R])
def test_a_design_without_limits_just_meets_the_target(run, solver):
    result = run(
        variables=VARIABLES | {"a": 1} | ({} if solver else {"y": "S / R"}),
        solver=solver,
        failure="a - y",
        target={"beta": 3},
        optimize={"minimize": "a", "bounds": {"a": [0.5, 2]}},
    )
    a = result.optimum.values["a"]
    assert (result.status, result.verdict) == ("converged", "meets")
    assert 2.998 < (100 * a - 60) / np.hypot(8 * a, 6) < 3.03
