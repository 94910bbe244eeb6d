import json
import re
import shutil
from pathlib import Path

import pytest
from scipy.stats import norm

import surrel
import surrel as sr
from surrel.extending import Estimate, Model, sampled
from tests.api import own_parts

STUDY = """
[variables]
c = 3
x = { random = "normal", mean = 0, std = 1 }
k = { fuzzy = "triangular", points = [0, 1, 3] }
[solver]
python = "model.py:f"
[failure]
g = "c - y"
[surrogate]
type = "own_parts.py:Plane"
[analysis]
model = "own_parts.py:Central"
method = "own_parts.py:widened"
cov = 0.01
"""


@pytest.fixture
def study(cli):
    shutil.copy(own_parts.__file__, ".")
    Path("model.py").write_text("def f(x, k):\n    return x + k\n")
    return lambda text: Path("s.toml").write_text(text) and cli("run", "s.toml", "--json")


def test_own_parts_from_a_study_file_reach_the_report(study):
    status, output, _ = study(STUDY)
    assert status == 0
    assert json.loads(output)["analyses"]["reliability"]["pf"] == pytest.approx(
        norm.sf(2), rel=0.04
    )
    page = Path("s.out/report.html").read_text("utf-8")
    assert all(text in page for text in ("central, widened", "most plausible", "Plane, fitted"))


def test_own_parts_from_python_in_an_optimisation(run):
    result = run(
        variables={"c": 3, "x": sr.Normal(0, 1), "k": sr.Triangular(0, 1, 3)},
        solver=lambda x, k: x + k,
        failure="c - y",
        surrogate=own_parts.Plane(),
        analysis=sr.Analysis(model=own_parts.Central(), method=own_parts.widened, cov=0.01),
        optimize=sr.Optimize(minimize="c", bounds={"c": (2, 6)}, limits={"pf": 1e-3}),
    )
    assert result.optimum.values["c"] == pytest.approx(1 + norm.isf(1e-3), rel=0.005)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (":Central", ":Centrl", "analysis.reliability.model: .* did you mean 'Central'"),
        (":Central", ":widened", "is not a model"),
        ("own_parts.py:Plane", "mine.py:Plane", "surrogate.type: .*mine.py: no such file"),
        ("own_parts.py:widened", "own_parts:widened", 'as in "parts.py:name"'),
        ("cov = 0.01", "seed = 3", "move 'seed' to the top"),
        ("cov = 0.01", "alphas = 3", "alphas: expected a list in square brackets"),
        ("cov = 0.01", "gamma = 0.1", "'gamma' is for equivalent-normal only"),
    ],
)
def test_a_wrong_part_is_named(study, old, new, message):
    status, _, error = study(STUDY.replace(old, new))
    assert status == 2 and re.search(message, error)


def with_method(run, method, failure="2 - x"):
    analysis = {"method": method, "cov": 0.02}
    return run(variables={"x": sr.Normal(0, 1)}, failure=failure, analysis=analysis)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda e, o: 0.5, "return an Estimate"),
        (lambda e, o: Estimate("x", 0.5, (0.1, 0.2)), "must be in order"),
        (lambda e, o: sampled("x", 0.01, (0.02, 0.015), 1e-5, 9, 0, o), "lower end comes first"),
        (lambda e, o: sampled("x", 1.7, (1.6, 1.8), 0.05, 9, 0, o), "at most 1"),
    ],
)
def test_an_estimate_that_cannot_be_is_refused(run, method, message):
    with pytest.raises(surrel.InputError, match=message):
        with_method(run, method)


def test_an_estimate_without_checks_converges_by_its_interval(run):
    assert with_method(run, lambda e, o: Estimate("x", 0.02)).status == "not-converged"
    assert (
        with_method(run, lambda e, o: Estimate("x", 0.02, (0.0199, 0.0201))).status == "converged"
    )


def test_an_own_estimator_is_told_where_g_is_undefined(run):
    result = with_method(run, own_parts.widened, "2 - x + 0 * sqrt(x + 2.3)")
    assert result.status == "not-converged"
    assert result.analyses["reliability"].undefined_probability == pytest.approx(
        norm.sf(2.3), rel=0.05
    )


def test_a_model_without_a_slack_cannot_be_optimised(run):
    class Fixed(Model):
        measure = "pf"

        def answer(self, question):
            return sr.Answer(pf=0.01, pf_interval=(0.01, 0.01))

    with pytest.raises(surrel.InputError, match="Fixed model has no `slack`"):
        run(
            variables={"c": 3, "x": sr.Normal(0, 1)},
            failure="c - x",
            analysis=sr.Analysis(model=Fixed()),
            optimize=sr.Optimize(minimize="c", bounds={"c": (2, 6)}, limits={"pf": 1e-3}),
        )
