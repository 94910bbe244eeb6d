"""Formulas under [variables] that use the solver's outputs, against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from surrel import InputError, Study

VARIABLES = {
    "F": {"random": "normal", "mean": 50, "std": 5},
    "R": {"random": "normal", "mean": 140, "std": 10},
    "spare": "R - doubled",
    "doubled": {"value": "2 * stress", "unit": "MPa"},
}


def solver(F):
    return {"stress": F}


@pytest.mark.parametrize("g", ["spare", lambda spare: spare], ids=["formula", "function"])
def test_g_can_use_a_quantity_of_a_quantity(g, tmp_path):
    result = Study(variables=VARIABLES, solver=solver, failure=g, folder=tmp_path).run()
    assert result.pf == pytest.approx(norm.sf(40 / np.sqrt(200)), rel=0.05)


def test_a_quantity_can_be_observed(tmp_path):
    observed = {"gauge": {"measured": "doubled", "value": 110, "std": 10}}
    result = Study(
        variables=VARIABLES, solver=solver, failure="spare", observed=observed, folder=tmp_path
    ).run()
    assert result.pf == pytest.approx(norm.sf(35 / np.sqrt(150)), rel=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"F": "2 * RR"}, "variables.F: unknown name 'RR'; did you mean 'R'.* the solver needs"),
        ({"R": {"random": "normal", "mean": "doubled", "std": 1}}, "'R' needs 'doubled' before"),
        ({"doubled": "spare + stress"}, "depend on each other"),
        ({"R": {"random": "normal", "mean": 9, "std": 1, "size": 2}}, "variables.spare: .* reduce"),
    ],
)
def test_a_quantity_is_refused_where_it_has_no_value(changes, message):
    with pytest.raises(InputError, match=message):
        Study(variables=VARIABLES | changes, solver=solver, failure="spare")
