import numpy as np
import pytest

from surrel.surrogates.steps import find_step


def test_even_steps_are_found_though_some_are_skipped():
    assert find_step(0.3 + 0.25 * np.array([0, 1, 3, 4, 7, 9])) == pytest.approx((0.25, 0.3))


def test_of_uneven_steps_the_one_between_the_most_runs_counts():
    y = np.repeat(1.5 ** np.arange(6), [1, 1, 4, 5, 1, 1])
    assert find_step(y) == pytest.approx((1.5**3 - 1.5**2, 1.5**2))


def test_smooth_values_have_no_steps():
    assert find_step(np.random.default_rng(0).normal(size=40)) is None
