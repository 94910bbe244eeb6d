"""From a preprocessor's deck to a converged report, with no edit to the deck."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from jinja2 import Template
from scipy.stats import gumbel_r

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
