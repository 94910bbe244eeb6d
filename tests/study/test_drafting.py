"""From a preprocessor's deck to a converged report, with no edit to the deck."""

import json
import math
import re
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from jinja2 import Template
from scipy.stats import gumbel_r

import surrel
from tests.solvers import elements
from tests.solvers.bar import AREA, CLAMP, MODEL

pytestmark = pytest.mark.needs("ccx")

STEP = """***********************************************************
** Step, as a preprocessor writes it {#1
*Step, Name=Load-1
*Static
*Cload
** ConstraintForce
161,1,9.0000000000000E+03
162,1,9.0000000000000E+03
163,1,9.0000000000000E+03
164,1,9.0000000000000E+03
*Node file
U
*El file
S, E
*End step
"""


@pytest.fixture
def drafted(cli):
    Path("mesh.inp").write_text(Template(MODEL, trim_blocks=True).render() + "\n")
    Path("Träger.inp").write_text("*Include, Input=mesh.inp\n" + CLAMP + STEP, newline="\r\n")
    status, said, error = cli("init", "--from", "Träger.inp", "work")
    assert status == 0, error
    assert all(word in said for word in ("STEEL", "ROOT", "*STATIC", "CLOAD"))
    return Path("work/Träger.toml")


def test_a_drafted_study_runs_with_a_fuzzy_limit(cli, drafted):
    assert cli("check", drafted)[0] == 0
    text = drafted.read_text("utf-8")
    cov = float(re.search(r'"gumbel".*cov = ([\d.]+)', text)[1])
    fuzzy = 'limit = { fuzzy = "triangular", points = [260, 300, 320] }'
    drafted.write_text(re.sub(r"(?m)^limit = .*", fuzzy, text), "utf-8")
    assert cli("run", drafted)[0] == 0
    result = json.loads(Path("work/Träger.out/result.json").read_text("utf-8"))
    mean = 36e3 / AREA
    scale = cov * mean * math.sqrt(6) / math.pi
    pf = gumbel_r(mean - np.euler_gamma * scale, scale).sf(np.linspace(260.1, 299.9, 200)).mean()
    assert result["status"] == "converged"
    assert result["analyses"]["reliability"]["pf"] == pytest.approx(pf, rel=0.06)


def test_check_names_an_input_that_changes_no_output(cli, drafted):
    drafted.write_text(re.sub(r"(?m)^displacement = .*", "", drafted.read_text("utf-8")), "utf-8")
    status, said, _ = cli("check", drafted, "--vary")
    assert status == 0 and re.search(r"no output changes with E_STEEL\b", said, re.IGNORECASE)


def test_nothing_is_overwritten_and_a_mesh_is_refused(cli, drafted):
    drafted.write_text("mine")
    assert "exists" in cli("init", "--from", "Träger.inp", "work")[2]
    assert drafted.read_text() == "mine"
    assert "there is no *STEP" in cli("init", "--from", "mesh.inp")[2]


BAR = Template(MODEL, trim_blocks=True).render() + "\n"
STATIC = "*STEP\n*STATIC\n{}\n*END STEP\n"
MODES = "*STEP\n*FREQUENCY\n2\n*END STEP\n"


def draft(cli, deck):
    """The draft's tables, what its check reads, and its template."""
    Path("a.inp").write_text(deck)
    assert cli("init", "--from", "a.inp")[0] == 0
    status, said, error = cli("check", "a.toml")
    assert status == 0, error
    read = re.findall(r"(\w+) = ([^,\s]+)", re.search("Read: (.*)", said)[1])
    tables = tomllib.loads(Path("a.toml").read_text("utf-8"))
    return tables, {name: float(x) for name, x in read}, Path("a-template.inp").read_text()


def test_the_worst_load_case_is_judged_and_each_load_has_a_factor(cli):
    loads = ["*CLOAD, OP=NEW\nTIP, 1, 7500", "*CLOAD, OP=NEW\nTIP, 1, 2000\n*DLOAD, OP=NEW\n"]
    loads[1] += "BAR, GRAV, 9810, 1, 0, 0\n40, P2, -1"
    tables, read, template = draft(cli, BAR + CLAMP + "".join(map(STATIC.format, loads)))
    covs = {name: each["cov"] for name, each in tables["variables"].items() if name != "limit"}
    assert covs == {"load_1": 0.15, "load_2": 0.15, "load_3": 0.15, "weight": 0.05, "E_steel": 0.03}
    assert "*DLOAD, SCALE={{ load_3 }}\n40" in template
    assert read["stress"] == pytest.approx(150, rel=1e-4)
    scale = 0.15 * 150 * math.sqrt(6) / math.pi
    limit = gumbel_r(150 - np.euler_gamma * scale, scale).isf(0.005)
    assert tables["variables"]["limit"] == pytest.approx(limit, rel=0.005)


@pytest.mark.parametrize("start", ["NALL, 0", "NALL, 293", "NALL, 293\nROOT, 300"])
def test_a_temperatures_factor_scales_its_rise(cli, start):
    model = BAR.replace("*DENSITY", "*EXPANSION\n1e-5\n*DENSITY") + CLAMP
    model += f"*INITIAL CONDITIONS, TYPE=TEMPERATURE\n{start}\n"
    read = draft(cli, model + STATIC.format("*TEMPERATURE\nNALL, 343"))[1]
    runs = surrel.load("a.toml").campaign(points={"heating": [1.5], "E_steel": [2e5]})
    assert runs["displacement"][0] == pytest.approx(1.5 * read["displacement"], rel=1e-5)


@pytest.mark.parametrize(
    ("steps", "judged"),
    [
        (STATIC.format("*CLOAD\nTIP, 1, 10") + MODES, "frequency - limit"),
        ("*STEP\n*BUCKLE\n1\n*CLOAD\nTIP, 1, -10\n*END STEP\n", "buckling - limit"),
        (STATIC.format("*DLOAD\nBAR, GRAV, 9810, 0, 1, 0"), "limit - stress"),
    ],
    ids=["frequency", "buckling", "self-weight"],
)
def test_a_draft_judges_what_the_deck_is_for_with_an_ordinary_pf(cli, steps, judged):
    assert draft(cli, BAR + CLAMP + steps)[0]["failure"]["g"] == judged
    result = surrel.load("a.toml").run()
    assert result.status == "converged" and 1e-3 < result.pf < 2e-2


SPRING = "*ELEMENT, TYPE={}\n*SPRING, ELSET=S\n{}\n"


@pytest.mark.parametrize(
    ("kind", "old", "new", "means"),
    [
        ("B32R", "", "", {"b_all": 10, "h_all": 2}),
        ("B32R", "RECT\n10,2", "PIPE\n5,1", {"r_all": 5, "t_all": 1}),
        ("T3D2", "", "", {"A_all": 20}),
        ("CPS8", "", "", {"t_all": 2}),
        ("S8R", "MATERIAL=STEEL\n2", "COMPOSITE\n.5,,STEEL\n1.5,,STEEL", {"t_all": 2}),
        ("T3D2", "*SOL", SPRING.format("SPRING1, ELSET=S\n9, 5", "2\n7.") + "*SOL", {"k_s": 7}),
        ("T3D2", "*SOL", SPRING.format("SPRINGA, ELSET=S\n9, 1, 5", "\n7.") + "*SOL", {"k_s": 7}),
    ],
)
def test_sections_get_placeholders(cli, kind, old, new, means):
    deck = elements.stretched(kind).replace("{{ x * 0.02 }}", "0.02").replace(old, new)
    variables = draft(cli, deck)[0]["variables"]
    assert {name: variables[name]["mean"] for name in means} == means and "E_steel" in variables


def test_without_calculix_the_draft_says_that_its_limit_rests_on_no_run(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    Path("a.inp").write_text(BAR + CLAMP + STEP)
    status, said, _ = cli("init", "--from", "a.inp")
    assert status == 0 and "rests on no run" in said
    assert tomllib.loads(Path("a.toml").read_text("utf-8"))["variables"]["limit"] == 222


def test_a_deck_that_collapses_under_a_raised_load_counts_that_as_failure(cli):
    model = elements.block("C3D8").replace("*SOLID", "*PLASTIC\n235, 0\n*SOLID")
    pull = STATIC.format("*DLOAD\n2, P5, -180\n4, P5, -180")
    tables = draft(cli, model + "*BOUNDARY\nBASE, 2, 2\n1, 1, 3\n2, 3, 3\n" + pull)[0]
    assert tables["solver"]["on_failure"] == "fails"


def test_a_draft_in_another_folder_finds_the_decks_temperatures(cli):
    model = BAR.replace("*DENSITY", "*EXPANSION\n1e-5\n*CONDUCTIVITY\n50\n*DENSITY") + CLAMP
    model += "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0\n"
    heat = STATIC.format("*BOUNDARY\nROOT, 11, 11, 50\n*NODE FILE\nNT")
    Path("Heat.inp").write_text(model + heat.replace("STATIC", "HEAT TRANSFER, STEADY STATE"))
    subprocess.run(["ccx", "Heat"], capture_output=True, check=True)
    loads = "*TEMPERATURE, FILE=Heat.frd, BSTEP=1\n*CLOAD\nTIP, 1, 1"
    Path("a.inp").write_text(model + STATIC.format(loads))
    assert cli("init", "--from", "a.inp", "my drafts")[0] == 0
    assert "displacement = 0.500" in cli("check", "my drafts/a.toml")[1]
