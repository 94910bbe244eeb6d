"""Decisions that rest on a start, a corner or a sample; and the checks behind a status."""

import numpy as np
import pytest
from scipy.stats import norm

from surrel import InputError, Study

X = {"random": "normal", "mean": 0, "std": 1}


def checks(entry):
    return {each["name"]: each["passed"] for each in entry["checks"]}


@pytest.mark.oldest
def test_checks_are_in_the_result_the_report_and_the_progress(tmp_path, capfd):
    study = Study(
        variables={"x": X, "a": {"interval": [0, 1]}},
        solver=lambda x, a: np.exp(x / 3) + a,
        failure="3.7 - y",
        folder=tmp_path,
    )
    result = study.run(progress=True)
    found = checks(result["analyses"]["reliability"])
    assert all(found.values()) and found.keys() >= {"error band", "sampling", "worst case"}
    assert "pending: " in capfd.readouterr().err
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f"<td>{name}</td>" in page for name in found)


def test_output_that_ignores_its_inputs(run):
    result = run(variables={"x": X}, solver=lambda x: 2.5, failure="3 - y")
    assert result.status == "not-converged"
    assert "y ignores its inputs" in result["analyses"]["reliability"]["warnings"][0]


def test_form_leaves_a_far_design_point(run):
    result = run(
        variables={"a": X, "b": X},
        failure="(5 - a) * (1 - (b / 2.5)**9)",
        analysis={"method": "form"},
    )
    assert result["analyses"]["reliability"]["beta"] == pytest.approx(2.5, rel=1e-3)


CURVED = {"variables": {"a": X, "b": X, "c": 3}, "failure": "c - a - 0.16 * b**2"}


@pytest.mark.parametrize("method", ["form", "cornell"])
def test_approximation_that_sampling_contradicts(run, method):
    entry = run(**CURVED, analysis={"method": method})["analyses"]["reliability"]
    assert entry["status"] == "not-converged" and not checks(entry)["agreement with sampling"]
    assert entry["pf"] == pytest.approx(norm.sf(3), rel=0.01)


def test_no_limit_is_met_on_a_contradicted_figure(run):
    sizing = {"minimize": "c", "bounds": {"c": [2, 5]}, "limits": {"pf": 2e-3}}
    result = run(**CURVED, analysis={"method": "form"}, optimize=sizing)
    assert result.status == "not-converged" and not result["optimum"]["limits"]["pf"]["met"]


@pytest.mark.parametrize(
    ("g", "bounds", "best"),
    [
        ("c - x", [0.01, 1e5], norm.isf(1e-3)),
        # Safe within 0.1 of 2, and above 8.
        ("max(c - 8, 0.1 - abs(c - 2)) * 10 + 3.0902 - x", [0, 12], 1.9),
    ],
)
def test_optimum_in_generous_bounds_or_a_narrow_valley(run, g, bounds, best):
    sizing = {"minimize": "c", "bounds": {"c": bounds}, "limits": {"pf": 1e-3}}
    result = run(variables={"x": X, "c": 10}, failure=g, optimize=sizing)
    assert result["optimum"]["values"]["c"] == pytest.approx(best, rel=0.005)


@pytest.mark.parametrize(("model", "status"), [("sin(w * t)", "converged"), ("w * t", "not-")])
def test_calibration_finds_the_valley_or_says_that_it_misses(run, tmp_path, model, status):
    times = np.linspace(0.2, 4, 14)
    rows = [f"{t},{np.sin(5 * t) - 0.02},{np.sin(5 * t) + 0.02}" for t in times]
    (tmp_path / "d.csv").write_text("\n".join(["t,lo,hi", *rows]))
    table = {"data": "d.csv", "observed": ["lo", "hi"], "model": model, "constants": {"w": 1.5}}
    result = run(calibrate=table, folder=tmp_path)
    assert result.status.startswith(status)
    if status == "converged":
        assert result["constants"]["w"]["value"] == pytest.approx(5, rel=1e-4)
    else:
        assert "misses the data" in result["calibration"]["warnings"][0]


def test_swept_constant_that_moves_an_input_only_between_its_ends(run):
    result = run(
        variables={"k": 0, "x": X, "gain": "1 + k * (2 - k)"},
        solver=lambda gain, x: gain * x,
        failure="4 - y",
        sweep={"k": [0, 1, 2]},
    )
    found = [each["analyses"]["reliability"]["pf"] for each in result["sweep"]]
    assert found == pytest.approx(norm.sf([4, 2, 4]), rel=0.05)


def test_open_shoulder_that_does_harm_only_in_the_tail(run):
    shoulder = {"fuzzy": "trapezoidal", "points": [0.5, 1, np.inf, np.inf]}
    with pytest.raises(InputError, match="open side of 'y'"):
        run(variables={"x": X, "y": shoulder}, failure="1 + y * (3 - x)")


def test_correlation_that_an_uncertain_parameter_would_change():
    variables = {"m": X, "a": X | {"mean": "m"}, "b": X}
    with pytest.raises(InputError, match=r"becomes 0.57, not 0.8"):
        Study(variables=variables, correlation=[["a", "b", 0.8]], failure="6 - a - b")


@pytest.mark.parametrize("method", ["auto", "form"])
def test_variable_that_is_only_correlated_with_a_driver_drives_nothing(run, method):
    result = run(
        variables={"a": X, "b": X},
        correlation=[["a", "b", 0.8]],
        failure="3 - a + 0 * b",
        analysis={"method": method},
    )
    assert result["analyses"]["reliability"]["sensitivities"]["random"]["b"] < 0.01
