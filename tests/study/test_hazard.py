"""Targets for each step, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy.stats import norm

from surrel import InputError, Study

LOAD = {"random": "normal", "mean": 50, "std": 10, "renewed": True}
STEPS = np.arange(1, 13)


def hazards(capacity):
    """Of each step, under `LOAD`, where the capacity scatters by a lasting deviation of 5."""
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    holds = norm.cdf((capacity + 5 * z[:, None] - 50) / 10)
    lasting = np.r_[weights.sum(), weights @ np.cumprod(holds, axis=1)]
    return 1 - lasting[1:] / lasting[:-1]


def study(g, cap, **tables):
    variables = {"S": LOAD, "e": {"random": "normal", "mean": 0, "std": 5}}
    target = {"pf": cap, "per": "step"}
    return Study(variables=variables, failure=g, time={"steps": 12}, target=target, **tables)


def test_the_worst_step_may_lie_within_the_life():
    truth = hazards(90 - 6 * np.exp(-((STEPS - 5) ** 2) / 2))
    result = study("90 - 6 * exp(-(time - 5)**2 / 2) + e - S", 0.9e-3).run()
    answer = result.analyses["reliability"]
    assert answer.hazard_max == pytest.approx(truth.max(), rel=0.04)
    assert (answer.hazard_max_step, result.verdict) == (5, "misses")
    assert answer.last_step == np.argmax(truth > 0.9e-3)


def test_the_verdict_is_on_the_hazard_and_not_on_the_life():
    truth = hazards(np.full(12, 75.0))
    result = study("75 + e - S", 1.1 * truth[0]).run()
    answer = result.analyses["reliability"]
    assert answer.hazard_max == pytest.approx(truth[0], rel=0.04)
    assert result.verdict == "meets"
    assert result.pf > 5 * truth[0]


def test_a_rising_hazard_is_greatest_in_the_last_step_though_no_load_is_renewed():
    variables = {"x": {"random": "normal", "mean": -6.2, "std": 1}}
    target, time = {"beta": 3, "per": "step"}, {"steps": 40}
    result = Study(variables=variables, failure="1 - time * exp(x)", time=time, target=target).run()
    before, after = norm.cdf(np.log([39, 40]) - 6.2)
    answer = result.analyses["reliability"]
    assert answer.hazard_max_step == 40
    assert answer.hazard_max == pytest.approx((after - before) / (1 - before), rel=0.03)


def test_a_target_for_each_step_needs_steps_and_a_model_that_takes_a_past():
    target = {"beta": 3, "per": "step"}
    with pytest.raises(InputError, match=r"target.per: .* add \[time\]"):
        Study(variables={"S": {**LOAD, "renewed": False}}, failure="90 - S", target=target)
    variables = {"S": LOAD, "R": {"interval": [80, 90]}}
    with pytest.raises(InputError, match=r'target.per: .* use model = "worst-fixed"'):
        Study(variables=variables, failure="R - S", time={"steps": 5}, target=target)
