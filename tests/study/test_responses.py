"""Quantiles, distributions and memberships, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import optimize, stats

import surrel
from surrel import Interval, Normal, Response, Study, Triangular

X = Normal(10, 2)
LAW = stats.norm(10, 2)


def asked(variables, *quantiles, **tables):
    result = Study(
        variables=variables, response={"y": Response(quantiles=quantiles)}, **tables
    ).run()
    assert result.status == "converged", result.warnings
    return result.responses["y"]


def agree(found, lower, upper=None, within=0.02):
    """`within` is absolute, as the spreads here are about 2."""
    rows = np.array(found.quantiles)
    assert rows[:, 1] == pytest.approx(lower, abs=within)
    assert rows[:, 2] == pytest.approx(lower if upper is None else upper, abs=within)


def test_both_tails_and_the_distribution():
    levels = 1 - 1e-7, 0.5, 1e-6
    found = asked({"x": X, "z": Normal(0, 1.5), "y": "x + z"}, *levels)
    agree(found, stats.norm.ppf(levels, 10, 2.5))
    p, lower, upper = np.array(found.distribution_interval).T
    assert np.all(np.abs(stats.norm.cdf([lower, upper], 10, 2.5) - p) < 0.02)
    assert np.all((lower <= stats.norm.ppf(p, 10, 2.5)) & (stats.norm.ppf(p, 10, 2.5) <= upper))


def test_a_fuzzy_input_gives_a_p_box():
    widths = (np.arange(200) + 0.5) / 200

    def quantile(p, side):
        return optimize.brentq(lambda y: LAW.cdf(y - side * widths).mean() - p, -9, 30)

    found = asked({"x": X, "f": Triangular(-1, 0, 3), "y": "x + f"}, 0.01, 0.95)
    agree(found, *([quantile(p, side) for p in (0.01, 0.95)] for side in (-1, 3)))
    box = {p: ends for p, *ends in found.distribution}
    assert box[0.25] == pytest.approx([quantile(0.25, -1), quantile(0.25, 3)], abs=0.06)


def test_over_a_life_it_is_the_greatest_value():
    variables = {"x": Normal(10, 2, renewed=True), "i": Interval(0, 0.2), "y": "x + i * time"}
    found = asked(variables, 0.1, 0.99, time={"steps": 10})

    def quantile(p, slope):
        return optimize.brentq(lambda y: LAW.cdf(y - slope * np.arange(1, 11)).prod() - p, 0, 40)

    agree(found, *([quantile(p, slope) for p in (0.1, 0.99)] for slope in (0, 0.2)), within=0.03)


def test_a_reading_updates_them():
    observed = {"gauge": {"measured": "x", "value": 13, "std": 1}}
    found = asked({"x": X, "z": Normal(0, 1), "y": "x + z"}, 0.02, 0.999, observed=observed)
    law = stats.norm(12.4, 1.8**0.5)
    agree(found, law.ppf([0.02, 0.999]), within=0.03)
    p, values, _ = np.array(found.distribution).T
    assert law.cdf(values) == pytest.approx(p, abs=0.02)


def test_a_discrete_response_gets_its_own_values():
    n = surrel.Discrete([0.1, 0.2, 0.7], [0.2, 0.7, 0.1])
    agree(asked({"n": n, "y": "3 * n"}, 0.1, 0.3, 0.85, 0.99), [0.3, 0.6, 0.6, 2.1], within=1e-9)


def test_a_collapse_lies_above_every_value(tmp_path):
    def solver(x):
        assert x < LAW.ppf(0.97)
        return {"y": x}

    table = surrel.Function(solver, on_failure="fails")
    found = asked({"x": X}, 0.2, 0.9, 0.99, solver=table, folder=tmp_path)
    agree(found, [*LAW.ppf([0.2, 0.9]), np.inf], within=0.06)


def test_a_membership_with_its_peak_inside_a_cut(tmp_path):
    def solver(a, b):
        return {"y": b * np.sin(a)}

    variables = {"a": Triangular(0.5, 1, 2.5), "b": Interval(2, 3)}
    response = {"y": Response(alphas=[1, 0, 0.5])}
    result = Study(variables=variables, solver=solver, response=response, folder=tmp_path).run()
    expected = [
        [0, 2 * np.sin(0.5), 3],
        [0.5, 2 * np.sin(0.75), 3],
        [1, 2 * np.sin(1), 3 * np.sin(1)],
    ]
    assert result.status == "converged" and "response:y" in result.figures()
    assert np.array(result["responses"]["y"]["cuts"]) == pytest.approx(np.array(expected), abs=0.02)


def test_a_membership_over_a_life():
    variables = {"a": Triangular(1, 2, 4), "y": "a * time - time**2"}
    result = Study(variables=variables, time={"steps": 5}, response={"y": {"alphas": [0]}}).run()
    assert result.responses["y"].cuts == [pytest.approx((0, 0, 4), abs=1e-6)]


def test_a_spent_budget_is_not_converged(tmp_path):
    result = Study(
        variables={"a": X, "b": X}, solver=lambda a, b: np.sin(a) * b, surrogate={"max_runs": 7},
        response={"y": {"quantiles": [0.9]}}, folder=tmp_path,
    ).run()  # fmt: skip
    assert result.status == "not-converged" and "max_runs" in result.warnings[0]


def test_a_sweep_beside_a_limit_state_reaches_the_report(tmp_path):
    result = Study(
        variables={"x": X, "k": 1, "y": "k * x"}, failure="25 - y", sweep={"k": [1.5, 2]},
        response={"y": {"quantiles": [0.9]}},
    ).run()  # fmt: skip
    for case in result.sweep:
        agree(case.responses["y"], [case.values["k"] * LAW.ppf(0.9)], within=0.04)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "90% quantile: 25.1" in page and "90% quantile: 18.8" in repr(result)


@pytest.mark.parametrize(
    ("variables", "table", "others", "message"),
    [
        ({"y": X}, {"quantiles": [95]}, {}, "response.y.quantiles: 95 .* write 0.95"),
        ({"y": X}, {}, {}, "response.y: give either"),
        ({"yy": X}, {"quantiles": [0.5]}, {}, "response.y: unknown name 'y'; did you mean"),
        ({"y": X}, {"alphas": [0]}, {}, "response.y: alphas cannot take .* ask for quantiles"),
        ({"y": Interval(1, 2)}, {"quantiles": [0.5]}, {}, "nothing in it is random"),
        ({"y": surrel.Gaussian(1, 2)}, {"alphas": [0]}, {}, "no cut at 0"),
        ({"y": Normal(1, 2, size=3)}, {"quantiles": [0.5]}, {}, "response.y: .*vector"),
        ({"y": X}, {"quantiles": [0.5]}, {"time": {"steps": 5, "survived": 2}}, "survived"),
        ({"y": X}, {"quantiles": [0.5]}, {"target": {"beta": 3}}, "failure: this is required"),
        (
            {"y": X, "i": Interval(1, 2)},
            {"quantiles": [0.5]},
            {"observed": {"test": {"holds": "y > i"}}},
            "imprecise 'i'",
        ),
        ({"x": X}, {"quantiles": [0.5]}, {"solver": lambda x: x, "surrogate": "none"}, "kriging"),
    ],
)
def test_what_cannot_be_answered_is_refused(variables, table, others, message):
    with pytest.raises(surrel.InputError, match=message):
        Study(variables=variables, response={"y": table}, **others)
