"""`error` and `finished`, and runs that are read again after a reader was mended."""

import numpy as np
import pytest

import surrel
from surrel.campaign import Campaign, RunSettings
from surrel.errors import InputError, SolverError

MODEL = """import json, sys
x = json.load(open("inputs.json"))["x"]
print("n y\\n1", x)
open("log", "w").write("FATAL 7\\n bad pivot\\n" if x > 1 else "step 3\\n" if x < 0 else "Done\\n")
sys.exit(int(x > 5))
"""
GUARDS = {"error": {"file": "log", "regex": "FATAL"}, "finished": {"file": "log", "regex": "Done"}}


@pytest.fixture
def settings(study):
    study.write("model.py", MODEL)
    return {"command": ["{python}", "model.py"], "outputs": {"y": {"column": "y"}}}


def test_the_solvers_words_fail_a_run_and_are_shown(study, settings):
    good, fatal, stopped, exited = (
        study.run({"x": x}, **settings, **GUARDS) for x in (1, 2, -1, 6)
    )
    assert good.values == {"y": 1}
    assert "'FATAL 7', 'bad pivot'" in fatal.reason
    assert "did not finish" in stopped.reason and "ends with 'step 3'" in stopped.reason
    assert "status 1" in exited.reason and "bad pivot" in exited.reason


def test_a_missing_file_is_named_with_those_that_are_there(study, settings):
    wrong = {"file": "LOG", "regex": "Done"}
    assert "not write LOG; its folder has" in study.run({"x": 1}, **settings, finished=wrong).reason
    assert "not write LOG" in study.run({"x": 1}, **settings, error=wrong).notes[0]


def evaluate(study, points, **settings):
    with Campaign(study.solver(**settings), RunSettings(), study.folder) as campaign:
        return campaign.evaluate(np.reshape(points, (-1, 1))), campaign.new_runs


@pytest.mark.parametrize(
    "mistake", [{"finished": {"regex": "Fertig"}}, {"outputs": {"y": {"column": "z"}}}]
)
def test_no_run_is_lost_to_a_wrong_reader(study, settings, mistake):
    with pytest.raises(SolverError):
        evaluate(study, [0.1, 0.2], **settings | mistake)
    runs, new = evaluate(study, [0.1, 0.2], **settings, **GUARDS)
    assert (runs.outputs.ravel().tolist(), new) == ([0.1, 0.2], 0)


def test_a_value_that_was_stored_unguarded_is_not_believed(study, settings):
    assert not evaluate(study, [1, 2], **settings)[0].failed.any()
    assert evaluate(study, [1, 2], **settings, **GUARDS)[0].failed.tolist() == [False, True]


def test_messages_from_python():
    solver = surrel.Command(["a"], error=surrel.Message(regex="FATAL"))
    assert solver.as_table()["error"].file == "stdout"
    with pytest.raises(InputError, match="matches any text"):
        surrel.Message(regex="FATAL|")
    with pytest.raises(InputError, match="'error' does not apply"):
        surrel.Study(variables={"x": 1}, failure="y", solver={"python": abs, **GUARDS})
