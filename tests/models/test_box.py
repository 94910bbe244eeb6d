import numpy as np
import pytest

from surrel.models.box import Box, minimise
from surrel.models.planning import plan_search
from surrel.models.problem import Responses


def search(function, count, size=200):
    centres = np.random.default_rng(1).uniform(-1.5, 1.5, size)
    box = Box(size, {"x": centres}, {f"y{j}": (-1.0, 1.0) for j in range(count)})

    def objective(values, scores):
        return function(values["x"], [values[name] for name in box.cuts])

    plan = plan_search(objective, box, Responses())
    return centres, minimise(objective, box, plan)[0], plan


def test_monotone_variables_cost_one_evaluation():
    x, least, plan = search(lambda x, y: x + sum((-1) ** j * v**3 for j, v in enumerate(y)), 15)
    assert plan.evaluations == 1
    assert least == pytest.approx(x - 15)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_interior_minimum(count):
    x, least, _ = search(
        lambda x, y: sum((v - x / (j + 1)) ** 2 for j, v in enumerate(y)) + x**2, count
    )
    assert least == pytest.approx(np.maximum(np.abs(x) - 1, 0) ** 2 + x**2, abs=2e-3)


def test_narrow_dip_beside_a_slope():
    def function(x, y):
        return 4 + x + 0.2 * y[0] - 2 * np.exp(-(((y[0] - 0.37) / 0.05) ** 2))

    x, least, _ = search(function, 1)
    assert least == pytest.approx(x + function(0, [np.linspace(-1, 1, 200001)]).min(), abs=5e-3)


def test_valley_across_the_axes():
    x, least, _ = search(lambda x, y: 3 + x + 20 * (y[0] - y[1]) ** 2 + (y[0] + y[1] - 0.7) ** 2, 2)
    assert least == pytest.approx(3 + x, abs=5e-3)
