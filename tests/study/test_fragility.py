"""Fragility curves, their yearly rates, and records with names."""

import numpy as np
import pytest
from scipy import stats

import surrel
from surrel import Discrete, Fragility, Interval, Normal, Study

HAZARD = [(0.01, 1.0), (10, 1e-6)]
WIDE = Fragility(intensity="a", range=(0.01, 10), hazard=HAZARD)
LOGNORMAL = {"a": 1, "z": Normal(0, 0.4)}


def curve(variables, g, table=WIDE, **tables):
    result = Study(variables=variables, failure=g, fragility=table, **tables).run()
    return result.fragility["failure"]


def is_lognormal(found, median, dispersion):
    """Under the hazard k / a², the rate is that at the median times exp(2 dispersion²)."""
    assert found.converged, found.warnings
    x, pf = np.array(found.curve).T
    assert pf == pytest.approx(stats.lognorm.cdf(x, dispersion, scale=median), abs=0.02)
    assert (found.median, found.dispersion) == pytest.approx((median, dispersion), rel=0.03)
    assert found.rate == pytest.approx(1e-4 / median**2 * np.exp(2 * dispersion**2), rel=0.03)


def test_an_interval_counts_at_its_worst():
    is_lognormal(curve(LOGNORMAL | {"c": Interval(0.5, 0.8)}, "c * exp(z) - a"), 0.5, 0.4)


def test_a_reading_moves_the_curve():
    observed = {"core": {"measured": "z", "value": 0.3, "std": 0.4}}
    found = curve(LOGNORMAL, "exp(z) - a", observed=observed)
    is_lognormal(found, np.exp(0.15), 0.4 / 2**0.5)


def test_a_staircase_has_its_steps_found():
    found = curve({"a": 1, "c": Discrete([0.3, 0.7, 1.1])}, "c - a")
    assert found.converged and found.median == pytest.approx(0.7, rel=0.005)
    assert found.rate == pytest.approx(np.mean(1e-4 / np.array([0.3, 0.7, 1.1]) ** 2), rel=0.01)


def test_a_range_that_leaves_out_part_of_the_rate_is_not_converged():
    found = curve(LOGNORMAL, "exp(z) - a", Fragility(intensity="a", range=(0, 0.7), hazard=HAZARD))
    assert found.median is None and not found.converged
    assert found.rate_interval[0] < 1e-4 * np.exp(0.32) < found.rate_interval[1]
    assert "widen fragility.range" in found.warnings[0]


def test_the_rate_above_the_last_row_counts_at_its_pf():
    table = Fragility(intensity="a", range=(0.1, 5), hazard=[(1, 0.01), (0.1, 0.01)])
    assert curve(LOGNORMAL, "exp(z) - a", table).rate == pytest.approx(0.005, rel=0.03)


def test_records_reach_the_solver_by_name_in_any_order(tmp_path):
    gains = {"el centro.at2": 1.6, "1995-kobe": 0.7, "north": 1.1}

    def solver(a, record, z):
        return {"drift": gains[record] * a * np.exp(z)}

    def run(names):
        return Study(
            variables=LOGNORMAL | {"record": Discrete(names)}, solver=solver, folder=tmp_path,
            limit_states={"slight": {"g": "1 - drift"}},
            fragility=Fragility(intensity="a", range=(0.1, 5)),
        ).run()  # fmt: skip

    result = run([*gains])
    x, pf = np.array(result["fragility"]["slight"]["curve"]).T
    expected = stats.norm.cdf(np.log(np.outer(x, [*gains.values()])) / 0.4).mean(axis=1)
    assert result.status == "converged" and pf == pytest.approx(expected, abs=0.02)
    assert result.figures()["fragility"].axes[0].get_yscale() == "linear"
    result.save(tmp_path)
    assert "<td>el centro.at2</td>" in (tmp_path / "report.html").read_text("utf-8")
    assert run([*gains][::-1]).solver_runs.new == 0


def test_runs_are_not_taken_for_those_of_other_names(tmp_path):
    (tmp_path / "length.py").write_text("import sys\nprint('y =', len(sys.argv[1]))")
    solver = {
        "command": ["{python}", "length.py", "{{ r }}"],
        "outputs": {"y": {"file": "stdout", "regex": r"y = (\S+)"}},
    }
    for names, length in (["a b; c", "d"], 6), (["aaa", "d"], 3):
        study = Study(variables={"r": Discrete(names)}, solver=solver, failure="y", folder=tmp_path)
        assert list(study.campaign(points={"r": [0]})["y"]) == [length]


RECORDS = Discrete(["north", "south"])


@pytest.mark.parametrize(
    ("changes", "tables", "message"),
    [
        ({"hazard": [[0.1, 50], [1, 475]]}, {}, "fragility.hazard: it rises .* return period"),
        ({"hazard": [[0, 1], [1, 0.1]]}, {}, "fragility.hazard: .* above 0"),
        ({"range": [2, 1]}, {}, "fragility.range: give"),
        ({"intensity": "z"}, {}, "fragility.intensity: 'z' is uncertain"),
        ({"intensity": "aa"}, {}, "fragility.intensity: .* did you mean 'a'"),
        ({}, {"failure": "z + 1"}, "no limit state depends on 'a'"),
        ({}, {"failure": None}, "failure: this is required"),
        ({}, {"sweep": {"a": [1, 2]}}, "'a' is in sweep too"),
        ({"hazard": HAZARD}, {"time": {"steps": 5}}, "fragility: hazard: with"),
        ({}, {"observed": {"stood": {"holds": "z > -a"}}}, "would change along the curve"),
        ({}, {"analysis": {"method": "form"}}, 'use method = "auto"'),
        ({}, {"variables": LOGNORMAL | {"r": RECORDS}, "failure": "r - a"}, "failure: .* names"),
        ({}, {"variables": LOGNORMAL | {"r": RECORDS, "s": "2 * r"}}, "variables.s: .* names"),
        ({}, {"variables": LOGNORMAL | {"r": RECORDS}, "correlation": [["r", "z", 0.5]]}, "names"),
        ({}, {"variables": LOGNORMAL | {"r": Discrete(["a", "2 * aa"])}}, "unknown name 'aa'"),
    ],
)
def test_what_cannot_be_answered_is_refused(changes, tables, message):
    fragility = {"intensity": "a", "range": [0.1, 2]} | changes
    with pytest.raises(surrel.InputError, match=message):
        Study(**{"variables": LOGNORMAL, "failure": "exp(z) - a", "fragility": fragility} | tables)


def test_the_design_point_names_its_record(tmp_path):
    Study(
        variables={"z": Normal(0, 1), "r": Discrete(["calm", "mild", "wild"])}, failure="4 - y",
        solver=lambda r, z: z + 2 * (r == "wild"), folder=tmp_path,
    ).run().save(tmp_path)  # fmt: skip
    assert "<td>r</td><td></td><td>wild</td>" in (tmp_path / "report.html").read_text("utf-8")
