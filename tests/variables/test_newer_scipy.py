"""SciPy's newer random variables, which share no base class with its frozen distributions."""

import pytest
from scipy import stats

import surrel


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy has no Binomial")
@pytest.mark.parametrize(("n", "limit"), [(10, 6.5), (400, 140.5)])
def test_a_binomial_is_discrete(n, limit):
    study = surrel.Study(variables={"k": stats.Binomial(n=n, p=0.3)}, failure=f"{limit} - k")
    assert study._plan.variables.is_discrete("k")
    assert study.run().pf == pytest.approx(stats.binom(n, 0.3).sf(limit), rel=0.05)
