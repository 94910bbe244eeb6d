"""Fields of other solvers' result files, and a command that prepares each run."""

import math

import numpy as np
import pytest

from surrel.errors import InputError
from surrel.solvers.base import RunFailed
from surrel.solvers.measures import measure
from surrel.solvers.meshes import read_field
from surrel.solvers.outputs import Reader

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


def field_of(path, notes=None, **keys):
    reader = Reader.parse({"file": path.name, "field": "s", **keys})
    return read_field(reader, path.parent, [] if notes is None else notes)


@pytest.mark.needs("meshio")
@pytest.mark.parametrize("order", ["XX YY ZZ XY XZ YZ", "YZ XX ZX YY XY ZZ", "XX YY ZZ XY"])
@pytest.mark.parametrize("suffix", ["med", "vtu"])
def test_components_are_found_by_the_names_in_the_file(tmp_path, order, suffix):
    import meshio

    names, path = order.split(), tmp_path / f"out.{suffix}"
    tensor = np.array([[120.0, 15, 90], [15, 10, 5], [90, 5, -30]])
    if len(names) == 4:
        tensor[2, :2] = tensor[:2, 2] = 0
    row = [tensor["XYZ".index(a), "XYZ".index(b)] for a, b in names]
    mesh = meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])], {"s": np.tile(row, (3, 1))})
    if suffix == "med":
        mesh.field_data["med:nom"] = [[f"SI{each}" for each in names]]
    mesh.write(path)
    if suffix == "vtu":
        stated = "".join(f' ComponentName{i}="SI{each}"' for i, each in enumerate(names))
        path.write_text(path.read_text().replace('Name="s"', f'Name="s"{stated}'))
    assert field_of(path, component="max-principal") == pytest.approx(np.linalg.eigvalsh(tensor)[2])
    assert (field_of(path, component="yy"), field_of(path, component="SIXY")) == (10, 15)


@pytest.mark.needs("meshio")
@pytest.mark.parametrize("form", ["HDF", "XML"])
def test_a_series_in_time(tmp_path, monkeypatch, form):
    import meshio

    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter(path := tmp_path / "out.xdmf", form) as series:
        series.write_points_cells(np.eye(3), [("triangle", np.array([[0, 1, 2]]))])
        for time, peak in enumerate([1.0, 3.0, 2.0]):
            series.write_data(time / 10, point_data={"s": np.array([0, -peak, 0])})
    assert field_of(path, notes := []) == 2 and "is 3 at time 0.1" in notes[0]
    assert (field_of(path, time="all"), field_of(path, time=0)) == (3, 1)


@pytest.mark.needs("meshio")
def test_a_collection_of_pieces_as_fenicsx_writes_it(tmp_path):
    import meshio

    for piece, ghost in ((1, 0), (2, 0), (3, 1)):
        data = {"s": [[[piece, 2.0, 2, -1, 0, 0, 0, 0, 0]]], "vtkGhostType": [[ghost]]}
        mesh = meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])], cell_data=data)
        mesh.write(path := tmp_path / f"{piece}.vtu", binary=False)
        path.write_text(path.read_text().replace('version="0.1"', 'version="2.2"'))
    pieces = "".join(f'<Piece Source="{piece}.vtu"/>' for piece in (1, 2, 3))
    (tmp_path / "a.pvtu").write_text(f"<VTKFile>{pieces}</VTKFile>")
    (path := tmp_path / "a.pvd").write_text('<VTKFile><DataSet file="a.pvtu"/></VTKFile>')
    assert (field_of(path, component="xx", reduce="sum"), field_of(path, component="yy")) == (3, 1)
    (tmp_path / "2.vtu").unlink()
    with pytest.raises(RunFailed, match=r"did not write 2\.vtu"):
        field_of(path, component="xx")


@pytest.mark.needs("meshio")
def test_binary_vtk_as_kratos_writes_it(tmp_path):
    def block(line, values, kind):
        return f"{line}\n".encode() + np.array(values, dtype=kind).tobytes()

    (path := tmp_path / "out.vtk").write_bytes(b"".join([
        b"# vtk DataFile Version 4.0\nvtk output\nBINARY\nDATASET UNSTRUCTURED_GRID\n",
        block("POINTS 4 float", np.eye(4, 3), ">f4"), block("\nCELLS 1 5", [4, 0, 1, 2, 3], ">i4"),
        block("\nCELL_TYPES 1", [10], ">i4"), b"POINT_DATA 4\nFIELD FieldData 2\n",
        block("t 1 4  float", [1, 2, 3, 4], ">f4"), block("s 1 4  float", [1, -7, 3, 4], ">f4"),
        b"CELL_DATA 1\nFIELD FieldData 0\n",
    ]))  # fmt: skip
    assert field_of(path) == 7
