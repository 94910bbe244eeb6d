"""A quick slice of `benchmarks.soundness`, and properties that need no reference."""

import numpy as np
import pytest

from benchmarks.generators import KINDS, generate
from benchmarks.soundness import judge, tables

# Four standard errors of the difference of two estimates.
REL = 0.03


@pytest.mark.parametrize("seed", range(200, 200 + len(KINDS)))
def test_formula_against_its_known_answer(seed):
    found = judge(seed, solver=False)
    assert found.converged and abs(found.error) < 0.025, found


@pytest.mark.parametrize("seed", [200, 201])
def test_solver_against_its_known_answer(seed):
    found = judge(seed, solver=True)
    assert found.converged and found.covered, found


def system(seed):
    """The tables of a generated series system with several modes, and few variables."""
    cases = (generate(each, solver=False) for each in range(1000 * seed, 1000 * seed + 999))
    return next(
        each.tables
        for each in cases
        if each.kind == "series"
        and len(each.tables["failure"].get("modes", ())) > 1
        and len(each.tables["variables"]) < 9
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_answer_ignores_units_and_order_and_grows_with_ignorance(run, seed):
    study, rng = system(seed), np.random.default_rng(seed)
    variables, modes = study["variables"], study["failure"]["modes"]
    pf = run(**study).pf
    scaled = {n: f"{10.0 ** rng.integers(-9, 9)} * ({g})" for n, g in reversed(modes.items())}
    turned = dict(reversed(variables.items()))
    assert run(variables=turned, failure={"modes": scaled}).pf == pytest.approx(pf, rel=REL)
    wider = variables | {"y0": {"interval": [-2, 2]}}
    assert run(variables=wider, failure={"modes": modes}).pf > pf * (1 - REL)
    more = modes | {"extra": "1e7 * (6 - x0 - y0)"}
    assert run(variables=variables, failure={"modes": more}).pf > pf * (1 - REL)


def test_formula_and_solver_agree(run):
    case = generate(203, solver=True)
    formula = case.tables | {"variables": case.tables["variables"] | case.outputs}
    assert run(**tables(case)).pf == pytest.approx(run(**formula).pf, rel=0.06)
