"""Reactions and section forces against statics, for each family of elements."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from surrel.errors import InputError
from tests.solvers.elements import (
    HEIGHT,
    INNER,
    LINES,
    PLANE,
    SHEETS,
    SOLID,
    STRAIN,
    WIDTH,
    E,
    area,
    block,
    stretched,
)  # fmt: skip

pytestmark = pytest.mark.needs("ccx")


def force(where, component):
    read = "reaction" if where == "BASE" else "section-force"
    return {"read": read, "set": where, "component": component}


def loaded(kind, held, dof):
    """The block with a force of x in all on its top nodes."""
    count = len(block(kind).split("NSET=TOP\n")[1].split("*")[0].split())
    step = f"*STEP\n*STATIC\n*CLOAD\nTOP, {dof}, {{{{ x / {count} }}}}\n*END STEP\n"
    return f"{block(kind)}*BOUNDARY\n{held}\n{step}"


@pytest.mark.parametrize("kind", PLANE + SOLID)
def test_a_stretched_block(solve, kind):
    outputs = {"r": force("BASE", "y"), "n": force("CUT", "normal"), "m": force("CUT", "moment")}
    values, whole = solve(stretched(kind), 1, **outputs).values, E * STRAIN * area(kind)
    assert (-values["r"], values["n"]) == pytest.approx((whole, whole), rel=1e-3)
    assert values["m"] < 1e-3 * whole * WIDTH


@pytest.mark.parametrize("kind", ["CPS8", "CPS8R", "CPE8R", "C3D20R"])
def test_a_bent_block(solve, kind):
    deck = loaded(kind, "BASE, 1, 2" if kind in PLANE else "BASE, 1, 3", 1)
    values = solve(deck, 100, r=force("BASE", "x"), m=force("CUT", "moment")).values
    assert values == pytest.approx({"r": -100, "m": 100 * HEIGHT / 2}, rel=0.02)


@pytest.mark.parametrize("kind", ["CAX4", "CAX8", "CAX8R"])
def test_the_forces_of_a_ring_are_for_360_degrees_as_its_loads_are(solve, kind):
    values = solve(loaded(kind, "BASE, 1, 2", 2), 100, r=force("BASE", "y")).values
    assert values["r"] == pytest.approx(-100, rel=1e-5)
    pressed = block(kind) + "*BOUNDARY\nBASE, 2, 2\n*STEP\n*STATIC\n*DLOAD\n"
    pressed += "2, P3, {{ x }}\n4, P3, {{ x }}\n*END STEP\n"
    ring = math.pi * ((INNER + WIDTH) ** 2 - INNER**2)
    assert solve(pressed, 3, r=force("BASE", "y")).values["r"] == pytest.approx(3 * ring, rel=1e-3)


# One row of M3D8R elements is a mechanism under point loads.
@pytest.mark.parametrize("kind", [each for each in SHEETS + LINES if each != "M3D8R"])
def test_the_reactions_of_sheets_and_lines(solve, kind):
    bends = kind[0] in "SB"
    held = "BASE, 1, 6" if bends else "BASE, 2, 2\nNALL, 1, 1\nNALL, 3, 3"
    deck = loaded(kind, held, 3 if bends else 2)
    values = solve(deck, 7, r=force("BASE", "z" if bends else "y")).values
    assert values == pytest.approx({"r": -7}, rel=1e-4)


@pytest.mark.parametrize("kind", LINES[:4])
@pytest.mark.parametrize(
    ("part", "dof", "right"),
    [("normal", 2, 1), ("shear", 3, 1), ("moment", 3, 10), ("torque", 5, 1)],
)
def test_the_forces_of_beams_are_right_or_refused(solve, kind, part, dof, right):
    deck = loaded(kind, "BASE, 1, 6", dof).replace("10,2\n1,0,0", "2,2\n1,0,0")
    deck = deck.replace("*MATERIAL", f"*NSET, NSET=MID\n{5 if '32' in kind else 3}\n*MATERIAL")
    if (kind, part) in (("B31R", "moment"), ("B31R", "torque"), ("B32", "shear")):
        with pytest.raises(InputError, match="use B32R"):
            solve(deck, 1, y=force("MID", part))
    else:
        assert solve(deck, 1, y=force("MID", part)).values["y"] == pytest.approx(right, rel=1e-3)


def test_a_cut_through_halved_and_whole_faces_is_right_or_refused(solve):
    head, first, rest = stretched("CPS4").partition("1,1,2,3,4\n")
    deck = head.replace("CPS4", "CPS4R") + first + "*ELEMENT, TYPE=CPS4, ELSET=ALL\n" + rest
    outcome = solve(deck, 1, n=force("CUT", "normal"))
    if "has both" not in outcome.reason:
        assert outcome.values["n"] == pytest.approx(E * STRAIN * area("CPS4"), rel=1e-4)


def turned(deck, rotation):
    """The deck with its nodes, and the direction of its beams' sections, rotated."""
    matrix, (head, rest) = Rotation.from_rotvec(rotation).as_matrix(), deck.split("*ELEMENT", 1)
    rows = np.array([line.split(",") for line in head.splitlines()[1:]], dtype=float)
    nodes = "".join(
        f"{n:.0f},{x:.9f},{y:.9f},{z:.9f}\n"
        for n, x, y, z in np.c_[rows[:, 0], rows[:, 1:] @ matrix.T]
    )
    section = ",".join(f"{each:.9f}" for each in matrix[:, 0])
    return f"*NODE, NSET=NALL\n{nodes}*ELEMENT" + rest.replace("\n1,0,0", f"\n{section}")


@pytest.mark.parametrize("kind", ["S3", "S4", "S8R", "B31", "B32R"])
@pytest.mark.parametrize("rotation", [(0.1, 0, 0), (math.pi / 2, 0, 0), (0.4, 0.5, 0.6)])
@pytest.mark.parametrize("step", ["*STEP", "*STEP, NLGEOM"])
def test_the_reaction_of_a_clamp_in_any_direction(solve, kind, rotation, step):
    deck = turned(loaded(kind, "BASE, 1, 6", 1), rotation).replace("*STEP\n", f"{step}\n")
    values = solve(deck, 7, **{f"r{axis}": force("BASE", axis) for axis in "xyz"}).values
    assert values == pytest.approx({"rx": -7, "ry": 0, "rz": 0}, abs=0.02)  # Newton's tolerance


def test_one_of_two_clamps_is_right_or_refused(solve):
    deck = turned(block("B32R"), (math.pi / 2, 0, 0)) + "*NSET, NSET=BOTH\nBASE, TOP\n"
    deck += "*BOUNDARY\nBOTH, 1, 6\n*STEP\n*STATIC\n*CLOAD\n5, 1, 3\n5, 3, {{ x }}\n*END STEP\n"
    both = solve(deck, 8, r=force("BASE", "z") | {"set": "BOTH"})
    assert both.values["r"] == pytest.approx(-8, rel=1e-4)
    try:
        assert solve(deck, 8, r=force("BASE", "z")).values["r"] == pytest.approx(-4, rel=1e-4)
    except InputError as refusal:
        assert "use CalculiX 2.23" in str(refusal)


def test_a_support_that_a_plate_shares_with_a_spring_is_refused(solve):
    spring = "*ELEMENT, TYPE=SPRINGA, ELSET=S\n20, 1, 4\n*SPRING, ELSET=S\n\n1.e5\n*BOUNDARY"
    with pytest.raises(InputError, match="at node 1, "):
        solve(stretched("CPS4").replace("*BOUNDARY", spring, 1), r=force("BASE", "y"))
