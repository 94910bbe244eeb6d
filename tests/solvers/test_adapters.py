"""The shipped decks and scripts, through the [solver] tables of the shipped studies."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from surrel.campaign import Campaign, RunSettings
from surrel.solvers import SolverSettings, build_solver

STUDIES = Path(__file__).parents[2] / "studies"


@pytest.fixture
def run(tmp_path):
    def run(name, **columns):
        table = tomllib.loads((STUDIES / f"{name}.toml").read_text(encoding="utf-8"))["solver"]
        solver = build_solver(SolverSettings.parse(table), STUDIES, list(columns), [])
        points = np.column_stack(np.broadcast_arrays(*(columns[n] for n in solver.inputs)))
        with Campaign(solver, RunSettings(), tmp_path) as campaign:
            return campaign.evaluate(points)

    return run


@pytest.mark.needs("ccx")
def test_cantilever(run):
    tip = run("cantilever-calculix", b=120, h=240, q=260, E=2e5).outputs.item()
    assert tip == pytest.approx(1.5 * 260 * 2000**4 / (2e5 * 120 * 240**3), rel=2e-3)
    assert tip == pytest.approx(18.827, abs=5e-4)


@pytest.mark.needs("ccx")
def test_shell_is_nine_percent_above_the_formula(run):
    pressure = run("shell-calculix", h=23.5, E=2e5, l=630, r=3450).outputs.item()
    formula = 2e5 * (23.5 / 3450) ** 2 * 0.6 / (0.642 * 630 / (3450 * 23.5) ** 0.5 - 0.37)
    assert pressure / formula == pytest.approx(1.09, abs=5e-3)
    assert pressure == pytest.approx(5.779, abs=5e-4)


@pytest.mark.needs("ccx")
def test_truss_against_virtual_work(run):
    load, chords, diagonals = 5e4, 2000 * 2.1e5, 1000 * 1.9e5
    loads = {f"P{i}": load for i in range(1, 7)}
    runs = run("truss-calculix", A1=2000, A2=1000, E1=2.1e5, E2=1.9e5, **loads)
    sag = 1000 * load * (552 / chords + 36 * 2**0.5 / diagonals)
    assert runs.outputs[0] == pytest.approx([sag, *[3 * 2**0.5 * load / 1000] * 2], rel=1e-5)


@pytest.mark.needs("skfem")
def test_plate_against_the_handbook_fit(run):
    ratio = np.array([0.02, 0.3, 0.4])
    runs = run("plate-skfem", load=1000, width=100, thickness=10, diameter=100 * ratio)
    net = 1 - ratio
    peterson = (2 + 0.284 * net - 0.6 * net**2 + 1.32 * net**3) / net
    assert runs.outputs[:, 0] == pytest.approx(peterson, rel=0.015)


@pytest.mark.needs("openseespy")
def test_frame_is_elastic_then_yields_then_fails_the_run(run, capfd):
    runs = run("frame-opensees", fy=300, E=2e5, wind=[5e4, 3e5, 6e5], gravity=[0, 4e5, 4e5])
    inertia, ratio = (240 * 240**3 - 230 * 206**3) / 12, 4000 / 6000
    elastic = 4000**3 / (24 * 2e5 * inertia) * (6 * ratio + 4) / (6 * ratio + 1)
    assert runs.outputs[0, 0] == pytest.approx(5e4 * elastic, rel=0.01)
    assert runs.outputs[1, 0] > 1.5 * 3e5 * elastic
    assert runs.failed.tolist() == [False, False, True]
    assert "collapses" in runs.reasons[2]
    assert capfd.readouterr() == ("", "")


@pytest.mark.needs("openseespy")
def test_opensees_ending_its_interpreter_fails_one_run(study):
    script = """import openseespy.opensees as ops
def length(x):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, x, 0.0)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 1.0, 1.0, 1)
    return x
"""
    study.write("bar.py", script)
    solver = study.solver(wanted=["y"], python="bar.py:length")
    with Campaign(solver, RunSettings(), study.folder) as campaign:
        runs = campaign.evaluate(np.array([[1.0], [0.0], [2.0]]))
    assert runs.failed.tolist() == [False, True, False]
    assert "Python process exited" in runs.reasons[1]


@pytest.mark.needs("mystran")
def test_mast_against_beam_theory_and_a_fatal_error(run):
    runs = run("mast-nastran", F=1234.5678, E=2.1e5, d=[70, 0])
    assert runs.outputs[0, 0] == pytest.approx(
        1234.5678 * 2000**3 / (3 * 2.1e5 * np.pi * 70**4 / 64), rel=2e-6
    )
    assert "*ERROR" in runs.reasons[1]


@pytest.mark.long
@pytest.mark.needs("run_aster")
def test_tube_against_lame(run):
    hoop = run("tube-aster", p=40, r=100, t=40).outputs.item()
    assert hoop == pytest.approx(40 * (140**2 + 100**2) / (140**2 - 100**2), rel=1e-4)


@pytest.mark.long
@pytest.mark.needs("KratosMultiphysics")
def test_joist_against_beam_theory(run):
    sag = run("joist-kratos", F=4000, E=11000, h=220).outputs.item()
    assert sag == pytest.approx(4000 * 4000**3 / (4 * 11000 * 80 * 220**3), rel=1e-6)


@pytest.mark.needs("openseespy")
def test_tank_against_the_swing_after_half_a_sine_wave(run):
    stiffness = 3 * 2.1e5 * 2.5e8 / 6000**3
    ratio = 2 * np.pi * np.sqrt(10 / stiffness) / 0.1
    swing = 5e4 / stiffness * ratio * np.cos(np.pi / ratio) / (ratio**2 / 4 - 1)
    assert run("tank-opensees", force=5e4, mass=10, E=2.1e5).outputs.item() == pytest.approx(
        swing, rel=2e-4
    )
