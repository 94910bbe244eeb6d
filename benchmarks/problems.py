"""The benchmark problems, as counted black boxes.

The public ones are from the TNO reliability challenge (RP...), as collected in otbenchmark, and
from the literature on adaptive kriging.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from surrel.expressions import Expression

FOLDER = Path(__file__).parent / "problems"
SETS = ("public", "fuzzy", "tuning", "held-out")


@dataclass(frozen=True)
class Problem:
    name: str
    group: str
    spec: dict[str, Any]

    def outputs(self, values: dict[str, Any]) -> dict[str, Any]:
        """Rounded to the problem's `digits`, as a solver prints them."""
        found = {name: Expression(text)(values) for name, text in self.spec["outputs"].items()}
        if "digits" in self.spec:
            for name, value in found.items():
                unit = 10 ** (np.floor(np.log10(np.abs(value))) + 1 - self.spec["digits"])
                found[name] = np.round(value / unit) * unit
        return found

    def margin(self, values_and_outputs: dict[str, Any]) -> Any:
        return Expression(self.spec["g"])(values_and_outputs)

    def g(self, values: dict[str, Any]) -> Any:
        return self.margin(values | self.outputs(values))

    def tables(self, function: Any = None) -> dict[str, Any]:
        """The arguments of a `surrel.Study` that sees the outputs only through a function."""
        used = {name for text in self.spec["outputs"].values() for name in Expression(text).names()}
        inputs = [name for name in self.spec["variables"] if name in used]
        return {
            "variables": self.spec["variables"],
            "solver": {"python": function or (lambda **x: self.outputs(x)), "inputs": inputs},
            "failure": {key: self.spec[key] for key in ("g", "state") if key in self.spec},
            "run": {"cache": False},
        }


def load_problems() -> dict[str, Problem]:
    return {
        name: Problem(name, group, spec)
        for group in SETS
        for name, spec in json.loads((FOLDER / f"{group}.json").read_text()).items()
    }


def scipy_law(entry: dict[str, Any]) -> Any:
    """The variable in SciPy's terms, for references and for other tools."""
    kind, mean, std = entry["random"], entry.get("mean", 0), entry.get("std", 0)
    if kind == "uniform":
        return stats.uniform(entry["lower"], entry["upper"] - entry["lower"])
    if kind == "exponential":
        return stats.expon(scale=mean)
    if kind == "lognormal":
        sigma = np.sqrt(np.log1p((std / mean) ** 2))
        return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))
    if kind == "gumbel":
        scale = std * np.sqrt(6) / np.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    if kind == "weibull":
        from scipy.optimize import brentq

        law = stats.weibull_min
        shape = brentq(lambda k: law.std(k) / law.mean(k) - std / mean, 0.3, 200)
        return law(shape, scale=mean / law.mean(shape))
    return stats.norm(mean, std)
