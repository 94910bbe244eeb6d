import numpy as np
import pytest

import surrel
from surrel.arrays import UNBOUNDED
from surrel.surrogates.choice import fit_model

BOUNDS = np.array([[-1.0, -1.0], [1.0, 1.0]])
RUNS, NEW = (np.random.default_rng(seed).uniform(-1, 1, (24, 2)) for seed in (0, 1))


def latent(x):
    return x[:, 0] + 0.5 * x[:, 1] ** 2 - 0.2


@pytest.mark.parametrize("level", [0, 7.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_that_rests_keeps_its_kink(sign, level):
    model = fit_model(RUNS, level + sign * np.maximum(latent(RUNS), 0), BOUNDS)
    assert model.mean(NEW) == pytest.approx(level + sign * np.maximum(latent(NEW), 0), abs=0.01)


def test_unbounded_runs_leave_the_finite_ones_their_shape():
    loaded = latent(RUNS) > 0
    mean = fit_model(RUNS, np.where(loaded, 1 / latent(RUNS), UNBOUNDED), BOUNDS).mean(NEW)
    clear = latent(NEW) > 0.2
    assert mean[clear] == pytest.approx(1 / latent(NEW[clear]), rel=0.03)
    assert np.all(mean[latent(NEW) < -0.05] >= UNBOUNDED)


@pytest.mark.parametrize("level", [0, 1])
def test_a_hinge_is_saved_and_loaded(run, tmp_path, level):
    result = run(
        variables={"x": {"random": "normal", "mean": 0, "std": 1}},
        solver=lambda x: {"gap": level + max(x - 0.5, 0.0)},
        failure=f"{level + 2} - gap",
    )
    assert result.pf == pytest.approx(6.2097e-3, rel=0.04)
    surrel.save_surrogate(result.surrogate, tmp_path / "gap.h5")
    gap = surrel.load_surrogate(tmp_path / "gap.h5").predict({"x": [-1, 2]})["gap"]
    assert gap == pytest.approx([level, level + 1.5], abs=0.01)
