"""Every quantity, from decks that ask for any output or none, against closed forms."""

import pytest

from surrel.errors import InputError
from surrel.solvers.base import RunFailed
from tests.solvers.bar import AREA, BAR, CLAMP, LENGTH, MODEL, PULL, TIP, E, stretch

pytestmark = pytest.mark.needs("ccx")

PRINT = "*NODE PRINT, NSET=TIP\nU\n"
STEEL = "*MATERIAL, NAME=STEEL\n*ELASTIC\n2e5, 0\n"
# Couples at the tip of the bar, which bend it about z.
BEND = (
    "*STEP\n*STATIC\n*CLOAD\n161, 1, {{ x / 20 }}\n164, 1, {{ x / 20 }}\n162, 1, {{ -x / 20 }}\n"
    "163, 1, {{ -x / 20 }}\n*END STEP\n"
)
MODULUS = 20 * 10**2 / 6


def close(value, rel=1e-4):
    return pytest.approx(value, rel=rel)


@pytest.mark.parametrize(
    "output",
    ["", "*NODE FILE\nU\n*EL FILE\nS, E\n", "*NODE OUTPUT\nU\n*ELEMENT OUTPUT\nS\n"],
    ids=["nothing", "frd", "binary"],
)
def test_readers_need_no_print_card(solve, output):
    outcome = solve(
        BAR.replace(PRINT, output).replace("NSET=TIP", "Nset=Tip"),
        x=-1000,
        u=TIP,
        force={"read": "reaction", "set": "root", "component": "x"},
        nodal={"read": "stress", "at": "nodes"},
        least={"read": "stress", "set": "bar", "component": "min-principal", "reduce": "min"},
        strain={"read": "strain", "component": "xx", "reduce": "mean"},
    )
    assert outcome.values == {
        "u": stretch(1000),
        "force": close(1000),
        "nodal": close(1000 / AREA),
        "least": close(-1000 / AREA),
        "strain": close(-1000 / AREA / E),
    }


def test_the_nodal_stress_is_at_the_surface(solve):
    stress = {"read": "stress", "component": "max-principal"}
    outcome = solve(MODEL + CLAMP + BEND, inside=stress, nodal={**stress, "at": "nodes"})
    assert outcome.values == {
        "inside": close(1000 / MODULUS / 3**0.5, 1e-3),
        "nodal": close(1000 / MODULUS, 1e-3),
    }


@pytest.mark.parametrize("at", [{}, {"at": "nodes"}], ids=["inside", "nodes"])
def test_each_shear_keeps_its_name(solve, at):
    """Every node is moved, so that the shears are as 1 : 2 : 3."""
    moves = """{% for i in range(41) %}{% for y, z in [(0, 0), (10, 0), (10, 20), (0, 20)] %}
{% set n = 4 * i + loop.index %}
{{ n }}, 1, 1, {{ x * (y + 2 * z) }}\n{{ n }}, 2, 2, {{ 3 * x * z }}\n{{ n }}, 3, 3
{% endfor %}{% endfor %}"""
    deck = f"{MODEL}*STEP\n*STATIC\n*BOUNDARY\n{moves}\n*END STEP\n"
    readers = {part: {"read": "stress", "component": part, **at} for part in ("xy", "xz", "yz")}
    assert solve(deck, 1e-5, **readers).values == close({"xy": 1, "xz": 2, "yz": 3})


def test_the_nodal_stress_of_a_shell(solve):
    deck = f"""*NODE
1, 0, 0, 0\n2, 100, 0, 0\n3, 100, 20, 0\n4, 0, 20, 0
*ELEMENT, TYPE=S4, ELSET=PLATE
1, 1, 2, 3, 4
{STEEL}*SHELL SECTION, ELSET=PLATE, MATERIAL=STEEL
10
*BOUNDARY
1, 1, 6\n4, 1, 6
*STEP\n*STATIC\n*CLOAD
2, 5, {{{{ x / 2 }}}}\n3, 5, {{{{ x / 2 }}}}
*END STEP
"""
    outcome = solve(deck, s={"read": "stress", "set": "plate", "at": "nodes"})
    assert outcome.values == {"s": close(1000 / MODULUS, 0.01)}


def test_plastic_strain(solve):
    hardening = MODEL.replace("*DENSITY", "*PLASTIC\n250, 0\n350, 0.1\n*DENSITY")
    held = "*BOUNDARY\nROOT, 1, 1\n1, 2, 3\n2, 3, 3\n"
    deck = hardening.replace("C3D8I", "C3D8") + held + PULL.replace("*STATIC\n", "*STATIC\n.2, 1\n")
    strain = {"read": "plastic-strain"}
    outcome = solve(deck, 260 * AREA, inside=strain, nodal={**strain, "at": "nodes"})
    assert outcome.values == close({"inside": 0.01, "nodal": 0.01}, 0.01)
    assert solve(deck, 1000, p=strain).values == {"p": 0}


def test_temperature(solve):
    deck = MODEL.replace("*DENSITY", "*CONDUCTIVITY\n50\n*DENSITY").replace("C3D8I", "C3D8") + (
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20\n*STEP\n*HEAT TRANSFER, STEADY STATE\n"
        "1, 1\n*BOUNDARY\nROOT, 11, 11, 20\n*CFLUX\nTIP, 11, {{ x / 4 }}\n*END STEP\n"
    )
    assert solve(deck, t={"read": "temperature"}).values == {
        "t": close(20 + 1000 * LENGTH / (50 * AREA))
    }


def test_section_forces_in_a_solid(solve):
    deck = MODEL + "*SURFACE, NAME=CUT\n20, S2\n" + CLAMP
    deck += BEND.replace("*END", "TIP, 1, {{ x / 100 }}\n*END")
    readers = {part: {"read": "section-force", "component": part} for part in ("normal", "moment")}
    assert solve(deck, **readers).values == close({"normal": 40, "moment": 1000}, 0.01)


def test_section_forces_in_a_beam(solve):
    deck = f"""*NODE
{{% for i in range(21) %}}
{{{{ i + 1 }}}}, {{{{ 50 * i }}}}, 0, 0
{{% endfor %}}
*ELEMENT, TYPE=B32R, ELSET=BEAM
{{% for i in range(10) %}}
{{{{ i + 1 }}}}, {{{{ 2 * i + 1 }}}}, {{{{ 2 * i + 2 }}}}, {{{{ 2 * i + 3 }}}}
{{% endfor %}}
*NSET, NSET=MIDDLE
11
{STEEL}*BEAM SECTION, ELSET=BEAM, MATERIAL=STEEL, SECTION=RECT
20, 20
0, 0, 1
*BOUNDARY
1, 1, 6
*STEP\n*STATIC\n*CLOAD
21, 1, {{{{ x }}}}\n21, 2, 3\n21, 3, 4\n21, 4, 700
*END STEP
"""
    expected = {"normal": 1000, "shear": 5, "moment": 2500, "torque": 700}
    readers = {
        part: {"read": "section-force", "set": "middle", "component": part} for part in expected
    }
    assert solve(deck, **readers).values == close(expected, 0.02)


@pytest.mark.parametrize("where", [{}, {"set": "TIP"}], ids=["points", "nodes"])
def test_contact_pressure(solve, where):
    wall = """*NODE, NSET=FIXED
{% for i in range(2) %}{% for y, z in [(-5, -5), (15, -5), (15, 25), (-5, 25)] %}
{{ 200 + 4 * i + loop.index }}, {{ 1000 + 10 * i }}, {{ y }}, {{ z }}
{% endfor %}{% endfor %}
*ELEMENT, TYPE=C3D8, ELSET=WALL
41, 201, 202, 203, 204, 205, 206, 207, 208
*SOLID SECTION, ELSET=WALL, MATERIAL=STEEL
*SURFACE, NAME=END\n40, S2
*SURFACE, NAME=FACE\n41, S1
*SURFACE INTERACTION, NAME=HARD
*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR\n1e6
*CONTACT PAIR, INTERACTION=HARD, TYPE=SURFACE TO SURFACE\nEND, FACE
*BOUNDARY\nFIXED, 1, 3\nNALL, 2, 3
*STEP\n*STATIC\n*BOUNDARY\nROOT, 1, 1, {{ x }}\n*END STEP
"""
    deck, pressure = MODEL + wall, {"read": "contact-pressure", **where}
    assert solve(deck, 0.1, p=pressure).values == {"p": close(E * 0.1 / LENGTH, 0.01)}
    assert solve(deck, -0.1, p=pressure).values == {"p": 0}
    mortar = deck.replace("SURFACE TO SURFACE", "MORTAR").replace("NALL, 2, 3", "ROOT, 2, 3")
    assert solve(mortar, 0.1, p=pressure).values == {"p": close(E * 0.1 / LENGTH, 0.01)}


def test_a_block_of_loads_is_scaled_at_its_card(solve):
    loads = "*CLOAD, SCALE={{ x }}\n** four nodes\n161,1,.25\n162, 1, 2.5e-1\n163,1,.25\n164,1,.25"
    deck = BAR.replace("*CLOAD\nTIP, 1, {{ x / 4 }}", loads)
    assert solve(deck).values == {"u": stretch(1000)}


def test_a_harmless_warning_is_shown_once(tmp_path, run):
    (tmp_path / "bar.inp").write_text(BAR.replace("*STEP\n", "*STEP, NAME=Pull\n"))
    solver = {"calculix": str(tmp_path / "bar.inp"), "outputs": {"u": TIP}}
    variables = {"x": {"random": "normal", "mean": 1000, "std": 100}}
    result = run(variables=variables, solver=solver, failure="0.03 - u")
    assert result["status"] == "converged"
    (warning,) = result["warnings"]
    assert "NAME=PULL" in warning


def test_an_unknown_parameter_at_its_default_passes(solve):
    deck = BAR.replace("MATERIAL=STEEL", "MATERIAL=STEEL, OFFSET={}")
    assert solve(deck.replace("={}", "=0.")).values == {"u": stretch(1000)}
    assert "OFFSET=0.5" in solve(deck.replace("={}", "=0.5")).reason


def test_a_doubtful_warning_passes_only_if_it_is_accepted(study):
    study.write("bar.inp", BAR.replace("*STEP\n", "*STEP, NLGEON\n"))
    settings = {"calculix": "bar.inp", "outputs": {"u": TIP}}
    assert "accept_warnings" in study.run({"x": 1000}, **settings).reason
    outcome = study.run({"x": 1000}, **settings, accept_warnings=["nlgeon"])
    assert outcome.values == {"u": stretch(1000)}


@pytest.mark.parametrize("share", [0.3, 0.6, 0.97])
@pytest.mark.parametrize(("file", "at"), [("job.dat", {}), ("job.frd", {"at": "nodes"})])
def test_a_result_file_that_is_cut_short_fails_the_run(study, solve, file, at, share):
    reader = {"read": "stress", **at}
    assert solve(BAR, s=reader).values
    text = (study.last / file).read_bytes()
    (study.last / file).write_bytes(text[: int(share * len(text))])
    with pytest.raises(RunFailed, match="cut short"):
        study.solver(calculix="bar.inp", outputs={"s": reader}).read_all(study.last)


def test_a_regex_sees_only_what_the_deck_printed(solve):
    regex = {"file": "job.dat", "regex": r"\n +161 +(\S+)"}
    outcome = solve(BAR, u=regex, force={"read": "reaction", "set": "NALL"})
    assert outcome.values["u"] == stretch(1000)


def test_a_missing_quantity_lists_the_steps(solve):
    with pytest.raises(InputError, match=r"needs a \*FREQUENCY step; the deck has step 1"):
        solve(BAR, f={"read": "frequency"})


def test_what_prepare_writes_wins_over_a_stale_include(study):
    study.write("load.inp", PULL.replace("{{ x / 4 }}", "1"))
    study.write("bar.inp", MODEL + CLAMP + "*INCLUDE, INPUT=load.inp\n")
    study.write(
        "load.py",
        "import json\nx = json.load(open('inputs.json'))['x']\n"
        f"open('load.inp', 'w').write({PULL!r}.replace('{{{{ x / 4 }}}}', str(x / 4)))\n",
    )
    settings = {"calculix": "bar.inp", "prepare": ["{python}", "load.py"], "outputs": {"u": TIP}}
    assert study.run({"x": 1000}, **settings).values == {"u": stretch(1000)}
