"""A seeded handful of `benchmarks.crossed`: studies whose features are drawn one by one."""

import pytest

from benchmarks.crossed import judge


@pytest.mark.parametrize(
    ("seed", "solver"),
    [*((seed, False) for seed in (0, 1, 3, 4, 5, 6, 9, 12)), (0, True), (1, True)],
)
def test_against_quadrature(seed, solver):
    found = judge(seed, solver)
    assert found.converged and not found.is_verdict_wrong, found
    assert abs(found.error) < (0.07 if solver else 0.04), found
