import h5py
import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import surrel
from surrel.surrogates.ensemble import fit_ensemble
from surrel.surrogates.kriging import SHAPES, Kernel, Kriging
from surrel.surrogates.likelihood import Likelihood, Structure
from surrel.surrogates.piecewise import fit_output
from surrel.surrogates.surrogate import Surrogate

GENERATOR = np.random.default_rng(0)
X, NEW = GENERATOR.uniform(-1, 1, (25, 3)), GENERATOR.uniform(-1, 1, (400, 3))
Y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2]
LENGTHS, BOUNDS = np.array([0.7, 1.0, 1.5]), np.array([[1.0] * 3, [3.0] * 3])


@pytest.mark.parametrize(("shape", "nu"), [*zip(SHAPES, (np.inf, 2.5, 1.5), strict=True)])
def test_equals_scikit_learn(shape, nu):
    dot = kernels.DotProduct(1e-9)
    kernel = 2.0 * kernels.Matern(LENGTHS, nu=nu) + 0.5 * dot + 0.3 * dot**2 + 10.0
    theirs = GaussianProcessRegressor(kernel, alpha=1e-6, optimizer=None).fit(X, Y)
    ours = Kriging(Kernel(shape, LENGTHS, 2, 0.5, 0.3, nugget=1e-6), X, Y)
    mean, variance = ours.predict(NEW)
    assert ours.mean(NEW) == pytest.approx(mean, abs=1e-8)
    expected = theirs.predict(NEW, return_std=True)
    assert np.array([mean, np.sqrt(variance)]) == pytest.approx(np.array(expected), abs=1e-5)


def test_equals_smt():
    from smt.surrogate_models import KRG

    theirs = KRG(print_global=False, hyper_opt="NoOp", theta0=[0.3, 0.2, 0.1])
    theirs.set_training_values(X, Y)
    theirs.train()
    lengths = X.std(axis=0, ddof=1) / np.sqrt(2 * theirs.optimal_theta)
    # A huge offset is its constant trend.
    mean, variance = Kriging(Kernel("gaussian", lengths, 1, offset=1e5), X, Y).predict(NEW)
    ratios = theirs.predict_variances(NEW).ravel() / variance
    assert mean == pytest.approx(theirs.predict_values(NEW).ravel(), abs=1e-3)
    assert ratios == pytest.approx(np.median(ratios), rel=0.02)


def test_leave_one_out_equals_a_fit_without_the_run():
    kernel = Kernel("matern52", LENGTHS, 1, 0.5, 0.3, 0.2)
    means, variances = Kriging(kernel, X, Y).leave_one_out
    mean, variance = Kriging(kernel, X[1:], Y[1:]).predict(X[:1])
    assert (means[0], variances[0]) == pytest.approx((mean[0], variance[0]), rel=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_likelihood_gradient(shape):
    likelihood = Likelihood(Structure(shape, False, "fitted"), X, Y, Y)
    at = np.array([-1, 0, -1, -2, -8, 0.7, 0.1, -0.2, 0.3])
    differences = approx_fprime(at, lambda parameters: likelihood(parameters)[0], 1e-6)
    assert likelihood(at)[1] == pytest.approx(differences, abs=2e-3)


@pytest.mark.parametrize(
    "structure", [("matern52", False, "fitted"), ("gaussian", False, "none", True)]
)
def test_likelihood_reaches_the_maximum_that_scipy_finds(structure):
    likelihood = Likelihood(Structure(*structure), X, Y, Y)
    bounds = np.column_stack([likelihood.lower, likelihood.upper])
    best = minimize(lambda at: likelihood(at)[:2], likelihood.start, jac=True, bounds=bounds)
    assert likelihood(likelihood.maximise().parameters)[0] < best.fun + 0.1


def power_law(x):
    return x[:, 0] / (x[:, 1] * x[:, 2] ** 3)


def test_power_law_is_learnt_from_few_runs():
    model = fit_ensemble(X[:10] + 2, power_law(X[:10] + 2), BOUNDS)
    assert model.mean(NEW + 2) == pytest.approx(power_law(NEW + 2), rel=2e-3)


def test_band_holds_a_smooth_function():
    _, low, high = fit_ensemble(X, Y, BOUNDS - 2).band(NEW)
    truth = np.sin(2 * NEW[:, 0]) + NEW[:, 1] * NEW[:, 2]
    assert np.mean((low <= truth) & (truth <= high)) > 0.9


def test_constant_output_and_repeated_runs():
    twice = np.vstack([X, X])
    assert fit_ensemble(twice, np.full(50, 7.0), BOUNDS - 2).mean(NEW) == pytest.approx(7)
    assert fit_ensemble(twice, np.r_[Y, Y], BOUNDS - 2).mean(X) == pytest.approx(Y, abs=1e-3)


def kinked(x):
    return np.maximum(2 * x[:, 0] + x[:, 1] ** 2, x[:, 2] - x[:, 0] + 0.3)


def test_kinked_output_is_split_into_pieces_and_saved(tmp_path):
    model = fit_output(NEW[:60], kinked(NEW[:60]), BOUNDS - 2)
    surrel.save_surrogate(Surrogate(("a", "b", "c"), {"y": model}, {}), tmp_path / "s.h5")
    predicted = surrel.load_surrogate(tmp_path / "s.h5").predict(
        dict(zip("abc", NEW.T, strict=True))
    )
    assert predicted["y"] == pytest.approx(kinked(NEW), abs=1e-3)
    assert model.leave_one_out() == pytest.approx(kinked(NEW[:60]), abs=1e-3)


def test_no_piece_overrules_the_runs_of_another():
    # On these runs alone, a warped fit mirrors the steep piece to the last input's other side.
    steep = [
        [-4, -4, 4, -0.1, 1.6, -0.4, 0, -3.8, -0.4, -0.9, 0.3],
        [-4, 4, -4, 0, 0.3, 1.4, -1.1, -3.8, -1.2, 0, -0.1],
        [-4, 4, -4, -0.4, 1.5, -0.1, 0.6, 3.8, -0.5, 1.3, 0.3],
        [4, 4, 4, 3.1, 3.1, 3, 3.3, 3.8, 2.6, 3.2, 3.2],
    ]
    x = np.vstack([np.random.default_rng(0).uniform(-4, 2.5, (40, 4)), np.transpose(steep)])
    y = np.minimum(3.1 - x[:, :3] @ [1, 1, 0.5] / 1.5, 6 * (3.2 - x[:, 3]))
    model = fit_output(x, y, np.outer([-3.5, 3.5], np.ones(4)))
    assert model.mean(x) == pytest.approx(y, abs=0.01)


def test_saved_surrogate_predicts_the_same(tmp_path):
    models = {"tip": fit_ensemble(X + 2, power_law(X + 2) + Y, BOUNDS)}
    surrogate, values = (
        Surrogate(("σ", "b", "h"), models, {"L": 2.0}),
        {"σ": [1.5, 2], "b": 2, "h": 3},
    )
    surrel.save_surrogate(surrogate, tmp_path / "s.h5")
    loaded = surrel.load_surrogate(tmp_path / "s.h5")
    assert loaded.predict(values)["tip"] == pytest.approx(surrogate.predict(values)["tip"])
    assert np.allclose(loaded.interval(values)["tip"], surrogate.interval(values)["tip"])
    with pytest.raises(surrel.InputError, match="L = 2 only"):
        loaded.predict(values | {"L": 3})
    with h5py.File(tmp_path / "s.h5", "r+") as file:
        file.attrs["format"] = 99
    with pytest.raises(surrel.InputError, match="newer"):
        surrel.load_surrogate(tmp_path / "s.h5")


def test_format_1_opens_and_another_file_is_never_overwritten(tmp_path):
    with h5py.File(tmp_path / "s.h5", "w") as file:
        file.attrs.update(kind="surrel surrogate", format=1, inputs=["x"])
        file.create_group("fixed")
        member = file.create_group("outputs/y/0")
        member["x"], member["y"], member["bounds"] = [[-1.0], [1.0]], [-1.0, 1.0], [[0.0], [4.0]]
        member.attrs.update(logs=False, weight=1.0, width=2.0)
        member.create_group("warp").attrs.update(mean=10.0, std=3.0, bend=0.0)
        variances = {
            "local": 0,
            "linear": 1,
            "quadratic": 0,
            "squares": 0,
            "offset": 10,
            "nugget": 1e-10,
        }
        member.create_group("kernel").attrs.update(variances, shape="gaussian", lengths=[1.0])
    loaded = surrel.load_surrogate(tmp_path / "s.h5")
    assert loaded.predict({"x": 3})["y"] == pytest.approx(11.5)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(surrel.InputError, match="no saved surrogate"):
        surrel.save_surrogate(loaded, tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_scatter_around_a_plain_trend_is_seen_in_thirty_runs():
    bounds, seen = np.outer([1.0, 2.0], np.ones(4)), []
    for generator in map(np.random.default_rng, range(8)):
        x = generator.uniform(1, 2, (30, 4))
        y = x[:, 0] / x[:, 1] * x[:, 2] ** 0.3 * generator.normal(1, 0.02, 30)
        seen.append(fit_ensemble(x, y, bounds).scatter / np.median(y))
    assert np.count_nonzero(seen) >= 7
    assert np.median(seen) == pytest.approx(0.02, rel=0.25)
