"""Inputs as codes and tests give them, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats

import surrel
from surrel.expressions import Expression, intervals
from surrel.variables import copulas
from surrel.variables.laws import spread_of
from surrel.variables.reading import read_variables


def law(folder=None, **entry):
    return read_variables({"x": entry}, (), folder).marginals["x"]


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel", "weibull", "gamma"])
@pytest.mark.parametrize("spread", [{"cov": 0.2}, {"std": 30}])
@pytest.mark.parametrize("p", [0.05, 0.5, 0.98])
def test_a_fractile_and_a_spread_are_both_kept(name, spread, p):
    found = law(random=name, fractile=[p, 235], **spread)
    mean, std = found.moments()
    assert found.at(stats.norm.ppf(p)) == pytest.approx(235, rel=1e-6)
    assert std == pytest.approx(spread.get("std") or 0.2 * mean, rel=1e-4)


def test_the_extremes_of_many_draws():
    z = np.array([-6.0, 0.0, 7.0])
    scale = 2 * np.sqrt(6) / np.pi
    greatest = law(random="gumbel", mean=10, std=2, maximum_of=50)
    one = law(random="gumbel", mean=10, std=2)
    assert greatest.at(z) == pytest.approx(one.at(z) + scale * np.log(50))
    least = law(random="exponential", mean=6, minimum_of=3)
    assert least.at(z) == pytest.approx(law(random="exponential", mean=2).at(z))
    assert least.score(least.at(z)) == pytest.approx(z)


@pytest.mark.parametrize(
    "text", ["strength\n412\n378\n441,0\n".replace(",", "."), "412\r\n378\r\n\r\n441"]
)
def test_few_tests_give_students_t(tmp_path, text):
    (tmp_path / "tests.csv").write_text(text)
    data = np.array([412, 378, 441])
    expected = stats.t(2, data.mean(), data.std(ddof=1) * np.sqrt(4 / 3))
    found = law(tmp_path, random="normal", data="tests.csv")
    assert found.at(-2.0) == pytest.approx(expected.ppf(stats.norm.cdf(-2)))
    assert spread_of(found)[1] == np.inf


def test_a_file_of_tests_loses_no_value(tmp_path):
    def median(text):
        (tmp_path / "t.csv").write_text(text)
        return law(tmp_path, random="normal", data="t.csv").at(0.0)

    assert median("fc (MPa)\n31,5\n35\n29,5") == median("core;value\n1;31,5\n2;35\n3;29,5") == 32
    for first in ("fc\n21.2*", "21.2 MPa", "fc\n<21"):
        with pytest.raises(surrel.InputError, match=r"line \d, column .* is not a number"):
            median(f"{first}\n35.5\n29.8\n33.1")


def test_discrete_laws():
    listed = law(random="discrete", values=[4, 2, 3], weights=[0.9, 0.01, 0.09])
    assert list(listed.at(stats.norm.ppf([0.005, 0.05, 0.5]))) == [2, 3, 4]
    for mu in (3, 400):
        assert spread_of(law(random="scipy.poisson", mu=mu)) == pytest.approx((mu, mu**0.5), 1e-3)


CDFS = {
    "clayton": lambda u, n: (n * u**-2.0 - n + 1) ** -0.5,
    "gumbel": lambda u, n: u ** (n**0.5),
    "frank": lambda u, n: (
        -np.log1p(np.expm1(-5.7363 * u) ** n / np.expm1(-5.7363) ** (n - 1)) / 5.7363
    ),
}


@pytest.mark.parametrize("copula", ["gaussian", "student", *CDFS])
def test_a_copula_has_normal_margins_its_tau_and_its_distribution(copula):
    u = stats.norm.ppf(stats.qmc.Sobol(4, seed=1).random(2**14)).T
    z = np.array(copulas.joined(copula, u, np.float64(0.5), 4.0 if copula == "student" else None))
    assert z.std(axis=1) == pytest.approx(1, abs=0.01)
    for a, b in ((0, 1), (1, 3), (2, 3)):
        assert stats.kendalltau(z[a], z[b])[0] == pytest.approx(0.5, abs=0.01)
    for p in (0.1, 0.9) if copula in CDFS else ():
        assert np.mean(z.max(axis=0) < stats.norm.ppf(p)) == pytest.approx(CDFS[copula](p, 4), 0.06)
    far = np.array(np.meshgrid(*[[-8.0, 0, 8]] * 3)).reshape(3, -1)
    with np.errstate(all="ignore"):
        assert np.isfinite(
            copulas.joined(copula, far, np.float64(0.9), 2.0 if copula == "student" else None)
        ).all()


def test_an_imprecise_tau_takes_its_worst_value():
    result = surrel.Study(
        variables={
            "a": surrel.Normal(0, 1),
            "b": surrel.Normal(0, 1),
            "t": surrel.Interval(0.1, 0.5),
        },
        dependence=[surrel.Dependence(variables=["a", "b"], copula="gaussian", tau="t")],
        failure="6 - a - b",
        analysis={"model": "worst-fixed"},
    ).run()
    assert result.pf == pytest.approx(stats.norm.sf(6 / np.sqrt(2 + 2 * np.sin(np.pi / 4))), 0.02)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("normcdf(x)", stats.norm.cdf),
        ("norminv(x / 4)", lambda x: stats.norm.ppf(x / 4)),
        ("erf(x)", lambda x: 2 * stats.norm.cdf(x * 2**0.5) - 1),
        ("gamma(x)", lambda x: np.exp(-x) / stats.gamma.pdf(1, x) * np.exp(x - 1)),
        ("interp(x, [1, 2, 2.5], [5, -1, 4])", lambda x: np.interp(x, [1, 2, 2.5], [5, -1, 4])),
    ],
)
def test_functions_and_their_ranges(text, expected):
    x = np.linspace(0.5, 3, 501)
    assert Expression(text)({"x": x}) == pytest.approx(expected(x))
    ends = intervals.enclose(Expression(text), {"x": (np.float64(0.5), np.float64(3))})
    assert ends == pytest.approx((expected(x).min(), expected(x).max()), abs=1e-4)


NORMAL = {"random": "normal", "mean": 1, "std": 1}
PAIR = {"variables": ["x", "y"], "copula": "gumbel", "tau": 0.5}


@pytest.mark.parametrize(
    ("x", "more", "said"),
    [
        ({"random": "lognormal", "cov": 0.1, "fractile": [0.05, -1]}, {}, "x: fractile: no logn"),
        ({"random": "normal", "cov": 0.8, "fractile": [0.05, 1]}, {}, "x: fractile: no normal"),
        ({"random": "normal", "cov": 0.1, "fractile": [5, 235]}, {}, "between 0 and 1"),
        ({"random": "normal", "data": [1, 2]}, {}, "x: data: .* at least 3"),
        ({"random": "discrete", "values": [1, 2], "weights": [0.5, 0.4]}, {}, "x: weights: .* 0.9"),
        (NORMAL, {"dependence": [PAIR, PAIR]}, "dependence.1: 'x' is in dependence.0"),
        (NORMAL, {"dependence": [PAIR | {"tau": -0.2}]}, "dependence.0: tau"),
        (NORMAL, {"target": {"possibility": 0.1}}, "target: .* give beta or pf"),
        (
            NORMAL,
            {"target": {"pf": 0.1}, "analysis": {"model": "interference"}},
            "target: analysis",
        ),
        (NORMAL | {"renewed": True}, {}, r"add \[time\]"),
    ],
)
def test_bad_input_names_its_key(x, more, said):
    with pytest.raises(surrel.InputError, match=said):
        surrel.Study(variables={"x": x, "y": NORMAL}, failure="x - y", **more)
