"""Every shipped study, copied out as `surrel init` does, against its `# expect` lines."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from scipy.stats import norm

import surrel
from surrel.study.shipped import copy_shipped, shipped_titles

LONG = ("corroded", "-sweep", "-sizing", "truss", "lu-yue-str", "calculix-fuzzy-state",
        "aster", "kratos", "beam-", "fragility")  # fmt: skip
NEEDS = {
    "calculix": "ccx",
    "girder": "ccx",
    "corroded": "ccx",
    "opensees": "openseespy",
    "skfem": "skfem",
    "gmsh": "gmsh",
    "nastran": "mystran",
    "aster": "run_aster",
    "kratos": "KratosMultiphysics",
}


def case(name):
    marks = [pytest.mark.needs(need) for word, need in NEEDS.items() if word in name]
    return pytest.param(name, marks=marks + [pytest.mark.long] * any(w in name for w in LONG))


def lookup(result, key):
    for part in key.split("."):
        result = result[int(part) if isinstance(result, list) else part]
    return result


@pytest.mark.parametrize("name", [*map(case, shipped_titles())])
def test_expected_values(name, tmp_path):
    path = copy_shipped(name, tmp_path / "études 1")[0]
    expected = re.findall(r"# expect (\S+) (\S+) (\S+)", path.read_text("utf-8"))
    result = surrel.load(path).run()
    assert expected and result.status == "converged"
    for key, value, tolerance in expected:
        assert lookup(result, key) == pytest.approx(float(value), rel=float(tolerance)), key
    if name.endswith("sizing"):
        assert result["optimum"]["objective"] == pytest.approx(least_area(), rel=0.01)
    if name.endswith("sweep"):
        curves = np.reshape(
            [each["analyses"]["reliability"]["pf"] for each in result["sweep"]], (8, 4)
        )
        assert np.all(np.diff(curves, axis=0) > 0) and np.all(np.diff(curves, axis=1) > 0)


@pytest.mark.needs("ccx")
def test_a_field_gives_each_element_of_a_deck_its_own_value(tmp_path):
    study = surrel.load(copy_shipped("corroded-cantilever", tmp_path)[0])
    depths = {f"depth[{i}]": [120, 100 if i < 3 else 120] for i in range(10)}
    whole, thinned = study.campaign(points={"q": [6, 6], **depths})["tip"]
    # The first 30% of a cantilever gives 1 - 0.7^4 of its deflection.
    assert thinned / whole == pytest.approx(1 + (1.2**3 - 1) * (1 - 0.7**4), rel=0.02)


def least_area():
    """Beam theory, scaled to the deck's 18.827 mm, by quadrature over a grid of widths."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    b, h, e, limit = np.meshgrid(
        nodes, nodes, nodes, np.linspace(25.125, 29.875, 20), indexing="ij"
    )
    masses = np.einsum("i,j,k->ijk", weights, weights, weights)[..., None] / weights.sum() ** 3 / 20

    def pf(width, depth):
        stiffness = (1 + 0.0305 * e) * (width + 5.2 * b) / 120 * ((depth + 9 * h) / 240) ** 3
        return (masses * norm.sf(260 * limit * stiffness / 18.827, 260, 10.2)).sum()

    widths = np.arange(95, 130, 0.25)
    depths = np.array([optimize.brentq(lambda d, w=w: pf(w, d) - 1e-3, 200, 300) for w in widths])
    return (widths * depths)[depths <= 2.5 * widths].min()


@pytest.mark.needs("ccx")
def test_finished_study_repeats_for_free_and_a_new_limit_costs_little(tmp_path):
    study = surrel.load(copy_shipped("cantilever-calculix", tmp_path)[0])
    first, again = study.run(), study.run()
    assert again["solver_runs"] == {"new": 0, "cached": first["solver_runs"]["new"], "failed": 0}
    assert again["analyses"] == first["analyses"]
    for shift in (1, -1):
        moved = study.run(values={"limit_low": 25 + shift, "limit_high": 30 + shift})
        assert moved["solver_runs"]["new"] <= 5 and (moved.pf - first.pf) * shift < 0


def test_init_lists_copies_and_never_overwrites(cli):
    assert "plate-skfem" in cli("init")[1]
    assert cli("init", "plate-skfem", "here")[0] == 0
    Path("here/plate.py").write_text("mine")
    status, _, error = cli("init", "plate-skfem", "here")
    assert (status, Path("here/plate.py").read_text()) == (2, "mine") and "exists" in error
    assert "did you mean 'plate-skfem'" in cli("init", "plate-skfm")[2]
