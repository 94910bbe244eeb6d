"""Generated problems with observations, time or a field, against closed forms and quadrature.

python -m benchmarks.existing [--count N] [--solver]; `--scaling` and `--calculix` are the trials
of size.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import surrel

Z = np.linspace(-9, 9, 3601)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()
LEVELS = (np.arange(200) + 0.5) / 200
Case = tuple[dict[str, Any], Callable[..., Any], str, float]


def observed(rng: np.random.Generator) -> Case:
    """R - S with readings of R, a survived load, and perhaps a fuzzy bias in the readings."""
    std, error, beta = rng.uniform(8, 20), rng.uniform(3, 15), rng.uniform(2.5, 4)
    load, reading = 100 - beta * np.hypot(std, 10), 100 + std * rng.uniform(-1.5, 1)
    proof, width = 100 - std * rng.uniform(0.5, 3), rng.choice([0, 0.5 * error])
    r = 100 + std * Z

    def pf(bias: float) -> float:
        weights = WEIGHTS * stats.norm.pdf(r + bias, reading, error)
        weights *= np.clip((r - proof) / (r[1] - r[0]) + 0.5, 0, 1)
        return float(weights @ stats.norm.sf(r, load, 10) / weights.sum())

    variables = {"R": surrel.Normal(100, std), "S": surrel.Normal(load, 10)}
    variables["bias"] = surrel.Triangular(-width, 0, width) if width else 0
    seen = {
        "gauge": {"measured": "y + bias", "value": reading, "std": error},
        "test": {"holds": f"R > {proof}"},
    }
    tables = {"variables": variables, "observed": seen, "analysis": {"model": "worst-fixed"}}
    return (
        tables | {"failure": "y - S"},
        lambda R: R,
        "R",
        float(np.mean([pf(width * (1 - a)) for a in LEVELS])),
    )


def ageing(rng: np.random.Generator) -> Case:
    """A resistance that falls with time, perhaps at a fuzzy rate, under a renewed load."""
    steps, std, scatter = int(rng.integers(2, 60)), rng.uniform(3, 15), rng.uniform(2, 12)
    rate, width = rng.uniform(0, 25) / steps, rng.choice([0, 0.4])
    load = 100 - rate * steps - rng.uniform(2.8, 4.2) * np.hypot(std, scatter)

    def pf(rate: float) -> float:
        left = 100 + std * Z[::9, None] - rate * np.arange(1, steps + 1)
        fails = -np.expm1(stats.norm.logcdf(left, load, scatter).sum(axis=1))
        return float(WEIGHTS[::9] @ fails / WEIGHTS[::9].sum())

    variables = {"R": surrel.Normal(100, std), "S": surrel.Normal(load, scatter, renewed=True)}
    variables["k"] = surrel.Triangular(0.5 * rate, rate, rate * (1 + width)) if width else rate
    tables = {"variables": variables | {"loss": "k * time"}, "time": {"steps": steps}}
    truth = float(np.mean([pf(rate * (1 + width * (1 - a))) for a in LEVELS[2::5]]))
    return tables | {"failure": "y - S"}, lambda R, loss: R - loss, "R - loss", truth


def field(rng: np.random.Generator) -> Case:
    """The mean of a field at scattered points, perhaps of a length that is only an interval."""
    points = rng.random((int(rng.integers(5, 40)), int(rng.integers(1, 4)))) * 10
    length, kernel = rng.uniform(1, 6), str(rng.choice(["exponential", "gaussian"]))
    distances = np.linalg.norm(points[:, None] - points, axis=2) / length
    std = np.sqrt(100 * np.exp(-(distances ** (1 + (kernel == "gaussian")))).mean() + 4)
    beta, at = rng.uniform(2.5, 4), {"at": points.tolist(), "kernel": kernel, "length": "l"}
    variables = {"R": surrel.Normal(100, 10, field=at), "S": surrel.Normal(100 - beta * std, 2)}
    variables["l"] = surrel.Interval(length / 3, length) if rng.random() < 0.5 else length
    tables = {"variables": variables, "analysis": {"model": "worst-fixed"}, "failure": "y - S"}
    return tables, lambda R: R.mean(), "mean(R)", float(stats.norm.sf(beta))


FAMILIES = {each.__name__: each for each in (observed, ageing, field)}


def solve(family: str, seed: int, solver: bool) -> tuple[surrel.Result, float]:
    tables, function, formula, truth = FAMILIES[family](np.random.default_rng(seed))
    if solver:
        tables["solver"] = function
    else:
        tables["variables"]["y"] = formula
    with tempfile.TemporaryDirectory() as folder:
        return surrel.Study(**tables, folder=folder, seed=seed).run(), truth


def scaling() -> None:
    def life(steps: int) -> dict[str, Any]:
        load = surrel.Gumbel(30, 4, renewed=True)
        return {
            "variables": {"R": surrel.Normal(100, 8), "S": load},
            "failure": "R - S",
            "time": {"steps": steps},
        }

    def points(count: int) -> dict[str, Any]:
        at = {"at": np.linspace(0, 10, count).tolist(), "length": 3}
        return {"variables": {"R": surrel.Normal(100, 10, field=at)}, "failure": "mean(R) - 80"}

    for make, size in ((life, 100), (points, 50)):
        costs = []
        for each in (size, 10 * size):
            start = time.process_time()
            surrel.Study(**make(each)).run()
            seconds = time.process_time() - start
            tracemalloc.start()
            surrel.Study(**make(each)).run()
            costs.append([seconds, tracemalloc.get_traced_memory()[1]])
            tracemalloc.stop()
        print(
            f"{make.__name__}, {size} to {10 * size}: time and memory times",
            np.divide(*costs[::-1]).round(1),
        )


BAR = """*NODE
{% for i in range(501) %}{{ i + 1 }}, {{ 2 * i }}, 0, 0
{% endfor %}
*ELEMENT, TYPE=T3D2, ELSET=BAR
{% for i in range(500) %}{{ i + 1 }}, {{ i + 1 }}, {{ i + 2 }}
{% endfor %}
*NSET, NSET=ALL, GENERATE
1, 501
*NSET, NSET=END
501
{% for n, value in E.items() %}
*ELSET, ELSET=E{{ n }}
{{ n }}
*MATERIAL, NAME=M{{ n }}
*ELASTIC
{{ value }}, 0
*SOLID SECTION, ELSET=E{{ n }}, MATERIAL=M{{ n }}
1
{% endfor %}
*BOUNDARY
1, 1, 1
ALL, 2, 3
*STEP
*STATIC
*CLOAD
501, 1, {{ F }}
*END STEP
"""


def calculix(seed: int) -> None:
    """A bar of 500 elements, each with its own modulus; the reference is plain Monte Carlo."""
    sigma, x, rng = np.sqrt(np.log1p(0.2**2)), np.arange(1, 1000, 2.0), np.random.default_rng(0)
    root = np.linalg.cholesky(np.exp(-np.abs(x[:, None] - x) / 200))
    soft = [
        np.exp(sigma**2 / 2 - sigma * root @ rng.standard_normal((500, 10_000))).mean(0) / 30
        for _ in range(10)
    ]
    truth = stats.norm.sf(5.2 / np.ravel(soft), 100, 10).mean()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bar.inp").write_text(BAR)
        modulus = surrel.Lognormal(30_000, cov=0.2, field={"at": "BAR", "length": 200})
        reader = surrel.Reader(read="displacement", set="END", component=1)
        result = surrel.Study(
            variables={"E": modulus, "F": surrel.Normal(100, 10)},
            solver=surrel.Calculix("bar.inp", outputs={"u": reader}),
            failure="5.2 - u", surrogate={"tolerance": 0.15}, folder=folder, seed=seed,
        ).run()  # fmt: skip
    print(result, f"\nreference {truth:.4g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=[*FAMILIES])
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=100)
    for flag in ("--solver", "--scaling", "--calculix"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_args()
    if options.scaling or options.calculix:
        scaling() if options.scaling else calculix(options.first_seed)
        return
    for family in options.families:
        rows = []
        for seed in range(options.first_seed, options.first_seed + options.count):
            result, truth = solve(family, seed, options.solver)
            (low, high), converged = result.pf_interval, result.status == "converged"
            error = abs((result.pf or 0) / truth - 1) * converged
            rows.append([converged, low <= truth <= high, error, result["solver_runs"]["new"]])
        converged, covered, errors, runs = np.array(rows).T
        print(
            f"{family}: {len(rows)} studies, {converged.sum():.0f} converged, {covered.sum():.0f} "
            f"covered, worst {errors.max():.1%}, median runs {np.median(runs):.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
