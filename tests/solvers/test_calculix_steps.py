"""Each kind of CalculiX step is read as what it is, against the closed forms of a bar."""

import math

import pytest

from surrel.arrays import UNBOUNDED
from surrel.errors import InputError
from tests.solvers.bar import (
    AREA,
    BAR,
    CLAMP,
    DENSITY,
    EULER,
    INERTIA,
    LENGTH,
    MODEL,
    PULL,
    TIP,
    E,
    stretch,
)  # fmt: skip

pytestmark = pytest.mark.needs("ccx")

# One brick on rollers moves along x alone: a mass on a spring. A third of its mass counts.
CUBE = """*NODE, NSET=NALL
{% for i in range(2) %}{% for y, z in [(0, 0), (1, 0), (1, 1), (0, 1)] %}
{{ 4 * i + loop.index }}, {{ i }}, {{ y }}, {{ z }}
{% endfor %}{% endfor %}
*ELEMENT, TYPE=C3D8, ELSET=BAR
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=ROOT
1, 2, 3, 4
*NSET, NSET=TIP
5, 6, 7, 8
*MATERIAL, NAME=RUBBER
*ELASTIC
100, 0
*DENSITY
3
*SOLID SECTION, ELSET=BAR, MATERIAL=RUBBER
*BOUNDARY
ROOT, 1, 1
NALL, 2, 3
"""
STIFFNESS, OMEGA = 100, 10
LOAD = "*CLOAD\nTIP, 1, {{ x / 4 }}\n"
BUCKLE = "*STEP\n*BUCKLE\n2\n*CLOAD\nTIP, 1, {{ -x / 4 }}\n*END STEP\n"
FACTOR = {"read": "buckling-factor"}


@pytest.mark.parametrize("output", ["", "*NODE PRINT, NSET=TIP\nU\n", "*NODE FILE\nU\n"])
def test_a_harmonic_step_gives_amplitudes(solve, output):
    """The first axial mode alone, which gives 8 / π² of the static stretch."""
    zeta, low = 0.02, 0.5 * math.sqrt(E / DENSITY) / (4 * LENGTH)
    deck = (
        MODEL
        + CLAMP
        + (
            "NALL, 2, 3\n*STEP\n*FREQUENCY, STORAGE=YES\n1\n*END STEP\n"
            "*STEP\n*STEADY STATE DYNAMICS\n"
            f"{low:.4f}, {3 * low:.4f}, 8\n*MODAL DAMPING\n1, 1, {zeta}\n{LOAD}{output}*END STEP\n"
        )
    )

    def amplitude(ratio):
        return 8 / math.pi**2 * LENGTH / (E * AREA) / math.hypot(1 - ratio**2, 2 * zeta * ratio)

    strain = {"read": "strain", "component": "xx"}
    outcome = solve(
        deck,
        x=1,
        last=TIP,
        first={**TIP, "time": low},
        peak={**TIP, "time": "all"},
        strain={**strain, "time": "all"},
    )
    expected = {"last": amplitude(1.5), "first": amplitude(0.5), "peak": amplitude(1)}
    expected["strain"] = expected["peak"] * math.pi / (2 * LENGTH)
    assert outcome.values == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("thinned", ["", ", FREQUENCY=1000", ", TIME POINTS=END"])
def test_a_sudden_load_peaks_at_twice_the_static_value(solve, thinned):
    period = 2 * math.pi / OMEGA
    deck = CUBE + (
        f"*TIME POINTS, NAME=END\n{0.9 * period:.6f}\n*STEP, INC=1000\n*DYNAMIC, ALPHA=0"
        f"{'' if 'POINTS' in thinned else ', DIRECT'}\n{period / 100:.6f}, {0.9 * period:.6f}, "
        f"1e-6, {period / 100:.6f}\n{LOAD}*NODE PRINT, NSET=TIP{thinned}\nU\n*END STEP\n"
    )
    assert solve(deck, x=1, peak={**TIP, "time": "all"}).values == {
        "peak": pytest.approx(2 / STIFFNESS, rel=5e-3)
    }


def test_modes_above_a_lower_bound_keep_their_numbers(solve):
    unit = math.sqrt(E * INERTIA / (DENSITY * AREA * LENGTH**4)) / (2 * math.pi)
    deck = MODEL + CLAMP + PULL + f"*STEP\n*FREQUENCY\n4, {10 * unit:.3f}, 1e4\n*END STEP\n"
    mode = {"read": "frequency"}
    assert solve(deck, lowest=mode, third={**mode, "mode": 3}).values == pytest.approx(
        {"lowest": 4.6941**2 * unit, "third": 4.6941**2 * unit}, rel=5e-3
    )
    assert "no mode 1, but modes 3 to" in solve(deck, f={**mode, "mode": 1}).reason


def test_a_ring_with_cyclic_symmetry(solve):
    deck = """*NODE, NSET=NALL
{% for i in range(9) %}{% for r, z in [(99, 0), (101, 0), (101, 2), (99, 2)] %}
{{ 4 * i + loop.index }}, {{ r * cos(pi * i / 96) }}, {{ r * sin(pi * i / 96) }}, {{ -z }}
{% endfor %}{% endfor %}
*ELEMENT, TYPE=C3D8I, ELSET=RING
{% for i in range(8) %}
{{ i + 1 }}, {{ range(4 * i + 1, 4 * i + 9) | join(", ") }}
{% endfor %}
*SURFACE, NAME=LEFT, TYPE=NODE
1\n2\n3\n4
*SURFACE, NAME=RIGHT, TYPE=NODE
33\n34\n35\n36
*TIE, CYCLIC SYMMETRY, NAME=CUT, POSITION TOLERANCE=0.01
LEFT, RIGHT
*CYCLIC SYMMETRY MODEL, N=24, TIE=CUT
0, 0, 0, 0, 0, 1
*MATERIAL, NAME=STEEL
*ELASTIC
{{ x }}, 0
*DENSITY
7.85e-9
*SOLID SECTION, ELSET=RING, MATERIAL=STEEL
*BOUNDARY
{% for n in range(5, 33) %}
{{ n }}, 3, 3
{% endfor %}
*STEP
*FREQUENCY
2
*SELECT CYCLIC SYMMETRY MODES, NMIN=2, NMAX=3
*END STEP
"""

    def hertz(n):
        """A thin ring that bends in its plane, in n waves."""
        unit = math.sqrt(E * 2**2 / 12 / DENSITY) / 100**2 / (2 * math.pi)
        return pytest.approx(unit * n * (n**2 - 1) / math.sqrt(n**2 + 1), rel=0.01)

    two, three = ({"read": "frequency", "diameter": n} for n in (2, 3))
    assert solve(deck, E, two=two, three=three).values == {"two": hertz(2), "three": hertz(3)}
    assert "diameters 2, 3; choose one" in solve(deck, E, f={"read": "frequency"}).reason


def test_letters_are_global_axes(solve):
    turned = "*TRANSFORM, NSET=TIP\n0, 1, 0, -1, 0, 0\n*TRANSFORM, NSET=ROOT\n0, 0, 1, 0, 1, 0\n"
    step = PULL.replace("TIP, 1, {{ x", "TIP, 2, {{ -x").replace(
        "*END", "*NODE PRINT, NSET=ROOT\nRF\n*END"
    )
    outcome = solve(
        MODEL + turned + CLAMP + step,
        u={**TIP, "component": "x"},
        force={"read": "reaction", "set": "ROOT", "component": "x"},
    )
    assert outcome.values == {"u": stretch(1000), "force": pytest.approx(-1000, rel=1e-4)}


def test_a_step_that_prints_something_else_is_still_the_one_read(solve):
    second = PULL.replace("{{ x", "{{ 3 * x").replace("NSET=TIP\nU", "NSET=ROOT\nRF")
    outcome = solve(BAR + second, last=TIP, first={**TIP, "step": 1})
    assert outcome.values == {"last": stretch(3000), "first": stretch(1000)}


@pytest.mark.parametrize("poisson", [0, 0.3])
def test_a_bar_in_tension_does_not_buckle_at_any_real_load(solve, poisson):
    deck = MODEL.replace("2e5, 0", f"2e5, {poisson}") + CLAMP + BUCKLE
    # A lateral stress at the clamp may give a factor, but far beyond any strength.
    assert solve(deck, -1000, f=FACTOR).values["f"] >= (1e4 if poisson else UNBOUNDED)


def test_buckling_on_top_of_a_preload(solve):
    preload = f"*STEP\n*STATIC\n*CLOAD\nTIP, 1, {-EULER / 8:.5f}\n*END STEP\n"
    deck = MODEL + CLAMP + preload + BUCKLE.replace("*STEP", "*STEP, PERTURBATION")
    assert solve(deck, 10 * EULER, f=FACTOR).values == {"f": pytest.approx(0.05, rel=0.01)}


def test_springs_in_buckling_draw_a_warning(study):
    spring = "*ELEMENT, TYPE=SPRING1, ELSET=S\n99, 161\n*SPRING, ELSET=S\n2\n1.0\n"
    study.write("bar.inp", MODEL + spring + CLAMP + BUCKLE)
    (warning,) = study.solver(calculix="bar.inp", outputs={"f": FACTOR}).warnings
    assert "unsafe side" in warning


def test_an_unknown_procedure_is_refused_with_its_name(solve):
    with pytest.raises(InputError, match=r"cannot read step 2 \(\*ELECTROMAGNETICS\)"):
        solve(BAR + "*STEP\n*ELECTROMAGNETICS\n*END STEP\n")


@pytest.mark.parametrize("ending", ["cutbacks", "singular"])
def test_collapse_gives_the_load_factor_and_the_last_equilibrium(solve, ending):
    plastic = MODEL.replace("*DENSITY", "*PLASTIC\n250, 0\n*DENSITY")
    # Turning makes the stiffness depend on the load, so that it is never exactly singular.
    step = PULL.replace("*STEP", "*STEP, NLGEOM" if ending == "cutbacks" else "*STEP")
    step = step.replace("*STATIC\n", "*STATIC\n0.2, 2, 2e-3, 0.2\n")
    deck = plastic + "*BOUNDARY\nROOT, 1, 1\n1, 2, 3\n2, 3, 3\n" + step
    outputs = {
        "factor": {"read": "load-factor"},
        "stress": {"read": "stress", "at": "nodes", "set": "TIP"},
        "u": TIP,
    }
    assert solve(deck, 250 * AREA / 0.63, **outputs).values == pytest.approx(
        {"factor": 0.63, "stress": 250, "u": 250 / E * LENGTH}, rel=0.01
    )
    assert not solve(deck, 250 * AREA / 0.63).values
    whole = solve(deck, 1000, **outputs)
    assert whole.values["factor"] == 1
    assert "only a lower bound" in whole.notes[0]
