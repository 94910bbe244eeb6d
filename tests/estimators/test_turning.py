import numpy as np
import pytest
from scipy.stats import norm

from surrel.estimators.event import Event, Options
from surrel.estimators.importance import importance


@pytest.mark.parametrize(("bend", "most"), [(0, 120_000), (0.1, 200_000)])
def test_a_slanted_boundary_among_300_inputs_takes_few_samples(bend, most):
    along, across = np.linalg.qr(np.random.default_rng(0).standard_normal((300, 2)))[0].T
    event = Event([""] * 300, lambda u: 3.5 - u @ along + bend * (u @ across) ** 2)
    found = importance(event, Options(0.005))
    assert found.pf == pytest.approx(norm.expect(lambda t: norm.sf(3.5 + bend * t**2)), 0.015)
    assert found.converged and found.samples < most
