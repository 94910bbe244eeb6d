"""Surrel's own cost, as ratios and times in one run: python -m benchmarks.speed"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.surrogate_models import KRG
from threadpoolctl import threadpool_limits

import surrel
from benchmarks.problems import load_problems
from surrel.cli import surrel as commands
from surrel.surrogates.kriging import Kernel, Kriging

STUDIES = Path(__file__).parents[1] / "studies"


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def kriging() -> None:
    generator = np.random.default_rng(0)
    x, new = generator.uniform(-1, 1, (100, 6)), generator.uniform(-1, 1, (10**6, 6))
    y, lengths = np.sin(x).sum(axis=1), np.full(6, 2.0)
    ours = Kriging(Kernel("gaussian", lengths, 1, 0.5, 0.1, 0.1), x, y)
    scikit = GaussianProcessRegressor(kernels.RBF(lengths), optimizer=None).fit(x, y)
    linear = kernels.DotProduct(1e-9)
    trend = 10 + 0.5 * linear + 0.1 * linear**2
    with_trend = GaussianProcessRegressor(kernels.RBF(lengths) + trend, optimizer=None).fit(x, y)
    smt = KRG(print_global=False, hyper_opt="NoOp")
    smt.set_training_values(x, y)
    smt.train()
    # In blocks, as is fastest for them.
    blocks = np.split(new, 250)
    own = seconds(lambda: ours.predict(new))
    first = seconds(lambda: [scikit.predict(each, return_std=True) for each in blocks])
    second = seconds(lambda: [(smt.predict_values(b), smt.predict_variances(b)) for b in blocks], 1)
    print(f"kriging at 1e6 points: {own:.2f} s; {first / own:.1f} times as fast as scikit-learn,")
    third = seconds(lambda: [with_trend.predict(each, return_std=True) for each in blocks])
    print(
        f"  {third / own:.1f} times if it too has a quadratic trend; {second / own:.1f} times smt"
    )


def monte_carlo() -> None:
    spec = load_problems()["RP8"].spec
    analysis = {"method": "monte-carlo", "cov": 1e-6, "max_samples": 10**7}
    study = surrel.Study(
        variables=spec["variables"], failure=spec["outputs"]["y"], analysis=analysis
    )
    mean, std = np.array([[each["mean"], each["std"]] for each in spec["variables"].values()]).T
    sigma = np.sqrt(np.log1p((std / mean) ** 2))

    def plain() -> float:
        generator = np.random.default_rng(0)
        x = [
            np.exp(np.log(m) - s**2 / 2 + s * generator.standard_normal(10**7))
            for m, s in zip(mean, sigma, strict=True)
        ]
        return float(np.mean(x[0] + 2 * x[1] + 2 * x[2] + x[3] - 5 * x[4] - 5 * x[5] < 0))

    ratio = seconds(study.run) / seconds(plain)
    tracemalloc.start()
    study.run()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(f"Monte Carlo, 1e7 samples on RP8: {ratio:.2f} of NumPy's time, {peak:.0f} MB allocated")


def formulas() -> None:
    print(f"Yang's shell, case 4: {seconds(surrel.load(STUDIES / 'yang-shell-4.toml').run):.2f} s")
    names = [f"y{j}" for j in range(15)]
    variables = {name: {"fuzzy": "triangular", "points": [0.9, 1, 1.1]} for name in names}
    variables["x"] = {"random": "normal", "mean": 0, "std": 1}
    study = surrel.Study(variables=variables, failure=f"6 - x - ({' * '.join(names)})")
    print(f"15 monotone fuzzy variables: {seconds(study.run):.2f} s")


def large_cache() -> None:
    for name in ("oscillator", "four_branch_6"):
        problem = load_problems()[name]
        with tempfile.TemporaryDirectory() as folder:
            study = _write_study(Path(folder), problem.spec)
            commands.main(["campaign", str(study), "--runs", "3000"], standalone_mode=False)
            start, result = time.perf_counter(), surrel.load(study).run()
        print(
            f"{name} with 3,000 cached runs: {time.perf_counter() - start:.1f} s, {result.status}, "
            f"{result['solver_runs']['new']} new, error {result.pf / problem.spec['pf'] - 1:+.1%}"
        )


def _write_study(folder: Path, spec: dict[str, Any]) -> Path:
    names = ", ".join(spec["variables"])
    (folder / "model.py").write_text(
        "from surrel.expressions import Expression\n"
        f"def y({names}):\n    return Expression({spec['outputs']['y']!r})(locals())\n"
    )
    lines = [
        f'{name} = {{ random = "normal", mean = {each["mean"]}, std = {each["std"]} }}'
        for name, each in spec["variables"].items()
    ]
    tables = '[solver]\npython = "model.py:y"\nvectorized = true\n[failure]\ng = "y"'
    (folder / "study.toml").write_text("\n".join(["[variables]", *lines, tables]))
    return folder / "study.toml"


if __name__ == "__main__":
    with threadpool_limits(1):
        for measure in (kriging, monte_carlo, formulas, large_cache):
            measure()
