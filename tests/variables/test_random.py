from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import surrel
from benchmarks.problems import scipy_law
from surrel.errors import InputError
from surrel.variables.reading import read_variables

SCORES = np.array([-7.0, -3, -0.5, 0, 2, 7])


def variables(correlation=(), **entries):
    return read_variables(entries, correlation, Path())


def quantiles(law, scores=SCORES):
    return np.where(scores < 0, law.ppf(stats.norm.cdf(scores)), law.isf(stats.norm.sf(scores)))


@pytest.mark.parametrize("kind", ["normal", "lognormal", "gumbel", "weibull", "gamma"])
@pytest.mark.parametrize("std", [0.5, 6])
def test_named_law_matches_scipy_in_both_tails(kind, std):
    entry = {"random": kind, "mean": 10, "std": std}
    law = stats.gamma((10 / std) ** 2, scale=std**2 / 10) if kind == "gamma" else scipy_law(entry)
    marginal = variables(x=entry).marginals["x"]
    assert marginal.at(SCORES) == pytest.approx(quantiles(law), rel=1e-6)
    assert marginal.score(quantiles(law)) == pytest.approx(SCORES, abs=1e-5)


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        ({"random": "Uniform", "lower": 1, "upper": 3}, stats.uniform(1, 2)),
        ({"random": "exponential", "mean": 2}, stats.expon(scale=2)),
        ({"random": "normal", "mean": -5, "cov": 0.1}, stats.norm(-5, 0.5)),
        ({"random": "scipy.beta", "a": 2, "b": 3, "scale": 4}, stats.beta(2, 3, scale=4)),
        (stats.t(5, 1, 2), stats.t(5, 1, 2)),
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (
            {"random": "normal", "mean": 0, "std": 1, "truncate": [5, np.inf]},
            stats.truncnorm(5, np.inf),
        ),
    ],
)
def test_other_forms(entry, law):
    scores = SCORES[1:-1]
    assert variables(x=entry).marginals["x"].at(scores) == pytest.approx(quantiles(law, scores))


def test_nataf_matches_the_closed_form_for_lognormals():
    a, b = ({"random": "lognormal", "mean": 1, "cov": cov} for cov in (0.5, 0.8))
    factor = variables([("a", "b", 0.6)], a=a, b=b).factor
    expected = np.log1p(0.6 * 0.5 * 0.8) / np.sqrt(np.log1p(0.25) * np.log1p(0.64))
    assert (factor @ factor.T)[0, 1] == pytest.approx(expected, rel=1e-6)


def test_parameters_follow_constants_in_any_order():
    found = variables(x={"random": "normal", "mean": "2 * m", "cov": "c"}, m="c * 30", c=0.1)
    assert found.marginals["x"].moments() == pytest.approx((6, 0.6))
    assert found.fixing({"c": 0.2}).marginals["x"].moments() == pytest.approx((12, 2.4))


NORMAL = {"random": "normal", "mean": 0, "std": 1}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"x": NORMAL | {"std": 0}}, "variables.x: std must be finite and positive"),
        ({"x": NORMAL | {"cov": 0.1}}, "takes mean and std"),
        ({"x": {"random": "nromal", "mean": 0, "std": 1}}, "did you mean 'normal'"),
        ({"x": {"randon": "normal", "mean": 0, "std": 1}}, "did you mean 'random'"),
        ({"x": {"random": "lognormal", "mean": -1, "std": 1}}, "mean must be"),
        ({"x": {"random": "scipy.poison", "mu": 1}}, "no distribution"),
        ({"x": NORMAL | {"truncate": [2, 1]}}, "truncate"),
        ({"a": "b", "b": "a"}, "circle"),
        ({"x": NORMAL | {"std": "s"}, "s": {"interval": [-1, 2]}}, "over the range of s"),
        ({"x": NORMAL, "correlation": [("x", "y", 0.5)]}, "'y' is no random variable"),
        (
            dict.fromkeys("abc", NORMAL)
            | {"correlation": [("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9)]},
            "contradict",
        ),
    ],
)
def test_refusals(entries, message):
    with pytest.raises(InputError, match=message):
        variables(**entries)


def test_a_correlation_may_be_a_swept_constant(run):
    variables = {"R": surrel.Normal(100, 10), "S": surrel.Normal(60, 10), "rho": 0}
    result = run(
        variables=variables,
        correlation=[["R", "S", "rho"]],
        failure="R - S",
        sweep={"rho": [-0.3, 0.4]},
    )
    found = [case.analyses["reliability"].pf for case in result.sweep]
    assert found == pytest.approx(stats.norm.sf(4 / np.sqrt([2.6, 1.2])), rel=0.03)


def test_an_imprecise_correlation_is_pearsons_at_its_worse_end(run):
    variables = dict.fromkeys("abc", surrel.Lognormal(1, 0.5)) | {"rho": surrel.Interval(0.1, 0.6)}
    result = run(
        variables=variables,
        correlation=[["a", "b", "rho"], ["c", "b", 0.3]],
        failure="20 - a * b * c",
        analysis={"model": "worst-fixed"},
    )
    # The logarithms of two such variables have the covariance log(1 + rho cov²).
    each, *shared = np.log1p(0.25 * np.array([1, 0.6, 0.3]))
    pf = stats.norm.sf(np.log(20), -1.5 * each, np.sqrt(3 * each + 2 * sum(shared)))
    assert result.pf == pytest.approx(pf, rel=0.03)


@pytest.mark.parametrize(
    ("rho", "said"),
    [({"interval": [0, 1.2]}, "strictly between"), (surrel.Uniform(0, 0.5), "nor imprecise")],
)
def test_a_correlation_must_exist_over_its_whole_range(rho, said):
    variables = dict.fromkeys("ab", surrel.Normal(0, 1)) | {"rho": rho}
    with pytest.raises(surrel.InputError, match=f"correlation: .*{said}"):
        surrel.Study(variables=variables, correlation=[["a", "b", "rho"]], failure="5 - a - b")
