import numpy as np
import pytest

from surrel.surrogates.choice import fit_model
from surrel.surrogates.updating import Updater

BOUNDS = np.array([[-1.0] * 3, [1.0] * 3])
RUNS, NEW = (np.random.default_rng(seed).uniform(-1, 1, (71, 3)) for seed in (0, 1))


def smooth(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2]


KINDS = {
    "smooth": smooth,
    "kinked": lambda x: np.maximum(x[:, 0] + 0.2 * x[:, 2] ** 2, x[:, 1]),
    "stepped": lambda x: np.floor(smooth(x) / 0.125) * 0.125,
    "jumping": lambda x: x[:, 1] + 10 * (x[:, 0] > 0.2),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_that_resumes_has_the_model_of_one_that_ran_through(kind):
    y, updater = KINDS[kind](RUNS), Updater()
    for count in (65, 68, 71):
        model = updater.fit(RUNS[:count], y[:count], BOUNDS)
    assert np.array_equal(model.band(NEW), Updater().fit(RUNS, y, BOUNDS).band(NEW))
    assert len(model.leave_one_out()) == 71
    assert np.median(np.abs(model.mean(NEW) - KINDS[kind](NEW))) < 0.02


def test_a_run_that_surprises_the_model_has_it_fitted_again():
    y = smooth(RUNS)
    assert fit_model(RUNS[:64], y[:64], BOUNDS).extended(RUNS, y)
    y[-1] += 1
    assert fit_model(RUNS[:64], y[:64], BOUNDS).extended(RUNS, y) is None
