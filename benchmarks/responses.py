"""Generated responses and fragility curves: `python -m benchmarks.responses [FIRST [COUNT]]`.

Each response rises with a weighted sum of normal inputs, so its quantiles have closed forms. Each
fragility curve is a mean of lognormal ones, one for each record.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import ndtr, ndtri

import surrel

SHAPES: dict[str, Callable[[Any], Any]] = {
    "exponential": lambda s: np.exp(0.3 * s),
    "cubic": lambda s: s + 0.1 * s**3 - 20,
    "kinked": lambda s: np.maximum(s, 2.5 * s - 1),
}
KINDS = ("plain", "interval", "fuzzy", "time", "reading", "membership", "fragility")
_LEVELS = (np.arange(400) + 0.5) / 400


class Figure(NamedTuple):
    """One figure of a result, against its reference."""

    error: float
    """As a share of what the study allows."""
    covered: bool


Drawn = tuple[dict[str, Any], Callable[[surrel.Result], Iterator[Figure]]]


def _inside(exact: float, lower: float, upper: float) -> bool:
    slack = 1e-6 * abs(exact)
    return bool(lower - slack <= exact <= upper + slack)


def response(kind: str, rng: np.random.Generator) -> Drawn:
    shape = SHAPES[str(rng.choice(list(SHAPES)))]
    weights = rng.uniform(0.3, 1, 3)
    weights /= np.linalg.norm(weights)
    width, steps, reading = rng.uniform(0.3, 1.5), int(rng.integers(3, 30)), rng.normal()
    variables: dict[str, Any] = {n: surrel.Normal(0, 1, renewed=kind == "time") for n in "abc"}
    variables["d"] = {
        "interval": surrel.Interval(0, width),
        "fuzzy": surrel.Triangular(0, width / 2, width),
    }.get(kind, 0.0)
    asked = [float(rng.choice([0.1, 0.3] if kind == "time" else [0.001, 0.05])), 0.5]
    asked.append(float(rng.choice([0.95, 0.99, 0.9999])))
    tables: dict[str, Any] = {
        "variables": variables,
        "solver": lambda a, b, c, d: {"y": shape(weights @ [a, b, c] + d)},
        "response": {"y": {"quantiles": asked}},
        "time": {"steps": steps} if kind == "time" else None,
    }
    if kind == "reading":
        tables["observed"] = {"gauge": {"measured": "a", "value": reading, "std": 1}}

    def below(s: float, side: int) -> float:
        """The probability of a lower sum, for the lower (0) or the upper (1) bound."""
        if kind == "reading":
            return float(ndtr((s - weights[0] * reading / 2) / np.sqrt(1 - weights[0] ** 2 / 2)))
        shift = {"interval": side, "fuzzy": side + (0.5 - side) * _LEVELS}.get(kind, 0) * width
        return float(np.mean(ndtr(s - shift)) ** (steps if kind == "time" else 1))

    def judge(result: surrel.Result) -> Iterator[Figure]:
        found = result.responses["y"]
        for (p, *ends), (_, *outer) in zip(found.quantiles, found.quantiles_interval, strict=True):
            for side, end in enumerate(ends):
                exact = optimize.brentq(lambda s: below(s, side) - p, -9, 12)  # noqa: B023
                reached = below(optimize.brentq(lambda s: shape(s) - end, -30, 30), side)  # noqa: B023
                error = abs(reached - p) / (0.05 * min(p, 1 - p))
                yield Figure(error, _inside(shape(exact), *outer))

    return tables, judge


def membership(rng: np.random.Generator) -> Drawn:
    """A peak whose top lies inside the wider cuts."""
    top, sharpness = rng.uniform(-0.7, 0.7, 2), rng.uniform(1, 6)

    def peak(a: float, b: float) -> float:
        return float(1 / (1 + sharpness * (a * a + 0.5 * b * b)))

    tables = {
        "variables": dict.fromkeys("ab", surrel.Triangular(-1, 0, 1)),
        "solver": lambda a, b: {"y": peak(a - top[0], b - top[1])},
        "response": {"y": {"alphas": [0, 0.4, 0.8, 1]}},
    }

    def judge(result: surrel.Result) -> Iterator[Figure]:
        found, allowed = result.responses["y"], 0.005 * (1 - peak(*(np.abs(top) + 1)))
        for (level, *ends), (_, *outer) in zip(found.cuts, found.cuts_interval, strict=True):
            for sign, end in zip((1, -1), ends, strict=True):
                exact = peak(*np.maximum(np.abs(top) + sign * (1 - level), 0))
                yield Figure(abs(end - exact) / allowed, _inside(exact, *outer))

    return tables, judge


def fragility(rng: np.random.Generator) -> Drawn:
    """Each record has a gain and a power of its own, so no record tells much about another."""
    count, spread = int(rng.integers(3, 11)), rng.uniform(0.1, 0.3)
    gains, powers = np.exp(rng.normal(0, 0.35, count)), rng.uniform(0.8, 1.4, count)
    tables = {
        "variables": {
            "pga": 1.0,
            "z": surrel.Normal(0, spread),
            "record": surrel.Discrete([f"r{index}" for index in range(count)]),
        },
        "solver": lambda pga, record, z: {
            "drift": gains[int(record[1:])] * pga ** powers[int(record[1:])] * np.exp(z)
        },
        "failure": "0.6 - drift",
        "fragility": {"intensity": "pga", "range": [0.03, 3], "hazard": [[0.03, 0.1], [3, 1e-5]]},
    }

    def pf(x: Any) -> Any:
        return ndtr(np.log(gains * np.power.outer(x, powers) / 0.6) / spread).mean(axis=-1)

    def judge(result: surrel.Result) -> Iterator[Figure]:
        found = result.fragility["failure"]
        x = np.geomspace(0.03, 3, 4001)
        rate = -np.trapezoid(pf(x), 9e-5 / x**2) + 1e-5 * pf(3.0)
        yield Figure(abs(found.rate / rate - 1) / 0.05, _inside(rate, *found.rate_interval))
        at, values = np.array(found.curve).T
        median = optimize.brentq(lambda x: ndtri(pf(x)), 0.2, 2)
        yield Figure(np.abs(values - pf(at)).max() / 0.02, _inside(median, *found.median_interval))

    return tables, judge


def main(first: int = 0, count: int = 21) -> None:
    figures = list[Figure]()
    for seed in range(first, first + count):
        kind, rng = KINDS[seed % len(KINDS)], np.random.default_rng(seed)
        special = {"membership": membership, "fragility": fragility}.get(kind)
        tables, judge = special(rng) if special else response(kind, rng)
        with tempfile.TemporaryDirectory() as folder:
            result = surrel.Study(**tables, folder=folder, seed=seed).run()
        own = list(judge(result))
        figures += own * (result.status == "converged")
        print(
            f"{seed:3} {kind:10} {result.status:13} {result.solver_runs.new:3} runs, worst error "
            f"{max(e for e, _ in own):.2f} of that allowed, {sum(c for _, c in own)} of {len(own)} "
            "covered",
            flush=True,
        )
    covered, worst = np.mean([c for _, c in figures]), max((e for e, _ in figures), default=0)
    print(f"Of the converged figures, {covered:.0%} are covered; the worst error is {worst:.2f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
