"""Laws from tests, against sums over the joint posterior of the location and the scale."""

import numpy as np
import pytest
from scipy import optimize, stats

import surrel

TESTS = np.array([41.2, 36.8, 44.5, 39.1, 47.3, 38.4])


def law(**table):
    return surrel.Study(variables={"x": table}, failure="x")._plan.variables.marginals["x"]


def summed(family, tests, x, scales):
    places = tests.mean() + np.linspace(-12, 12, 401)[:, None] * scales
    weights = scales * np.exp(sum(family.logpdf(each, places, scales) for each in tests))
    return (weights * family.cdf(x, places, scales)).sum() / weights.sum()


@pytest.mark.parametrize("x", [20, 28, 41, 55])
@pytest.mark.parametrize("cov", [None, 0.12])
def test_each_law_is_the_posterior_mean_of_its_family(x, cov):
    shape = optimize.brentq(
        lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - 0.12, 2, 50
    )
    std = 0.12 * TESTS.mean()
    for name, family, scaled, known in [
        ("normal", stats.norm, np.asarray, std),
        ("lognormal", stats.norm, np.log, np.sqrt(np.log1p(0.12**2))),
        ("gumbel", stats.gumbel_r, np.asarray, std / stats.gumbel_r.std()),
        ("weibull", stats.gumbel_l, np.log, 1 / shape),
    ]:
        scales = known * (np.ones(1) if cov else np.geomspace(0.1, 300, 120))
        found = law(random=name, data=list(TESTS), cov=cov)
        expected = summed(family, scaled(TESTS), scaled(x), scales)
        assert stats.norm.cdf(found.score(x)) == pytest.approx(expected, rel=2e-3), name
        assert found.at(found.score(x)) == pytest.approx(x, rel=1e-4)


def test_many_tests_give_the_law_that_they_came_from():
    source = stats.weibull_min(6, scale=50)
    found = law(random="weibull", data=list(source.ppf((np.arange(2000) + 0.5) / 2000)))
    assert found.at(np.array([-3.0, 0, 3])) == pytest.approx(
        source.ppf(stats.norm.cdf([-3, 0, 3])), rel=5e-3
    )


def test_one_test_will_do_with_an_imprecise_scatter():
    variables = {"s": {"interval": [2, 3]}, "x": surrel.Normal(data=[40], std="s")}
    result = surrel.Study(variables=variables, failure="x - 28").run()
    assert result.pf == pytest.approx(stats.norm.cdf(-12 / (3 * 2**0.5)), rel=0.03)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"random": "weibull", "data": [3, 0, 4]}, "data: a weibull variable is positive"),
        ({"random": "gumbel", "data": [3, 4]}, "data: .* at least 3 .* cov"),
        ({"random": "gamma", "data": [3, 4, 5]}, "data: tests can give normal"),
        ({"random": "normal", "data": [3], "cov": 0}, "cov must be finite and positive"),
        ({"random": "normal", "data": [3], "cov": 0.1, "std": 1}, "takes data and std"),
    ],
)
def test_bad_tests_are_refused(table, message):
    with pytest.raises(surrel.InputError, match=message):
        law(**table)


def test_the_report_draws_the_tests_on_the_law_of_one_draw():
    x = surrel.Normal(data=list(TESTS), std=4, minimum_of=10)
    line, dots = (
        surrel.Study(variables={"x": x}, failure="x - 25").run().figures()["tests"].axes[0].lines
    )
    assert list(dots.get_xdata()) == sorted(TESTS)
    assert line.get_xdata() == pytest.approx(TESTS.mean() + 4 * (7 / 6) ** 0.5 * line.get_ydata())
