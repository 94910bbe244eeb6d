"""The status and the verdict follow from the whole interval, whatever made it."""

import numpy as np
import pytest
from scipy import stats

from surrel import Analysis, Answer, Normal
from surrel.extending import Model, sampled

X = Normal(0, 1)


class Stated(Model):
    measure = "pf"

    def __init__(self, lower, upper):
        self.interval = lower, upper

    def answer(self, question):
        return Answer(method="stated", pf=0.01, pf_interval=self.interval)


@pytest.mark.parametrize(
    ("share", "keys", "target", "status", "verdict"),
    [
        (0.04, {}, {}, "converged", "meets"),
        (0.2, {}, {}, "not-converged", "undecided"),
        (0.2, {"cov": 0.1}, {}, "converged", "meets"),
        (0.04, {"cov": 0.01}, {}, "not-converged", "undecided"),
        (0.2, {}, {"stop": "decided"}, "converged", "meets"),
        (0.2, {}, {"stop": "decided", "pf": 0.011}, "not-converged", "undecided"),
    ],
)
def test_any_model_converges_only_as_narrowly_as_asked(run, share, keys, target, status, verdict):
    analysis = Analysis(model=Stated(0.01 * (1 - share), 0.01 * (1 + share)), **keys)
    result = run(
        variables={"x": X}, failure="3 - x", analysis=analysis, target={"pf": 0.1} | target
    )
    assert (result.status, result.verdict) == (status, verdict)


def test_sampling_that_misses_its_aim_converges_within_five_per_cent(run):
    few = {"method": "monte-carlo", "max_samples": 200_000}
    result = run(variables={"x": X}, failure="2 - x", analysis=few)
    assert result.status == "converged"
    assert result.pf == pytest.approx(stats.norm.sf(2), rel=0.05)
    assert run(variables={"x": X}, failure="3 - x", analysis=few).status == "not-converged"


@pytest.mark.parametrize("tolerance", [0.01, 0.05])
def test_a_converged_interval_is_within_the_tolerance(run, tolerance):
    result = run(
        variables={"a": X, "b": X},
        solver=lambda a, b: a + np.sin(2 * b),
        failure="3.5 - y",
        surrogate={"tolerance": tolerance},
    )
    assert result.status == "converged"
    assert np.ptp(result.pf_interval) / 2 <= tolerance * result.pf


TWO_MODES = {"variables": {"a": X, "b": X}, "target": {"pf": 1e-4, "stop": "decided"}}


@pytest.mark.parametrize("method", ["line", "form"])
def test_a_method_that_follows_one_region_never_meets_on_a_bare_solver(run, method):
    result = run(
        **TWO_MODES,
        solver=lambda a, b: min(4 - a, 3 * (3 - b)),
        failure="y",
        surrogate="none",
        analysis={"method": method},
    )
    assert result.verdict in ("undecided", "misses")


def test_an_own_estimator_that_overlooks_a_region_is_found_out(run):
    def along_a(event, options):
        u = np.random.default_rng(0).standard_normal((100_000, 1)) * [1, 0] + [4, 0]
        terms = (event.margin(u) < 0) * np.exp(8 - 4 * u[:, 0])
        pf, error = terms.mean(), terms.std() / np.sqrt(len(u))
        return sampled("along a", pf, (pf - 2 * error, pf + 2 * error), error, len(u), 0, options)

    result = run(**TWO_MODES, failure="min(4 - a, 3 - b)", analysis={"method": along_a})
    assert (result.status, result.verdict) == ("not-converged", "undecided")


def test_form_on_a_bare_solver_spends_no_run_on_the_scales_of_a_kink(run):
    def runs(g):
        bare = {"solver": lambda a: a, "surrogate": "none", "analysis": {"method": "form"}}
        return run(variables={"a": Normal(1, 1)}, failure=g, **bare)["solver_runs"]["new"]

    assert runs("4 - abs(y)") == runs("4 - y")
