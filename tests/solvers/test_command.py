import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrel.errors import InputError, SolverError
from surrel.solvers import SolverSettings, build_solver
from surrel.solvers.templates import Template

PYTHON = "{python}"
SQUARE = """import json
x = json.load(open("inputs.json"))["x"]
json.dump({"y": x * x}, open("outputs.json", "w"))
"""


def copied(study, text, encoding="utf-8", **reader):
    """Read an output file with this content."""
    study.write("made.txt", text, encoding)
    outputs = {"y": {"file": "out.txt", "regex": r"TIP\s+(\S+)$", **reader}}
    return study.run({"x": 1}, command=["cp", "made.txt", "out.txt"], outputs=outputs)


def test_inputs_and_outputs_as_json(study):
    study.write("my model.py", SQUARE)
    outcome = study.run({"x": 3, "z": 1}, ["y"], command=[PYTHON, "my model.py"], inputs=["x"])
    assert outcome.values == {"y": 9}
    assert json.loads((study.last / "inputs.json").read_text()) == {"x": 3}


def test_a_script_brings_its_imports_and_listed_files(study):
    study.write("tools/run.py", "from lib.area import area\nprint(area(open('data/b').read()))")
    study.write("tools/lib/area.py", "from .half import HALF\narea = lambda b: HALF * int(b)")
    study.write("tools/lib/half.py", "HALF = 0.5")
    study.write("data/b", "7")
    outputs = {"y": {"regex": "(.+)"}}
    outcome = study.run({"x": 1}, command=[PYTHON, "tools/run.py"], files=["data"], outputs=outputs)
    assert outcome.values == {"y": 3.5}


def test_arguments_are_templates_and_meet_no_shell(study):
    outputs = {"y": {"file": "stdout", "regex": r"^\$HOME; (\S+)"}}
    outcome = study.run({"x": 3}, command=["echo", "$HOME; {{ x / 2 }}"], outputs=outputs)
    assert outcome.values == {"y": 1.5}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_templates_and_outputs_as_windows_saves_them(study, encoding):
    study.write("in.txt.j2", "Länge {{ 2 * x }}\r\n", encoding)
    outputs = {"y": {"regex": r"^Länge (\S+)$"}}
    outcome = study.run({"x": 3}, command=["cat", "in.txt"], templates="in.txt.j2", outputs=outputs)
    assert outcome.values == {"y": 6}
    assert copied(study, "Größe\r\nTIP 2.5\r\n", encoding).values == {"y": 2.5}


@pytest.mark.parametrize(
    ("text", "reader", "value"),
    [
        ("TIP 1.5D+03", {}, 1500),
        ("TIP 3.188588-108", {}, 3.188588e-108),
        ("TIP 2,5", {}, 2.5),
        ("TIP 1\nTIP -7\nTIP 3", {"reduce": "absmax"}, 7),
        ("TIP *****\nTIP 3", {"reduce": "last"}, 3),
    ],
)
def test_regex_reader(study, text, reader, value):
    assert copied(study, text, **reader).values == {"y": value}


@pytest.mark.parametrize(
    ("text", "reader", "reason"),
    [
        ("nothing", {}, "nothing in out.txt matches"),
        ("TIP *****", {}, "too wide"),
        ("TIP NaN", {}, "is nan"),
        ("TIP 1\nTIP NaN", {"reduce": "max"}, "is nan"),
        ("TIP 1\nTIP 2", {}, "2 different values"),
        ("TIP 1,234", {}, "may mean 1.234 or 1234"),
        ("TIP 5.9e12", {"valid": [0, 100]}, "outside valid"),
        ("TIP 1", {"file": "other.txt"}, "did not write other.txt"),
    ],
)
def test_doubtful_output_fails_the_run(study, text, reader, reason):
    assert reason in copied(study, text, **reader).reason


def test_a_bad_exit_fails_the_run_whatever_it_wrote(study):
    study.write("model.py", SQUARE + "raise SystemExit(7)")
    assert "status 7" in study.run({"x": 3}, ["y"], command=[PYTHON, "model.py"]).reason


def test_an_old_result_beside_the_study_is_not_taken_for_a_new_one(study):
    study.write("out.txt", "TIP 1")
    outputs = {"y": {"file": "out.txt", "regex": r"TIP (\S+)"}}
    assert (
        "did not write" in study.run({"x": 1}, command=["true", "out.txt"], outputs=outputs).reason
    )
    with pytest.raises(InputError, match="old value"):
        study.solver(command=["true"], files=["out.txt"], outputs=outputs)


def test_a_missing_program_or_script_is_found_before_any_run(study):
    with pytest.raises(SolverError, match="'no-such-solver' was not found"):
        study.solver(wanted=["y"], command=["no-such-solver"])
    with pytest.raises(InputError, match=r"model\.py: no such file"):
        study.solver(wanted=["y"], command=[PYTHON, "model.py"])
    study.write("run.sh", "#!/bin/sh\n")
    with pytest.raises(SolverError, match="chmod"):
        study.solver(wanted=["y"], command=["./run.sh"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{ X }}", "placeholder 'X' is not in .variables.; did you mean 'x'"),
        ("\n{{ x ", "in.txt: line 2"),
        ("{% include 'other' %}", "cannot load another"),
    ],
)
def test_template_faults_are_found_before_any_run(study, text, message):
    study.write("in.txt", text)
    with pytest.raises(InputError, match=message):
        study.solver(wanted=["y"], command=["true"], templates=["in.txt"])


@pytest.mark.parametrize("text", ["{{ 1 / x }}", "{{ (x - 1) ** 0.5 }}", "{{ x.__class__ }}"])
def test_a_template_that_cannot_be_filled_fails_the_run(study, text):
    study.write("in.txt", text)
    outcome = study.run({"x": 0}, ["y"], command=["true"], templates=["in.txt"])
    assert "cannot be filled in" in outcome.reason


def test_whole_constants_are_written_as_integers(study):
    table = SolverSettings(command=["echo", "{{ n }} {{ x }}"], outputs={"y": {"regex": "^(.)"}})
    solver = build_solver(table, study.folder, ["n", "x"], [], integers=["n"])
    solver.run([{"n": 4.0, "x": 4.0}], study.folder)
    assert (study.folder / "stdout").read_text() == "4 4.000000000000e+00\n"


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_rendered_numbers_fit_twenty_characters(x):
    number, count = Template("t", "{{ x }} {{ 2 + 1 }}").render({"x": x}).split()
    assert len(number) <= 20
    assert float(number) == pytest.approx(x, rel=1e-12, abs=0)
    assert count == "3"
