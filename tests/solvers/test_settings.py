import dataclasses
import math
from pathlib import Path

import jsonschema
import pytest

import surrel
from surrel.errors import InputError
from surrel.solvers import SolverSettings


def outputs(**reader):
    return {"calculix": "a.inp", "outputs": {"y": reader}}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "give one of"),
        ({"python": "a.py:f", "calculix": "a.inp"}, "not python and calculix"),
        ({"comand": ["a"]}, "did you mean 'command'"),
        ({"command": "ccx -i job"}, r"list the words: \['ccx', '-i', 'job'\]"),
        ({"command": ["a"], "vectorized": True}, "'vectorized' does not apply"),
        ({"python": "a.py:f", "templates": ["t"]}, "'templates' does not apply"),
        ({"calculix": "a.inp", "inputs": ["x"]}, "'inputs' does not apply"),
        ({"external": True}, "needs 'inputs'"),
        ({"external": True, "inputs": ["x"], "timeout": 5}, "'timeout' does not apply"),
        ({"command": ["a"], "timeout": 0}, "solver.timeout"),
        ({"command": ["a"], "on_failure": "ignore"}, "choose from unknown, fails"),
        ({"command": ["a"], "outputs": ["y", "y"]}, "listed twice"),
        ({"command": ["a"], "outputs": {"y": {"read": "stress"}}}, "'calculix' only"),
        ({"python": "a.py:f", "outputs": {"y": {"regex": "(.)"}}}, "'regex' does not apply"),
        (outputs(regex="TIP"), "0 groups"),
        (outputs(regex="("), "not a regular expression"),
        (outputs(read="frequency", set="TIP"), "'set' does not apply"),
        (outputs(read="displacement", component="mises"), "unknown component"),
        (outputs(read="displacement", valid=[1, 0]), "lo below hi"),
        (outputs(file="out.txt"), "'file' does not apply"),
    ],
)
def test_bad_tables_are_explained(table, message):
    with pytest.raises(InputError, match=message):
        SolverSettings.parse(table, "solver")


def test_keywords_in_any_case_and_open_limits():
    table = outputs(Read="Buckling_Factor", valid=[0, math.inf])
    reader = SolverSettings.parse(table).readers["y"]
    assert (reader.read, reader.valid) == ("buckling-factor", (0, math.inf))


def test_json_schema_describes_the_table():
    validator = jsonschema.Draft202012Validator(SolverSettings.model_json_schema())
    assert validator.is_valid(outputs(read="displacement", component=2, valid=[0, 50]))
    assert not validator.is_valid({"python": 1})
    assert not validator.is_valid(outputs(raed="stress"))


def test_python_takes_paths_and_tuples_and_gives_the_same_table():
    made = surrel.Calculix(Path("a.inp"), files=(Path("b"),), outputs={"y": {"read": "stress"}})
    written = outputs(read="stress") | {"files": ["b"], "timeout": 5}
    longer = dataclasses.replace(made, timeout=5)
    assert SolverSettings.parse(longer.as_table()) == SolverSettings.parse(written)
    with pytest.raises(InputError, match=r"Command\.retries"):
        surrel.Command(["a"], retries=-1)


def test_every_key_is_described_for_editors():
    keys = SolverSettings.model_json_schema()["properties"]
    assert {"python", "external", "accept_warnings"} < keys.keys()
    assert all(each["description"] for each in keys.values())
