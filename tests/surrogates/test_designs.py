import numpy as np
import pytest
from sklearn.preprocessing import PolynomialFeatures

from surrel.errors import InputError
from surrel.surrogates.designs import design

pytestmark = pytest.mark.oldest


@pytest.mark.parametrize("kind", ["lhs", "sobol"])
def test_space_filling_designs_are_stratified_and_seeded(kind):
    points = design(kind, 3, 16, seed=1)
    assert np.all(np.arange(16) == np.sort((8 * (points + 1)).astype(int), axis=0).T)
    assert np.array_equal(points, design(kind, 3, 16, seed=1))
    assert not np.array_equal(points, design(kind, 3, 16, seed=2))


@pytest.mark.parametrize("kind", ["ccd", "ccd-inscribed", "ccd-faced", "box-behnken"])
@pytest.mark.parametrize("dimension", [3, 6, 10])
def test_classical_designs_fit_a_quadratic_without_repeats(kind, dimension):
    points = design(kind, dimension, 0, 0)
    features = PolynomialFeatures(2).fit_transform(points)
    assert np.linalg.matrix_rank(features) == features.shape[1]
    assert len(np.unique(points, axis=0)) == len(points) < 200


def test_composite_design_stays_small_for_many_inputs():
    points = design("ccd-faced", 30, 0, 0)
    assert len(points) == 1 + 60 + 64
    assert np.array_equal(points.T @ points, 66 * np.eye(30))


@pytest.mark.parametrize(
    ("arguments", "message"), [(("lhs", 5, 10**9), "at most"), (("box-behnken", 2, 0), "3 or more")]
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        design(*arguments, 0)
