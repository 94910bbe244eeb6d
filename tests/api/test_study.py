import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import norm

import surrel as sr
from surrel.api import study as module
from surrel.report.page import page

PAIR = {"a": sr.Normal(0, 1), "b": sr.Normal(mean=0, std=1)}
IN_MEMORY = sr.Run(cache=False)


@pytest.mark.parametrize(
    ("variable", "table"),
    [
        (sr.Lognormal(3, cov=0.2), {"random": "lognormal", "mean": 3, "cov": 0.2}),
        (sr.Uniform(1, 4, truncate=(2, 9)), {"random": "uniform", "lower": 2, "upper": 4}),
        (sr.Scipy("expon", {"scale": 3}), {"random": "exponential", "mean": 3}),
        (sr.Scipy(stats.norm(3, 1)), {"random": "normal", "mean": 3, "std": 1}),
        (sr.Parabolic(1, 3, 4, 6), {"fuzzy": "parabolic", "points": [1, 3, 4, 6]}),
        (
            sr.Table(np.array([[1, 0], [3, 1], [4, 0]])),
            {"fuzzy": "triangular", "points": [1, 3, 4]},
        ),
        (sr.Evidence([(1, 3, 0.2), (3, 4, 0.8)]), {"evidence": [[1, 3, 0.2], [3, 4, 0.8]]}),
    ],
)
def test_a_class_is_its_table(run, variable, table):
    first, second = (run(variables={"x": each}, failure="x - 2.5").pf for each in (variable, table))
    assert 0 < first == pytest.approx(second, rel=0.02)


def test_g_as_a_function_with_typed_results_and_columns():
    result = sr.Study(
        variables={**PAIR, "k": sr.Triangular(-1, 0.5, 1)},
        solver=sr.Function(lambda a: 2 * a, outputs=["y"]),
        failure=lambda b, k, y, limit=6: limit + k**2 - y - b,
        analysis=sr.Analysis(method="line"),
        surrogate=sr.SurrogateOptions(tolerance=0.04),
        run=IN_MEMORY,
    ).run()
    exact = integrate.quad(lambda a: norm.sf((6 + max(1.5 * a - 1, 0) ** 2) / 5**0.5), 0, 1)[0]
    answer = result.analyses["reliability"]
    assert answer.pf_interval[0] < exact < answer.pf_interval[1] and answer.worst_case == "searched"
    assert result.beta == answer.beta == result["analyses"]["reliability"]["beta"]
    assert result.runs["y"] == pytest.approx(2 * result.runs["a"])
    assert result.runs["status"].tolist() == ["good"] * result["solver_runs"]["new"]
    assert "lambda(b, k, y)" in page(result._findings)


def test_correlation_as_a_matrix(run):
    variables = {"c": 5, **PAIR}
    result = run(
        variables=variables, correlation=np.array([[1, 0.5], [0.5, 1]]), failure="c - a - b"
    )
    assert result.pf == pytest.approx(norm.sf(5 / 3**0.5), rel=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sr.Normal(1), "^Normal: 'normal' takes mean and std"),
        (
            lambda: sr.Analysis(metod="form"),
            "^Analysis: unknown key 'metod'; did you mean 'method'",
        ),
        (lambda: sr.Command("ccx job"), "^Command.command: no shell"),
        (lambda: sr.Study(variables=PAIR, failur="a"), "did you mean 'failure'"),
        (lambda: sr.Study(variables=PAIR, failure=lambda a, c: a), "^failure: unknown name 'c'"),
        (lambda: sr.Study(variables=PAIR, failure="y", solver=lambda c: c), "^solver: the param"),
        (lambda: sr.Study(variables=PAIR, failure="a", correlation=np.eye(3)), "order a, b"),
        (
            lambda: sr.Study(variables=PAIR, failure="a").run(values={"c": 1}),
            "^values: there is no",
        ),
        (lambda: sr.Study(variables=PAIR, failure=lambda a, b: min(a, b)).run(), "gets an array"),
        (lambda: sr.Study(variables=PAIR, failure=lambda a: a > 3).run(), "negative at failure"),
    ],
)
def test_errors_name_the_argument(make, message):
    with pytest.raises(sr.InputError, match=message):
        make()


def test_ask_and_tell(tmp_path):
    solver = sr.External(inputs=["a", "b"], outputs=["y"])
    study = sr.Study(variables=PAIR, solver=solver, failure="4 - y", folder=tmp_path)
    while points := study.ask():
        assert study.tell({**points, "y": points["a"] + points["b"]}).pending == 0
    assert study.run().pf == pytest.approx(norm.sf(4 / 2**0.5), rel=0.05)
    with pytest.raises(sr.InputError, match="results: there is no column 'y'"):
        study.tell({"a": [1], "b": [2]})


def test_campaign(tmp_path):
    study = sr.Study(variables=PAIR, solver=lambda a, b: a / b, failure="4 - y", folder=tmp_path)
    assert len(study.campaign(runs=7, design="sobol")["y"]) == 7
    runs = study.campaign(points={"a": [1, 1], "b": [2, 0]})
    assert (runs["y"][0], runs["status"].tolist()) == (0.5, ["good", "failed"])


def test_a_plan_is_kept_until_a_file_or_a_function_changes(tmp_path, monkeypatch):
    plans, real, limit = [], module.Plan, [1.0]
    monkeypatch.setattr(module, "Plan", lambda *each: plans.append(1) or real(*each))
    (tmp_path / "x.csv").write_text("0,1,0.25\n3,4,0.75\n")
    study = sr.Study(
        variables={"x": sr.Evidence("x.csv"), "c": 1},
        solver=lambda c: limit[0],
        failure="x - y",
        folder=tmp_path,
    )
    assert (study.run().pf, study.run(seed=1).pf, len(plans)) == (0.25, 0.25, 1)
    (tmp_path / "x.csv").write_text("0,1,0.75\n3,4,0.25\n")
    assert (study.run().pf, len(plans)) == (0.75, 2)
    limit[0] = 9.0
    assert (study.run().pf, len(plans)) == (1, 3)


def test_importing_the_package_is_light():
    code = "import sys, surrel.solvers.worker, surrel.cli; assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert {"Study", "Normal", "InputError"} <= set(dir(sr))


def test_a_result_has_typed_counts_and_names_the_nearest_key(run):
    result = run(variables={"x": sr.Normal(0, 1)}, solver=lambda x: x, failure="2 - tip")
    assert result.solver_runs.new == result.fit.runs == len(result.runs["tip"])
    with pytest.raises(KeyError, match="did you mean 'reliability'"):
        result.analyses["reliabilty"]
    assert result.get("optimum") is None
