"""Decks on which CalculiX ends well, and a plain reading of its output is wrong."""

import math
import subprocess

import pytest
from jinja2 import Template

from surrel.errors import InputError
from surrel.solvers.calculix.deck import Card, Deck
from surrel.solvers.calculix.edits import scaled
from surrel.solvers.calculix.log import Log
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.calculix.rigid import rigid_modes
from tests.solvers.bar import (
    AREA,
    BAR,
    CLAMP,
    DENSITY,
    INERTIA,
    LENGTH,
    MODEL,
    MODES,
    PULL,
    TIP,
    E,
    stretch,
)  # fmt: skip
from tests.solvers.elements import block

pytestmark = pytest.mark.needs("ccx")

WARM = MODEL.replace("*DENSITY", "*EXPANSION\n1e-5\n*CONDUCTIVITY\n50\n*DENSITY")
WARM += "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0\n"
HEAT = (
    "*STEP\n*HEAT TRANSFER, STEADY STATE\n*BOUNDARY\nROOT, 11, 11, {}\n*NODE FILE\nNT\n*END STEP\n"
)
READS_HEAT = CLAMP + PULL.replace("*CLOAD", "*TEMPERATURE, FILE=heat.frd, BSTEP=1\n*CLOAD")
FREQUENCY = {"read": "frequency"}
# The first bending frequency is this times 3.516 if clamped, and 22.373 if free.
BEAM = math.sqrt(E * INERTIA / (DENSITY * AREA)) / LENGTH**2 / math.tau


def pulls(*shares):
    return MODEL + CLAMP + "".join(PULL.replace("x / 4", f"x * {s} / 4") for s in shares)


def test_every_step_is_read_on_request_and_a_worse_one_draws_a_warning(solve):
    deck = pulls(1, -3, 2).replace("*NODE PRINT, NSET=TIP\nU\n", "")
    last = solve(deck)
    assert last.values == {"u": stretch(2000)}
    assert 'at the end of step 2; to judge the worst, add step = "all"' in last.notes[0]
    every = solve(deck, u=TIP | {"step": "all"}, s={"read": "stress", "step": "all", "at": "nodes"})
    assert every.values == {"u": stretch(3000), "s": pytest.approx(3000 / AREA, rel=1e-4)}
    assert not every.notes + solve(deck, u=TIP | {"step": 3}).notes + solve(pulls(1, 2)).notes


def test_a_worse_increment_draws_a_warning(solve):
    deck = MODEL + CLAMP + "*AMPLITUDE, NAME=A\n0, 0, 0.5, 1, 1, 0.1\n"
    step = PULL.replace("*STEP\n*STATIC\n*CLOAD", "*STEP,NLGEOM\n*STATIC,DIRECT\n.25,1\n*CLOAD")
    step = step.replace("*CLOAD", "*CLOAD, AMPLITUDE=A").replace("=TIP", "=TIP, FREQUENCY=99")
    assert 'at time 0.5; to judge the worst, add time = "all"' in solve(deck + step).notes[0]


def test_the_least_frequency_of_all_steps(solve):
    hold = MODES.replace("*END", "*BOUNDARY\nTIP, 1, 3\n*END")
    outcome = solve("**{{ x }}\n" + MODEL + CLAMP + MODES + hold, f=FREQUENCY | {"step": "all"})
    assert outcome.values["f"] == pytest.approx(3.516 * BEAM, rel=5e-3)


def test_rigid_modes_are_skipped_or_named(solve):
    free = "**{{ x }}\n" + MODEL + MODES
    outcome = solve(free.replace("CY\n2", "CY\n8"), f=FREQUENCY, g=FREQUENCY | {"mode": 2})
    assert outcome.values["f"] == pytest.approx(22.373 * BEAM, rel=0.01)
    assert "mode 7" in outcome.notes[0] and all("rigid" in each for each in outcome.notes[:2])
    assert "may all be rigid" in solve(free, f=FREQUENCY).reason


def test_the_spin_of_a_preloaded_beam_is_skipped(solve):
    beam = block("B32R").replace("10,2\n", ".2,.2\n").replace("*BEAM", "*DENSITY\n7.85e-9\n*BEAM")
    steps = "*STEP\n*STATIC\n*CLOAD\nTOP, 2, {{ x }}\n*END STEP\n*STEP, PERTURBATION" + MODES[5:]
    outcome = solve(beam + "*BOUNDARY\nBASE, 1, 3\nTOP, 1, 1\nTOP, 3, 3\n" + steps, 1, f=FREQUENCY)
    wave, stiffness, mass = math.pi / 20, E * 0.2**4 / 12, DENSITY * 0.2**2
    right = math.sqrt((stiffness * wave**4 + wave**2) / mass) / math.tau
    assert outcome.values["f"] == pytest.approx(right, rel=0.02)


def test_a_mass_on_soft_springs_is_no_rigid_mode(solve):
    springs = "*ELEMENT, TYPE=SPRING1, ELSET=S\n99, 1\n*SPRING, ELSET=S\n1\n{{ x }}\n"
    outcome = solve(MODEL + springs + "*BOUNDARY\nNALL, 2, 3\n" + MODES, 0.1, f=FREQUENCY)
    right = math.sqrt(0.1 / (DENSITY * AREA * LENGTH)) / math.tau
    assert outcome.values["f"] == pytest.approx(right, rel=1e-3)


def test_a_file_of_temperatures_is_brought_along(study, solve):
    with pytest.raises(InputError, match=r"reads 'heat\.frd'"):
        solve(WARM + READS_HEAT)
    study.write("heat.inp", Template(WARM + HEAT.format(50), trim_blocks=True).render() + "\n")
    subprocess.run(["ccx", "heat"], cwd=study.folder, capture_output=True, check=True)
    assert solve(WARM + READS_HEAT, 0).values["u"] == pytest.approx(50e-5 * LENGTH, rel=1e-3)


@pytest.fixture
def staged(study):
    def staged(heat):
        study.write("mesh.inp", WARM)
        study.write("heat.inp", "*INCLUDE, INPUT=mesh.inp\n" + heat)
        study.write("bar.inp", "*INCLUDE, INPUT=mesh.inp\n" + READS_HEAT.replace("x / 4", "0"))
        stage = {"prepare": ["ccx", "heat"], "templates": ["heat.inp"]}
        return study.run({"x": 20}, calculix="bar.inp", outputs={"u": TIP}, **stage)

    return staged


def test_two_stages_share_an_include(staged):
    assert staged(HEAT.format("{{ x }}")).values["u"] == pytest.approx(20e-5 * LENGTH, rel=1e-3)


@pytest.mark.parametrize("fault", ["*INCLUDE, INPUT=lost.inp\n", "*BOUNDRY\n"])
def test_a_fault_in_the_first_stage_fails_the_run(staged, fault):
    assert staged(fault + HEAT.format("{{ x }}")).reason.startswith("solver.prepare: ")


def test_errors_without_a_star_count(study):
    assert "could not be opened" in Log('ERROR in readfrd: "a" could not be opened.\n').fault
    assert Log(" ERROR: malloc failed\n").fault and Log("error in fseeko\n").fault
    assert not Log("iteration= 1, error= 1e-3\nerror condition (0=good, 1=bad) = 0\n").fault
    study.write("bar.inp", WARM + READS_HEAT)
    stage = {"prepare": ["{python}", "-c", "pass"], "outputs": {"u": TIP}}
    assert "heat.frd" in study.run({"x": 1}, calculix="bar.inp", **stage).reason


def test_a_period_of_zero_is_one(solve):
    deck = BAR.replace("*DENSITY", "*PLASTIC\n100, 0\n*DENSITY").replace("*STATIC", "*STATIC\n.1,0")
    outcome = solve(deck, 200 * AREA, y={"read": "load-factor"})
    assert outcome.values["y"] == pytest.approx(0.5, rel=0.01)


def test_a_time_of_seven_digits_is_found_at_the_nodes(solve):
    deck = BAR.replace("*STATIC", "*STATIC\n.01234564, .01234564").replace("*STEP", "*STEP,NLGEOM")
    outcome = solve(deck, s={"read": "stress", "at": "nodes", "time": 0.01234564})
    assert outcome.values["s"] == pytest.approx(1000 / AREA, rel=1e-3)


def test_a_flux_over_a_section_is_not_taken_for_a_full_disk(solve):
    flux = "*SECTION PRINT, SURFACE=END, NAME=Q\nFLUX\n*END STEP"
    deck = WARM + "*SURFACE, NAME=END\n40, S2\n" + HEAT.format("{{ x }}").replace("*END STEP", flux)
    assert solve(deck, 30, t={"read": "temperature"}).values == pytest.approx({"t": 30})


def test_the_node_of_a_fluids_pressure_is_not_scaled():
    assert scaled(Card("*DLOAD", "1,P2NP,262\n2,P2,3"), 2).data.startswith("1,P2NP,262\n2,P2,6.0")


def test_a_networks_open_end_is_no_node_and_a_coupling_is_no_continuum():
    mesh = Mesh(Deck("*ELEMENT, TYPE=D\n1, 0, 1, 2\n*ELEMENT, TYPE=DCOUP3D\n2, 3\n"))
    assert (mesh.nodes(None), mesh.elements(None)) == ([1, 2, 3], [])


def test_a_real_mode_below_a_second_gap_is_kept():
    deck = Deck(block("C3D8") + MODES)
    sizes = [3.3, 3.3, 3.7e3, 3.7e3, 4.9e5, 4.9e5, 1.4e6]
    assert rigid_modes(sizes, deck, Mesh(deck), deck.steps[0]) == 2
