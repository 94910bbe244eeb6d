import itertools

import numpy as np
import pytest

from surrel.surrogates.choice import fit_model
from surrel.surrogates.steps import find_step


def step_of(y):
    return find_step(np.random.default_rng(0).random((len(y), 2)), y)


def test_even_steps_are_found_though_some_are_skipped():
    assert step_of(0.3 + 0.25 * np.array([0, 1, 3, 4, 7, 9])) == pytest.approx((0.25, 0.3))


def test_of_uneven_steps_the_one_between_the_most_runs_counts():
    y = np.repeat(1.5 ** np.arange(6), [1, 1, 4, 5, 1, 1])
    assert step_of(y) == pytest.approx((1.5**3 - 1.5**2, 1.5**2))


def test_smooth_values_have_no_steps():
    assert step_of(np.random.default_rng(0).normal(size=40)) is None


def test_corners_that_differ_only_in_idle_inputs_show_no_step_and_no_plateau():
    corners = np.array([*itertools.product([-1.0, 1.0], repeat=4)])
    x = np.vstack([np.random.default_rng(0).uniform(-0.5, 0.5, (30, 4)), corners])
    model = fit_model(x, np.exp(x[:, 0] + 0.7 * x[:, 1]), corners[[0, -1]])
    assert not model.cause
