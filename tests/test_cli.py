import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.stats import norm

STUDY = """
[variables]
limit = 3
a = { random = "normal", mean = 0, std = 1 }
b = { random = "normal", mean = 0, std = 1 }
[failure]
g = "limit - y"
[solver]
"""
MODEL = "def f(a, b):\n    print('noise')\n    return 0.6 * a + 0.8 * b\n"


@pytest.fixture
def study(cli):
    Path("model.py").write_text(MODEL)
    Path("s.toml").write_text(STUDY + 'python = "model.py:f"')
    return "s.toml"


def answer(cli, *arguments):
    status, output, _ = cli(*arguments, "--json")
    return status, json.loads(output, parse_constant=pytest.fail)


def test_run_writes_its_results_and_pays_for_no_run_twice(cli, study):
    status, first = answer(cli, "run", study)
    assert (status, first["format"], first["status"]) == (0, 1, "converged")
    assert first["analyses"]["reliability"]["pf"] == pytest.approx(norm.sf(3), rel=0.05)
    assert json.loads(Path("s.out/result.json").read_text()) == first
    status, output, _ = cli("run", study, "--out", "other")
    assert "0 new" in output and "95% interval" in output and Path("other/report.html").exists()
    Path("model.py").write_text(MODEL.replace("0.6", "0"))
    _, changed = answer(cli, "run", study, "--set", "limit=2", "--seed", 3, "--workers", 2)
    assert changed["analyses"]["reliability"]["pf"] == pytest.approx(norm.sf(2.5), rel=0.05)
    assert (changed["solver_runs"]["cached"], changed["seed"]) == (0, 3)


def test_budget_holds_across_restarts(cli, study):
    Path(study).write_text(Path(study).read_text() + "\n[surrogate]\nmax_runs = 4")
    (status, first), (_, again) = answer(cli, "run", study), answer(cli, "run", study)
    assert (status, first["solver_runs"]["new"], again["solver_runs"]["new"]) == (4, 4, 0)


def test_check_shows_what_was_read(cli, study):
    status, output, _ = cli("check", study)
    assert status == 0 and "y = 0" in output and "g = 3" in output


def test_a_check_in_other_units_leaves_the_study_alone(cli, study):
    text = Path(study).read_text()
    Path("pa.toml").write_text(text.replace("mean = 0", "mean = 2e11"))
    Path("fresh.toml").write_text(text + "\n[run]\ncache = false")
    assert cli("check", "pa.toml")[0] == 0
    assert (
        answer(cli, "run", study)[1]["analyses"] == answer(cli, "run", "fresh.toml")[1]["analyses"]
    )


def test_a_constant_that_is_optimised_cannot_be_set(cli, study):
    design = "\n[optimize]\nminimize = 'limit'\nbounds.limit = [1, 5]\nlimits.pf = 1e-3"
    Path(study).write_text(Path(study).read_text() + design)
    status, _, error = cli("run", study, "--set", "limit=2")
    assert status == 2 and "[optimize] chooses 'limit'" in error


def test_campaign_resumes_and_serves_a_run(cli, study):
    assert answer(cli, "campaign", study, "--runs", 40)[1]["solver_runs"]["new"] == 40
    assert answer(cli, "campaign", study, "--runs", 40)[1]["solver_runs"]["cached"] == 40
    assert answer(cli, "campaign", study, "--design", "CCD")[1]["solver_runs"]["new"] == 9
    Path("p.csv").write_text("B;A\n1,5;0\n")
    assert (
        cli("campaign", study, "--points", "p.csv")[0] == cli("campaign", study, "--failed")[0] == 0
    )
    rows = list(csv.DictReader(io.StringIO(cli("cache", "export", study)[1])))
    assert (len(rows), float(rows[-1]["y"])) == (50, pytest.approx(1.2))
    assert "50 good" in cli("cache", "info", study)[1]
    counts = answer(cli, "run", study)[1]["solver_runs"]
    # The new runs are probes beyond the design's range.
    assert counts["cached"] == 50 and counts["new"] <= 8


def test_ask_and_tell_follow_the_same_path_as_run(cli, study):
    Path("x.toml").write_text(STUDY + 'external = true\ninputs = ["a", "b"]\noutputs = ["y"]')
    status, early = answer(cli, "run", "x.toml")
    assert (status, early["status"], early["runs_needed"]) == (4, "not-converged", 6)
    while rows := list(csv.DictReader(io.StringIO(cli("ask", "x.toml")[1]))):
        lines = [f"{r['a']},{r['b']},{0.6 * float(r['a']) + 0.8 * float(r['b'])!r}" for r in rows]
        Path("told.csv").write_text("\n".join(["a,b,y", *lines]))
        assert cli("tell", "x.toml", "told.csv")[0] == 0
    assert answer(cli, "run", "x.toml")[1]["analyses"] == answer(cli, "run", study)[1]["analyses"]


@pytest.mark.parametrize(
    ("solver", "arguments", "status", "message"),
    [
        ('command = ["no-such-solver"]\ninputs = ["a"]', ["run"], 3, "no-such-solver"),
        (
            'command = ["{python}", "-c", "exit(\'no licence\')"]\ninputs = ["a"]',
            ["run"],
            3,
            "no licence",
        ),
        ('python = "model.py:g"', ["check"], 2, "s.toml"),
        ('python = "model.py:f"', ["run", "--set", "limt=1"], 2, "did you mean 'limit'"),
        ('python = "model.py:f"', ["run", "--set", "limit"], 2, "NAME=NUMBER"),
        ('python = "model.py:f"', ["run", "--workers", "0"], 2, "workers"),
        ('python = "model.py:f"', ["campaign", "--runs", "999999999"], 2, "at most"),
        ('python = "model.py:f"', ["ask"], 2, "external"),
    ],
)
def test_exit_status_and_cause(cli, study, solver, arguments, status, message):
    Path(study).write_text(STUDY + solver)
    found, output, error = cli(arguments[0], study, *arguments[1:])
    assert (found, output) == (status, "") and message in error and "Traceback" not in error


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "surrel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "campaign" in done.stdout and "numpy" not in done.stderr
