"""Fields of other solvers' result files, and a command that prepares each run."""

import math

import numpy as np
import pytest

from surrel.errors import InputError
from surrel.solvers.measures import measure

WRITER = """
import json, meshio
x = json.load(open("inputs.json"))["x"]
meshio.Mesh(
    [[0, 0, 0], [1, 0, 0], [0, 1, 0]],
    [("line", [[0, 1]]), ("triangle", [[0, 1, 2]])],
    point_data={"Moment": [x, -3 * x, 0.0], "u": [[3 * x, 0, -4 * x], [0, 0, 0], [x, 0, 0]]},
    cell_data={"s": [[[x, 0, 0, 0, 0, 0]], [[0, 0, 0, 0, 2 * x, 0]]]},
).write("out.vtu")
"""


@pytest.fixture
def read(study):
    def read(after="", **reader):
        study.write("model.py", WRITER + after)
        outputs = {"y": {"file": "out.vtu", **reader}}
        return study.run({"x": 2.5}, command=["{python}", "model.py"], outputs=outputs)

    return read


@pytest.mark.needs("meshio")
@pytest.mark.parametrize(
    ("reader", "times"),
    [
        ({"field": "moment", "reduce": "max"}, 1),
        ({"field": "u"}, 5),
        ({"field": "u", "component": 3, "reduce": "min"}, -4),
        ({"field": "s", "component": "yz"}, 2),
        ({"field": "s", "component": "mises"}, 2 * math.sqrt(3)),
    ],
)
def test_point_and_cell_fields(read, reader, times):
    assert read(**reader).values == {"y": pytest.approx(2.5 * times)}


@pytest.mark.needs("meshio")
def test_faults_say_what_the_file_has(read):
    assert "its fields are: Moment, u, s" in read(field="stress").reason
    assert "set 'component' to one of" in read(field="s").reason
    assert "cut short" in read("import os; os.truncate('out.vtu', 900)", field="u").reason


def test_a_field_needs_its_file(study):
    with pytest.raises(InputError, match="needs 'file'"):
        study.solver(command=["true"], outputs={"y": {"field": "u"}})


@pytest.mark.parametrize("part", ["xy", "mises", "max-principal", "tresca"])
def test_a_harmonic_measure_is_the_peak_over_the_cycle(part):
    rng = np.random.default_rng(1)
    row = rng.normal(size=6) + 1j * rng.normal(size=6)
    peak = 0
    for phase in np.linspace(0, 2 * np.pi, 2000):
        xx, yy, zz, xy, xz, yz = (row * np.exp(1j * phase)).real
        a, b, c = np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        mises = math.sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2)
        peak = max(peak, {"xy": xy, "mises": mises, "max-principal": c, "tresca": c - a}[part])
    assert measure(row[None], part) == pytest.approx([peak], rel=2e-4)


def test_prepare_runs_first_and_is_part_of_the_fingerprint(study):
    study.write("first.py", "import sys; open('twice', 'w').write(str(2 * float(sys.argv[1])))")
    study.write("model.py", "print('Y', open('twice').read())")
    settings = {
        "prepare": ["{python}", "first.py", "{{ x }}"],
        "command": ["{python}", "model.py"],
        "outputs": {"y": {"regex": r"Y (\S+)"}},
    }
    assert study.run({"x": 2, "idle": 1}, **settings).values == {"y": 4}
    before = study.solver(**settings).fingerprint
    study.write("first.py", "raise SystemExit(7)")
    assert study.solver(**settings).fingerprint != before
    assert "solver.prepare: python" in study.run({"x": 2}, **settings).reason
